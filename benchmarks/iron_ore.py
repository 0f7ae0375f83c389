"""The gap bound on SimOpt's IRONORECONT-1: python -m benchmarks.iron_ore (needs `simopt`).

Its profit is a plateau with steep sides, and moves in steps for any one seed.
"""

import random

import click
import numpy as np

import grsm
from benchmarks.harness import common_options, run_all

START = {"price_prod": 80, "price_stop": 40, "price_sell": 100}
BEST_KNOWN = 250_500
"""The best expected profit that any solver is known to have found in the box."""
SCORING_SEEDS = range(2**31, 2**31 + 2000)
"""Above any seed of grsm's."""


def profit(x, seed):
    from simopt.models.ironore import IronOre

    model = IronOre()
    model.factors.update(x)
    model.before_replicate([random.Random(seed)])
    return model.replicate()[0]["total_profit"]


def expected_profit(x):
    return float(np.mean([profit(x, seed) for seed in SCORING_SEEDS]))


def experiment(seed):
    inputs = {name: {"low": 0, "high": 200, "start": x} for name, x in START.items()}
    study = {"inputs": inputs, "maximize": "profit", "budget": 500, "seed": seed}
    optimizer = grsm.Optimizer(grsm.Study.from_dict(study))
    while trials := optimizer.ask():
        optimizer.tell(trials, [{"profit": profit(trial.x, trial.seed)} for trial in trials])
    result = optimizer.result()
    return {"profit": expected_profit(result.x), "bound": result.gap_bound, "x": result.x}


@click.command(help=__doc__)
@common_options
@click.option("--seeds", default=20, show_default=True)
def main(names, jobs, out, seeds):
    cases = [{"seed": seed} for seed in range(seeds)]
    rows = run_all(experiment, cases, out / "iron_ore.jsonl", jobs)
    best = max(BEST_KNOWN, *(row["profit"] for row in rows))
    gaps = np.array([best - row["profit"] for row in rows])
    covered = sum(gap <= (row["bound"] or 0) for gap, row in zip(gaps, rows, strict=True))
    regret = np.median(gaps) / (best - expected_profit(START))
    click.echo(f"The bound covers the gap in {covered} of {seeds}. Median regret: {regret:.2g}.")


if __name__ == "__main__":
    main()
