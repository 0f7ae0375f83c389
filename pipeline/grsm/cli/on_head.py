"""What a job of ``grsm submit``, ``fetch`` or ``stop --grace`` runs on the cluster's head."""

import json
import os
import signal
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from grsm.cli import options, terminal
from grsm.cli.sitting import exit_status, show_ending
from grsm.errors import StudyError
from grsm.runtime.jobs.protocol import NO_DRIVER, RESULT_MARK, Request, Tracking, as_log_lines

if TYPE_CHECKING:
    from grsm.study.study import Study

_SECONDS_TO_COLLECT = 1800
"""For how long a printed folder stays in the log, if `grsm fetch` never says that it has it."""


def _run_study(request: Request, study_file: Path) -> int:
    from grsm.runtime.jobs.stopping import asked_grace, forget_stop
    from grsm.runtime.journal.storage import JOURNAL
    from grsm.runtime.placement import Placement
    from grsm.runtime.session import Session

    study, folder = options.load_study(study_file, **request.overrides), request.folder()
    tracking = Tracking.of_this_job()
    _set_tracking_variables(tracking, folder.parent)
    placement = Placement(
        "ray", request.workers, "auto", tracking.uri, request.wait_for_nodes, request.grace
    )
    with terminal.progress() as progress, ExitStack() as afterwards:
        afterwards.callback(forget_stop, folder)
        session = Session(placement, progress=progress, asked_grace=lambda: asked_grace(folder))
        if (folder / JOURNAL).exists():
            study, flags = _resubmitted(request, study)
            ending = session.resume(folder, study, flags, request.allow_changes, request.amend)
        elif request.amend:
            raise StudyError(f"there is no study to amend in {folder}. Check --id and --storage.")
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


def _resubmitted(request: Request, study: "Study") -> tuple["Study", dict[str, Any]]:
    """The effort is as submitted. A `--tolerance` outlasts its job, as it does a sitting."""
    from grsm.runtime.journal.provenance import EFFORT
    from grsm.runtime.journal.storage import StoredJournal

    flags = {key: getattr(study, key) for key in EFFORT}
    flags["tolerance"] = request.overrides.get("tolerance")
    if flags["tolerance"] is None:
        before = StoredJournal(request.folder()).provenance
        study = study.replace(tolerance=before.overridden(study).tolerance)
    return study, flags


def _set_tracking_variables(tracking: Tracking, storage: Path) -> None:
    from grsm.tracking.store import EXPERIMENT_VARIABLE, STORE_FILE, sqlite_uri

    # Left to the default, the store would be in the job's working directory, which does not last.
    store = tracking.fallback_uri or sqlite_uri(storage / STORE_FILE)
    os.environ.setdefault("MLFLOW_TRACKING_URI", store)
    if tracking.experiment:
        os.environ[EXPERIMENT_VARIABLE] = tracking.experiment


def _print_folder(request: Request) -> int:
    """Ray keeps the log of a deleted job, so this one is emptied once it has been read."""
    from grsm.runtime.jobs.fetch import pack_folder

    data = pack_folder(request.folder())
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        for line in as_log_lines(data):
            click.echo(line)
        time.sleep(_SECONDS_TO_COLLECT)
    os.ftruncate(sys.stdout.fileno(), 0)
    return 0


def _ask_to_stop(request: Request) -> int:
    from grsm.runtime.jobs.stopping import ask_to_stop

    return 0 if ask_to_stop(request.folder(), request.grace or 0) else NO_DRIVER


def main(request: Request) -> int:
    with terminal.reporting():
        if request.errand == "print_folder":
            return _print_folder(request)
        if request.errand == "ask_to_stop":
            return _ask_to_stop(request)
        assert request.study_file is not None
        return _run_study(request, Path(request.study_file))


if __name__ == "__main__":
    sys.exit(main(Request(**json.loads(sys.argv[1]))))
