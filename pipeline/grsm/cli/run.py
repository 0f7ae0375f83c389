"""``grsm run``, ``resume`` and ``verify``."""

import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from grsm.cli import options, terminal

if TYPE_CHECKING:
    from grsm.result import Result
    from grsm.runtime.session import Ending, Session

_out = click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="The study's folder. [default: new, under runs/]",
)
_placement = options.together(
    options.workers,
    click.option("--address", metavar="HOST:PORT", help="An existing Ray cluster, or auto."),
    options.wait_for_nodes,
    click.option(
        "--backend",
        type=click.Choice(["ray", "serial"]),
        default="ray",
        help="serial runs the model in this process, as for a debugger.",
    ),
    options.tracking_uri,
    options.as_json,
)


@click.command()
@options.study_file
@options.together(_out, options.budget, options.seed, options.method, _placement)
def run(
    study_file: Path,
    out: Path | None,
    budget: int | None,
    seed: int | None,
    method: str | None,
    **rest: Any,
) -> None:
    """Find the best settings for a study.

    Exits with 0 if the answer is shown to be feasible, and with 3 if it is not.
    """
    study = options.load_study(study_file, budget=budget, seed=seed, method=method)
    _conduct(lambda session: session.start(study, None, out), **rest)


@click.command()
@options.study_folder
@options.budget
@click.option("--study", "study_file", type=options.PATH, help="The study file, if it has moved.")
@options.together(options.allow_changes, _placement)
def resume(
    folder: Path, budget: int | None, study_file: Path | None, allow_changes: bool, **rest: Any
) -> None:
    """Continue a study, or give it a larger budget.

    No stored replication runs again. For a study that has finished, this brings its files and its
    MLflow run up to date.
    """
    from grsm.runtime.journal import StoredJournal

    study = None
    if study_file:
        study = StoredJournal(folder).source.overridden(options.load_study(study_file))
    _conduct(lambda session: session.resume(folder, study, budget, allow_changes), **rest)


def _read_point(
    _ctx: click.Context, _param: click.Parameter, settings: tuple[str, ...]
) -> dict[str, float]:
    point = {}
    for setting in settings:
        name, _, number = (part.strip() for part in setting.rpartition("="))
        try:
            value = float(number if name else "")
        except ValueError:
            raise click.BadParameter(f"{setting} is not NAME=NUMBER") from None
        if name in point:
            raise click.BadParameter(f"{name} is given twice")
        point[name] = value
    return point


@click.command()
@options.study_file
@click.option(
    "--at",
    metavar="NAME=NUMBER",
    multiple=True,
    required=True,
    callback=_read_point,
    help="An input's value at the point. Give one for each input.",
)
@options.together(_out, options.budget, options.seed, _placement)
def verify(
    study_file: Path,
    at: dict[str, float],
    out: Path | None,
    budget: int | None,
    seed: int | None,
    **rest: Any,
) -> None:
    """Test whether a given point is feasible and optimal."""
    study = options.load_study(study_file, budget=budget, seed=seed)
    _conduct(lambda session: session.start(study, at, out), **rest)


def _conduct(sitting: Callable[["Session"], "Ending"], as_json: bool, **placement: Any) -> None:
    """Run a study with its progress on show, close with the answer, and exit."""
    with terminal.stdout_reserved(), terminal.progress() as progress:
        from grsm.runtime.placement import Placement
        from grsm.runtime.session import Session

        ending = sitting(Session(Placement(**placement), progress=progress))
    show_ending(ending.result, ending.tracking_note)
    if as_json:
        click.echo(ending.result.model_dump_json(indent=2))
    sys.exit(128 + ending.signal if ending.signal else exit_status(ending.result))


def exit_status(result: "Result") -> int:
    if result.x is None:
        return 1
    return 0 if result.method == "verify" or result.verdict in ("optimal", "feasible") else 3


def show_ending(result: "Result", tracking_note: str | None) -> None:
    """The closing summary, and where the files and the MLflow run are."""
    from grsm.runtime.folder import FAILURES
    from grsm.summary import as_text, short_path, summarize

    folder = Path(short_path(result.folder or ""))
    width = min(shutil.get_terminal_size().columns, 100)
    headline, _, rest = as_text(summarize(result), width).partition("\n")
    lines = ["", click.style(headline, bold=True), rest.rstrip(), ""]
    lines += [f"Report: {folder / 'report.html'}", "Beside it: result.json, replications.parquet"]
    if (folder / FAILURES).is_dir():
        lines.append(f"The files of failed runs: {folder / FAILURES}")
    click.echo("\n".join([*lines, *filter(None, [tracking_note])]), err=True)
