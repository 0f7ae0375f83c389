"""What ``run``, ``resume`` and ``verify`` share: a study run at a terminal, and its ending."""

import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from grsm.cli import terminal

if TYPE_CHECKING:
    from grsm.report.result import Result
    from grsm.runtime.session import Ending, Session


def conduct(sitting: Callable[["Session"], "Ending"], as_json: bool, **placement: Any) -> None:
    """Run a study with its progress on show, close with the answer, and exit."""
    at_terminal = sys.stderr.isatty()
    with terminal.stdout_reserved(), terminal.progress() as progress:
        from grsm.runtime.placement import Placement
        from grsm.runtime.session import Session

        ending = sitting(
            Session(Placement(**placement), progress=progress, at_terminal=at_terminal)
        )
    if not ending.waiting:
        show_ending(ending.result, ending.tracking_note)
    elif ending.tracking_note:
        click.echo(ending.tracking_note, err=True)
    if as_json:
        click.echo(ending.result.model_dump_json(indent=2))
    status = 0 if ending.waiting else exit_status(ending.result)
    sys.exit(128 + ending.signal if ending.signal else status)


def exit_status(result: "Result") -> int:
    if result.x is None:
        return 1
    return 0 if result.method == "verify" or result.verdict in ("optimal", "feasible") else 3


def show_ending(result: "Result", tracking_note: str | None) -> None:
    """The closing summary, and where the files and the MLflow run are."""
    from grsm.report.summary import as_text, short_path, summarize
    from grsm.runtime.journal.folder import FAILURES

    folder = Path(short_path(result.folder or ""))
    width = min(shutil.get_terminal_size().columns, 100)
    headline, _, rest = as_text(summarize(result), width).partition("\n")
    lines = ["", click.style(headline, bold=True), rest.rstrip(), ""]
    lines += [f"Report: {folder / 'report.html'}", "Beside it: result.json, replications.parquet"]
    if (folder / FAILURES).is_dir():
        lines.append(f"The files of failed runs: {folder / FAILURES}")
    click.echo("\n".join([*lines, *filter(None, [tracking_note])]), err=True)
