"""``grsm run``."""

from pathlib import Path
from typing import Any

import click

from grsm.cli import options
from grsm.cli.sitting import conduct


@click.command()
@options.study_file
@options.together(options.out, options.effort, options.seed, options.method, options.placement)
def run(
    study_file: Path,
    out: Path | None,
    seed: int | None,
    method: str | None,
    **rest: Any,
) -> None:
    """Find the best settings for a study.

    Exits with 0 if the answer is shown to be feasible, and with 3 if it is not.
    """
    study = options.load_study(study_file, seed=seed, method=method, **options.taken_effort(rest))
    conduct(lambda session: session.start(study, None, out), **rest)
