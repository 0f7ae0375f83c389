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
    from grsm.runtime.journal.amending import RunCounts
    from grsm.runtime.journal.folder import ask_command
    from grsm.runtime.wording import round_line

    optimizer = Optimizer.open(folder, tracking_uri=tracking_uri)
    optimizer.plan()
    set_aside = RunCounts.of(optimizer.record()).set_aside if as_run else 0
    outcomes, reported = optimizer.tell_sheet(file, as_run), len(optimizer.reports)
    failed = sum(outcome.status != "ok" for outcome in outcomes)
    of_them = f", {failed:,} of them failed" if failed else ""
    click.echo(f"Stored {counted(len(outcomes), 'run')}{of_them}.", err=True)
    if as_run and (unused := RunCounts.of(optimizer.record()).set_aside - set_aside):
        click.echo(
            f"Not used: {counted(unused, 'run')} at settings that the study does not allow. To use "
            "such runs, widen its ranges or constraints, and resume it with --amend.",
            err=True,
        )
    trials = optimizer.ask()
    for report in optimizer.reports[reported:]:
        click.echo(round_line(optimizer.study, report), err=True)
    if trials:
        click.echo(f"{counted(len(trials), 'run')} to make. See: {ask_command(folder)}", err=True)
    else:
        show_ending(optimizer.result(), None)
