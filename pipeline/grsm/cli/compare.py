"""``grsm compare``."""

from pathlib import Path
from typing import Any

import click

from grsm.cli import options
from grsm.cli.sitting import conduct


@click.command()
@options.study_file
@options.together(options.out, options.effort, options.seed, options.placement)
def compare(study_file: Path, out: Path | None, seed: int | None, **rest: Any) -> None:
    """Name the best of a study's plans, without a search.

    Exits with 0 if that plan is shown to be feasible, and with 3 if it is not.
    """
    study = options.load_study(
        study_file, seed=seed, method="compare", **options.taken_effort(rest)
    )
    conduct(lambda session: session.start(study, None, out), **rest)
