"""Standard problems with several basins: python -m benchmarks.basins (needs the `peers` extra).

Each output's noise has a tenth of that output's standard deviation over the box. The start is the
middle of the box, and the budget is 50 runs an input for each of eight starts.
"""

import os
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

import grsm
from benchmarks.harness import markdown, run_all, select
from benchmarks.peers import PEERS
from benchmarks.problems import by_name, feasible, with_noise

STARTS, RUNS_AN_INPUT = 8, 50
SOLVERS = ["grsm", "grsm, one start", "Optuna", "Ax"]

_DEPTHS = np.array([1, 1.2, 3, 3.2])
_HARTMANN_3 = (
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
_HARTMANN_6 = (
    [
        [10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381],
    ],
)  # fmt: skip


def hartmann(rates, centres):
    rates, centres = np.array(rates), np.array(centres) / 1e4
    return lambda x: np.array([-_DEPTHS @ np.exp(-np.sum(rates * (x - centres) ** 2, axis=1))])


def gramacy(x):
    a, b = x
    wave = 1.5 - a - 2 * b - 0.5 * np.sin(2 * np.pi * (a * a - 2 * b))
    return np.array([a + b, wave, a * a + b * b - 1.5])


def styblinski_tang(x):
    return np.array([np.sum(x**4 - 16 * x**2 + 5 * x) / 2])


def standard(name, truth, box, best):
    k, (low, high) = len(best), box
    sample = low + (high - low) * qmc.Sobol(k, seed=0).random(1024)
    noise = np.diag(np.std([truth(x) for x in sample], axis=0) / 10)
    start, budget = [(low + high) / 2] * k, STARTS * RUNS_AN_INPUT * k
    return replace(with_noise(name, [low] * k, [high] * k, start, budget, truth, noise), best=best)


BASINS = by_name(
    standard("gramacy", gramacy, (0, 1), [0.1951, 0.4047]),
    standard("hartmann3", hartmann(*_HARTMANN_3), (0, 1), [0.1146, 0.5556, 0.8525]),
    standard("styblinski_tang", styblinski_tang, (-5, 5), [-2.9035] * 4),
    standard(
        "hartmann6",
        hartmann(*_HARTMANN_6),
        (0, 1),
        [0.2017, 0.15, 0.4769, 0.2753, 0.3117, 0.6573],
    ),
)


def in_best_basin(problem, x):
    """Whether short steps downhill on the true functions lead from `x` to the global optimum."""
    low, high = np.array(problem.low), np.array(problem.high)
    reach = (high - low) / 20
    limits = [{"type": "ineq", "fun": lambda x: -problem.truth(x)[1:]}] * (len(problem.outputs) > 1)
    for _ in range(30):
        box = np.column_stack([np.maximum(x - reach, low), np.minimum(x + reach, high)])
        objective = lambda x: problem.truth(x)[0]  # noqa: E731
        x = minimize(objective, x, method="SLSQP", bounds=box, constraints=limits).x
    return bool(np.all(np.abs(x - problem.best) < reach))


def experiment(name, solver, seed):
    problem = BASINS[name]
    if solver in PEERS:
        x = PEERS[solver](problem, seed)
    else:
        study = problem.study(seed=seed, starts=STARTS if solver == "grsm" else 1)
        x = np.array([*problem.solve(grsm.Optimizer(study)).x.values()])
    truth = problem.truth(x)
    return {
        "found": in_best_basin(problem, x),
        "feasible": feasible(truth),
        "regret": problem.regret(truth),
    }


def cell(rows):
    regret = np.median([row["regret"] for row in rows])
    return f"{sum(row['found'] for row in rows)}/{len(rows)} ({regret:.2g})"


@click.command(help=__doc__)
@click.option("--problem", "names", multiple=True, type=click.Choice(list(BASINS)))
@click.option("--solver", "solvers", multiple=True, type=click.Choice(SOLVERS), default=SOLVERS)
@click.option("--seeds", default=15, show_default=True)
@click.option("--slow-seeds", default=5, show_default=True, help="For all but grsm with starts.")
@click.option("--jobs", type=int, default=os.cpu_count(), help="Processes to use.")
@click.option("--out", type=Path, default=Path("runs/benchmarks"), show_default=True)
def main(names, solvers, seeds, slow_seeds, jobs, out):
    names = names or list(BASINS)
    cases = [
        {"name": name, "solver": solver, "seed": seed}
        for seed in range(max(seeds, slow_seeds))
        for name in names
        for solver in solvers
        if seed < (seeds if solver == "grsm" else slow_seeds)
    ]
    rows = run_all(experiment, cases, out / "basins.jsonl", jobs)
    body = [
        [f"`{name}`", len(BASINS[name].low), BASINS[name].budget]
        + [cell(select(rows, name=name, solver=solver)) for solver in solvers]
        for name in names
    ]
    click.echo(markdown(["problem", "inputs", "budget", *solvers], body))


if __name__ == "__main__":
    main()
