"""``grsm report``: write a study's HTML report."""

from pathlib import Path

import click

from grsm.cli import options
from grsm.errors import GrsmError


@click.command()
@options.study_folder
@click.option(
    "--out",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Where to write the page, instead of report.html in DIR.",
)
@click.option("--open", "launch", is_flag=True, help="Open the page in a browser.")
def report(folder: Path, out: Path | None, launch: bool) -> None:
    """Write the HTML report of the study in DIR, and print its path.

    The study may be finished, interrupted or still running.
    """
    from grsm.runtime.journal.folder import read_record

    record = read_record(folder)

    from grsm.report.page import write_report

    path = out or folder / "report.html"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_report(record, path)
    except OSError as error:
        raise GrsmError(
            f"cannot write {path}: {error.strerror}; choose a place with --out"
        ) from None
    click.echo(path)
    if launch:
        click.launch(path.absolute().as_uri())
