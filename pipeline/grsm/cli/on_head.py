"""What a job of ``grsm submit`` or ``grsm fetch`` runs on the cluster's head."""

import json
import os
import sys
from pathlib import Path

import click

from grsm.cli import options, terminal
from grsm.cli.sitting import exit_status, show_ending
from grsm.runtime.jobs.protocol import RESULT_MARK, Request, as_log_lines


def _run_study(request: Request, study_file: Path) -> int:
    from grsm.runtime.journal.storage import JOURNAL
    from grsm.runtime.placement import Placement
    from grsm.runtime.session import Session
    from grsm.tracking.store import STORE_FILE, sqlite_uri

    study, folder = options.load_study(study_file, **request.overrides), request.folder()
    # Left to the default, the store would be in the job's working directory, which does not last.
    os.environ.setdefault(
        "MLFLOW_TRACKING_URI",
        request.fallback_tracking_uri or sqlite_uri(folder.parent / STORE_FILE),
    )
    placement = Placement(
        "ray", request.workers, "auto", request.tracking_uri, request.wait_for_nodes
    )
    with terminal.progress() as progress:
        session = Session(placement, progress=progress)
        if (folder / JOURNAL).exists():
            ending = session.resume(folder, study, {"budget": study.budget}, request.allow_changes)
        else:
            ending = session.start(study, None, folder)
    show_ending(ending.result, ending.tracking_note)
    click.echo(
        "Those files are on the cluster: `grsm fetch` copies them, and `grsm submit` resumes."
    )
    click.echo(RESULT_MARK + ending.result.model_dump_json())
    if ending.signal:
        return 128 + ending.signal
    return 1 if exit_status(ending.result) == 1 else 0  # an infeasible answer is no failed job


def _print_folder(request: Request) -> int:
    from grsm.runtime.jobs.fetch import pack_folder

    for line in as_log_lines(pack_folder(request.folder())):
        click.echo(line)
    return 0


def main(request: Request) -> int:
    with terminal.reporting():
        if request.study_file is None:
            return _print_folder(request)
        return _run_study(request, Path(request.study_file))


if __name__ == "__main__":
    sys.exit(main(Request(**json.loads(sys.argv[1]))))
