"""``grsm check``."""

from pathlib import Path

import click

from grsm.cli import options
from grsm_tasks.passwords import without_password


@click.command()
@options.study_file
@click.option("--address", metavar="HOST:PORT", help="Try each node of this Ray cluster, or auto.")
def check(study_file: Path, address: str | None) -> None:
    """Validate a study, try its model, and estimate its duration.

    Runs two replications at the start, and the first once more to see that a seed repeats. With
    --address, runs one on each node instead.
    """
    from grsm.cli.diagnostics import check_study
    from grsm.runtime.placement import Placement
    from grsm.study.study import Study

    for line in check_study(Study.load(study_file), Placement(address=address).address):
        click.echo(without_password(line))
