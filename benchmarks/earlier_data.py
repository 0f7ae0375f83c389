"""Tables of earlier runs that are true or wrong: python -m benchmarks.earlier_data

A table has half as many rows as the budget, around the optimum. In a partly wrong one, every other
row's limits are too low by three deviations of a run. In a shifted one, every row's are by one.
"""

import logging
from functools import partial
from itertools import count, islice

import click
import numpy as np
import pyarrow as pa
from scipy.optimize import minimize

import grsm
from benchmarks import rough
from benchmarks.harness import common_options, markdown, run_all, select
from benchmarks.problems import MAIN
from benchmarks.rough.__main__ import FIRST_HELD_OUT
from benchmarks.verdicts import judge, share

FIRST_REPORTED = 1000
SHIFTS = {"true": [0, 0], "partly wrong": [3, 0], "shifted": [1, 1]}
"""Of the even rows and the odd ones, in deviations."""
ROUGH = "true, of a rough problem"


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
    deviations = np.std([problem.noisy(best, run) for run in range(1, 201)], axis=0)
    y[:, 1:] -= np.outer(np.resize(shift, len(y)), deviations[1:])
    return pa.table(dict(zip(problem.names + problem.outputs, np.hstack([x, y]).T, strict=True)))


def rough_table_for(problem):
    rng, rows = np.random.default_rng(problem.seed), []
    for row in range(problem.budget // 2):
        spread, x = rng.choice([0.03, 0.15]), {}
        for name, spec in problem.inputs.items():
            low, high = spec["low"], spec["high"]
            value = np.clip(rng.normal(problem.best[name], spread * (high - low)), low, high)
            x[name] = float(round(value) if spec.get("integer") else value)
        if outputs := problem.simulate(x, 10**6 + row):
            rows.append(x | outputs)
    return pa.Table.from_pylist(rows)


def experiment(name, seed, kind):
    logging.getLogger("grsm").setLevel(logging.ERROR)
    if kind == ROUGH:
        problem, runs = rough.generate(seed), []
        earlier = rough_table_for(problem)
        result = rough.solve(problem, runs, partial(grsm.Optimizer, earlier=earlier))
        false = rough.judge(problem, result, runs)["false"] is not None
        return {"false": false, "set_aside": not result.earlier_runs}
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
    drawn = (p for p in map(rough.generate, count(FIRST_HELD_OUT)) if p.k <= 3 and p.limits)
    cases += [{"name": "rough", "seed": p.seed, "kind": ROUGH} for p in islice(drawn, 3 * seeds)]
    rows, body = run_all(experiment, cases, out / "earlier_data.jsonl", jobs), []
    for kind in (*SHIFTS, ROUGH):
        own = select(rows, kind=kind)
        body.append([kind, len(own), *(share([r[n] for r in own]) for n in ("set_aside", "false"))])
    click.echo(markdown(["table", "studies", "set aside", "false verdicts"], body))


if __name__ == "__main__":
    main()
