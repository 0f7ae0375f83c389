"""How grsm does on problems that are not smooth: python -m benchmarks.rough"""

import itertools
import os
from pathlib import Path

import click
import numpy as np

from benchmarks.harness import markdown, run_all
from benchmarks.rough import TRAITS, experiment
from benchmarks.rough.generator import traits_of
from benchmarks.verdicts import pooled, share

FIRST_HELD_OUT = 101_000
"""Seeds below this are for development, so that reported figures come from unseen problems."""

COUNT = 600
"""Some 55 studies for each trait, and a standard error of 1% in a 5% rate of false verdicts."""

HEADER = [
    "trait", "studies", "crashes", "false verdicts", "`feasible` or `optimal`", "`optimal`",
    "median regret", "90th percentile", "intervals covered", "gap covered",
]  # fmt: skip


def summary(label, rows):
    return [
        label,
        len(rows),
        sum(row["crash"] is not None for row in rows),
        share([row["false"] is not None for row in rows]),
        share([row["verdict"] in ("feasible", "optimal") for row in rows]),
        share([row["verdict"] == "optimal" for row in rows]),
        *(f"{value:.2g}" for value in np.quantile([row["regret"] for row in rows], [0.5, 0.9])),
        *(share(pooled(rows, field)) for field in ("intervals", "gaps")),
    ]


@click.command(help=__doc__)
@click.option(
    "--first",
    type=click.IntRange(0),
    default=FIRST_HELD_OUT,
    show_default=True,
    help="The first seed. Those below the default are for development.",
)
@click.option("--count", type=click.IntRange(1), default=COUNT, show_default=True)
@click.option("--jobs", type=int, default=os.cpu_count(), help="Processes to use.")
@click.option("--out", type=Path, default=Path("runs/benchmarks"), show_default=True)
@click.option("--trait", type=click.Choice(list(TRAITS)), help="Only problems that have it.")
def main(first, count, jobs, out, trait):
    seeds = (s for s in itertools.count(first) if trait is None or trait in traits_of(s))
    cases = [{"seed": seed} for seed in itertools.islice(seeds, count)]
    rows = run_all(experiment, cases, out / "rough.jsonl", jobs)
    groups = {f"`{name}`": [row for row in rows if name in row["traits"]] for name in TRAITS}
    groups = {f"`{trait}`": rows} if trait else groups | {"**all**": rows}
    click.echo(markdown(HEADER, [summary(*group) for group in groups.items() if group[1]]))
    warned = sum(row["warnings"] > 0 for row in rows)
    click.echo(f"\nStudies in which NumPy warned: {warned}.")


if __name__ == "__main__":
    main()
