"""``grsm verify``."""

from pathlib import Path
from typing import Any

import click

from grsm.cli import options
from grsm.cli.sitting import conduct


def _read_point(
    _ctx: click.Context, _param: click.Parameter, settings: tuple[str, ...]
) -> dict[str, float]:
    point = {}
    for setting in settings:
        name, _, number = (part.strip() for part in setting.rpartition("="))
        try:
            value = float(number if name else "")
        except ValueError:
            raise click.BadParameter(f"{setting} is not NAME=NUMBER") from None
        if name in point:
            raise click.BadParameter(f"{name} is given twice")
        point[name] = value
    return point


@click.command()
@options.study_file
@click.option(
    "--at",
    metavar="NAME=NUMBER",
    multiple=True,
    required=True,
    callback=_read_point,
    help="An input's value at the point. Give one for each input.",
)
@options.together(options.out, options.effort, options.seed, options.placement)
def verify(
    study_file: Path,
    at: dict[str, float],
    out: Path | None,
    seed: int | None,
    **rest: Any,
) -> None:
    """Test whether a given point is feasible and optimal."""
    study = options.load_study(study_file, seed=seed, **options.taken_effort(rest))
    conduct(lambda session: session.start(study, at, out), **rest)
