"""``grsm verify``."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import click

from grsm.cli import options
from grsm.cli.sitting import conduct


def _read_point(
    _ctx: click.Context, _param: click.Parameter, settings: tuple[str, ...]
) -> list[str]:
    for setting in settings:
        if "=" not in setting.strip("= "):
            raise click.BadParameter(f"{setting} is not NAME=VALUE")
    return list(settings)


def _point(settings: list[str], inputs: Collection[str]) -> dict[str, str]:
    """Both a name and a choice may hold an equals sign."""
    point = {}
    for setting in settings:
        cuts = [i for i, letter in enumerate(setting) if letter == "="]
        cut = next((i for i in reversed(cuts) if setting[:i].strip() in inputs), cuts[-1])
        if (name := setting[:cut].strip()) in point:
            raise click.BadParameter(f"{name} is given twice", param_hint="--at")
        point[name] = setting[cut + 1 :].strip()
    return point


@click.command()
@options.study_file
@click.option(
    "--at",
    metavar="NAME=VALUE",
    multiple=True,
    required=True,
    callback=_read_point,
    help="An input's value at the point. Give one for each input.",
)
@options.together(options.out, options.effort, options.seed, options.placement)
def verify(
    study_file: Path,
    at: list[str],
    out: Path | None,
    seed: int | None,
    **rest: Any,
) -> None:
    """Test whether a given point is feasible and optimal."""
    study = options.load_study(study_file, seed=seed, **options.taken_effort(rest))
    point = _point(at, study.inputs)
    conduct(lambda session: session.start(study, point, out), **rest)
