"""``grsm ask``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from grsm.cli import options
from grsm.errors import StudyError

if TYPE_CHECKING:
    from grsm.runtime.ask_and_tell import Optimizer


@click.command()
@click.argument("source", metavar="STUDY|DIR", type=options.PATH)
@options.together(options.out, options.budget, options.tolerance, options.seed, options.method)
@options.tracking_uri
def ask(source: Path, out: Path | None, tracking_uri: str | None, **overrides: Any) -> None:
    """Print the runs to make next, as CSV.

    For a laboratory, or a queue of your own. A study file starts a study, and its folder DIR goes
    on with it. Fill in the outputs, and hand the file to grsm tell.
    """
    import shlex

    from grsm.report.summary import counted, short_path
    from grsm.runtime.ask_and_tell import Optimizer
    from grsm.runtime.run_sheet import sheet_of

    if not source.is_dir():
        optimizer = _begun(source, out, tracking_uri, overrides)
    elif given := [key for key, value in (overrides | {"out": out}).items() if value is not None]:
        raise StudyError(
            f"--{given[0]} goes with a study file. To change a study that has begun, see "
            "grsm resume --help."
        )
    else:
        optimizer = Optimizer.open(source, tracking_uri=tracking_uri)
    trials, folder = optimizer.ask(), short_path(optimizer.folder or "")
    click.echo(sheet_of(optimizer.study, trials), nl=False)
    if trials:
        tell = shlex.join(["grsm", "tell", folder, "FILE"])
        click.echo(f"{counted(len(trials), 'run')} to make. Hand in results with: {tell}", err=True)
    else:
        click.echo(f"The study has finished. Its report: {Path(folder, 'report.html')}", err=True)


def _begun(file: Path, out: Path | None, uri: str | None, overrides: dict[str, Any]) -> "Optimizer":
    from grsm.runtime.ask_and_tell import Optimizer
    from grsm.runtime.journal.amending import require_no_time_limit
    from grsm.runtime.journal.folder import ask_command
    from grsm.runtime.journal.storage import JOURNAL
    from grsm.runtime.session import record_without_a_model
    from grsm.tracking.store import RUNS, tracking_uri_for

    study = options.load_study(file, **overrides)
    require_no_time_limit(study)
    if out and (out / JOURNAL).exists():
        raise StudyError(f"{out} already holds a study. For its open runs: {ask_command(out)}")
    earlier = record_without_a_model(study, None).earlier
    Optimizer(study, earlier=earlier).plan()  # a method's refusal must leave no folder behind
    return Optimizer(study, out=out, tracking_uri=tracking_uri_for(uri, RUNS), earlier=earlier)
