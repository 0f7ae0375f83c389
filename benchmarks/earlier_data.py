"""Tables of earlier runs that are true, or partly wrong: python -m benchmarks.earlier_data

A table has half as many rows as the budget, around the optimum. In a wrong one, every other row's
limits are too low by three deviations of a run.
"""

import logging

import click
import numpy as np
import pyarrow as pa
from scipy.optimize import minimize

import grsm
from benchmarks.harness import common_options, markdown, run_all, select
from benchmarks.problems import MAIN
from benchmarks.verdicts import judge, share

FIRST_REPORTED = 1000
SHIFTS = {"true": 0, "partly wrong": 3}


def table_for(problem, seed, shift):
    rng, (low, high) = np.random.default_rng(seed), np.array([problem.low, problem.high], float)
    best = minimize(
        lambda x: problem.truth(x)[0],
        problem.start,
        method="SLSQP",
        bounds=np.column_stack([low, high]),
        constraints={"type": "ineq", "fun": lambda x: -problem.truth(x)[1:]},
    ).x
    spreads = (high - low) * rng.choice([0.03, 0.15], (problem.budget // 2, 1))
    x = np.clip(rng.normal(best, spreads), low, high)
    y = np.array([problem.noisy(point, 10**6 + row) for row, point in enumerate(x)])
    y[::2, 1:] -= shift * np.std([problem.noisy(best, run) for run in range(1, 201)], axis=0)[1:]
    return pa.table(dict(zip(problem.names + problem.outputs, np.hstack([x, y]).T, strict=True)))


def experiment(name, seed, kind):
    logging.getLogger("grsm").setLevel(logging.ERROR)
    problem = MAIN[name]
    earlier = table_for(problem, seed, SHIFTS[kind])
    result = problem.solve(grsm.Optimizer(problem.study(seed=seed), earlier=earlier))
    return {"false": bool(judge(problem, result)["false"]), "set_aside": not result.earlier_runs}


@click.command(help=__doc__)
@common_options
@click.option("--seeds", default=20, show_default=True)
def main(names, jobs, out, seeds):
    cases = [
        {"name": name, "seed": FIRST_REPORTED + seed, "kind": kind}
        for seed in range(seeds)
        for name in names or ("edge", "vertex", "hs43")
        for kind in SHIFTS
    ]
    rows, body = run_all(experiment, cases, out / "earlier_data.jsonl", jobs), []
    for kind in SHIFTS:
        own = select(rows, kind=kind)
        body.append([kind, len(own), *(share([r[n] for r in own]) for n in ("set_aside", "false"))])
    click.echo(markdown(["table", "studies", "set aside", "false verdicts"], body))


if __name__ == "__main__":
    main()
