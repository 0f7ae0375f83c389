"""``grsm check``."""

from pathlib import Path

import click

from grsm.cli import options


@click.command()
@options.study_file
def check(study_file: Path) -> None:
    """Validate a study, try its model, and estimate its duration.

    Runs two replications at the start, and the first once more to see that a seed repeats.
    """
    from grsm.cli.diagnostics import check_study
    from grsm.study.schema import Study

    for line in check_study(Study.load(study_file)):
        click.echo(line)
