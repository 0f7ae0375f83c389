"""``grsm tell``."""

from pathlib import Path

import click

from grsm.cli import options
from grsm.cli.sitting import show_ending


@click.command()
@options.study_folder
@click.argument("file", type=options.PATH)
@options.tracking_uri
def tell(folder: Path, file: Path, tracking_uri: str | None) -> None:
    """Hand in the results of runs from grsm ask.

    FILE has a row for each of some or all open runs: its outputs, and its replication or its
    inputs. If any row is refused, none is stored.
    """
    from grsm.report.summary import counted
    from grsm.runtime.ask_and_tell import Optimizer
    from grsm.runtime.journal.folder import ask_command
    from grsm.runtime.run_sheet import read_sheet
    from grsm.runtime.wording import round_line
    from grsm_tasks.outcomes import outcome_table

    optimizer = Optimizer.open(folder, tracking_uri=tracking_uri)
    optimizer.plan()
    outcomes, reported = read_sheet(file, optimizer.record()), len(optimizer.reports)
    optimizer.tell_table(outcome_table(outcomes))
    failed = sum(outcome.status != "ok" for outcome in outcomes)
    of_them = f", {failed:,} of them failed" if failed else ""
    click.echo(f"Stored {counted(len(outcomes), 'run')}{of_them}.", err=True)
    trials = optimizer.ask()
    for report in optimizer.reports[reported:]:
        click.echo(round_line(optimizer.study, report), err=True)
    if trials:
        click.echo(f"{counted(len(trials), 'run')} to make. See: {ask_command(folder)}", err=True)
    else:
        show_ending(optimizer.result(), None)
