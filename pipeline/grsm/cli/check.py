"""``grsm check``."""

from pathlib import Path

import click


@click.command()
@click.argument("study_file", metavar="STUDY", type=click.Path(path_type=Path))
def check(study_file: Path) -> None:
    """Validate a study, try its model, and estimate how long it will take.

    Runs two replications at the start, and the first once more to see that a seed repeats.
    """
    from grsm.cli.checkup import check_study
    from grsm.study.schema import Study

    for line in check_study(Study.load(study_file)):
        click.echo(line)
