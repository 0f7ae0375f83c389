"""``grsm tell``."""

from pathlib import Path

import click

from grsm.cli import options
from grsm.cli.sitting import show_ending


@click.command()
@options.study_folder
@click.argument("file", type=options.PATH)
@click.option(
    "--as-run", is_flag=True, help="Store the settings in FILE, where they differ from those asked."
)
@options.tracking_uri
def tell(folder: Path, file: Path, as_run: bool, tracking_uri: str | None) -> None:
    """Hand in the results of runs from grsm ask.

    FILE has a row for each of some or all open runs: its outputs, and its replication or its
    inputs. If any row is refused, none is stored.
    """
    from grsm.report.summary import counted
    from grsm.runtime.ask_and_tell import Optimizer
    from grsm.runtime.journal.folder import ask_command
    from grsm.runtime.wording import round_line

    optimizer = Optimizer.open(folder, tracking_uri=tracking_uri)
    optimizer.plan()
    outcomes, reported = optimizer.tell_sheet(file, as_run), len(optimizer.reports)
    failed = sum(outcome.status != "ok" for outcome in outcomes)
    of_them = f", {failed:,} of them failed" if failed else ""
    if as_run:
        moved = {run for asked in optimizer.rounds for run in asked.as_run}
        of_them += f", {sum(each.replication in moved for each in outcomes):,} at other settings"
    click.echo(f"Stored {counted(len(outcomes), 'run')}{of_them}.", err=True)
    trials = optimizer.ask()
    for report in optimizer.reports[reported:]:
        click.echo(round_line(optimizer.study, report), err=True)
    if trials:
        click.echo(f"{counted(len(trials), 'run')} to make. See: {ask_command(folder)}", err=True)
    else:
        show_ending(optimizer.result(), None)
