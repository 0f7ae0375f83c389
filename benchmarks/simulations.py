"""grsm on SimOpt's simulations: python -m benchmarks.simulations (needs the `simopt` extra)."""

import os
from pathlib import Path

import click
import numpy as np

import grsm
from benchmarks.compare import FLOOR
from benchmarks.harness import markdown, run_all, select
from benchmarks.problems import feasible
from benchmarks.simopt_problems import SIMOPT

HEADER = [
    "problem", "inputs", "budget", "median regret", "90th percentile", "false verdicts",
    "objective covered", "gap covered",
]  # fmt: skip


def experiment(name, seed, common_seeds):
    problem = SIMOPT[name]
    result = problem.solve(grsm.Optimizer(problem.study(seed=seed, common_seeds=common_seeds)))
    truth, found = problem.truth(np.array([*result.x.values()], float)), result.outputs["y0"]
    slack = 1e-9 * abs(found.mean)
    return {
        "x": [*result.x.values()],
        "value": truth[0],
        "feasible": feasible(truth),
        "covered": found.low is not None
        and bool(found.low - slack <= truth[0] <= found.high + slack),
        **result.model_dump(include={"verdict", "gap_bound", "tolerance"}),
    }


def is_false(row, gap):
    if row["verdict"] == "optimal" and gap > row["tolerance"]:
        return True
    return row["verdict"] != "unconfirmed" and row["feasible"] == (row["verdict"] == "infeasible")


def summary(problem, rows):
    """The best answer that is known, or among the `rows`, counts as the optimum."""
    best = min([problem.optimum[0], *(row["value"] for row in rows if row["feasible"])])
    start = problem.truth(np.array(problem.start, float))[0]
    gaps = [(row, row["value"] - best) for row in rows]
    regrets = [min(gap / (start - best), 1) if row["feasible"] else 1 for row, gap in gaps]
    counts = (
        sum(is_false(row, gap) for row, gap in gaps),
        sum(row["covered"] for row in rows),
        sum(gap <= (row["gap_bound"] or 0) for row, gap in gaps),
    )
    return np.quantile(regrets, [0.5, 0.9]), [f"{count}/{len(rows)}" for count in counts]


@click.command(help=__doc__)
@click.option("--problem", "names", multiple=True, type=click.Choice(list(SIMOPT)))
@click.option("--seeds", default=20, show_default=True)
@click.option("--common-seeds/--no-common-seeds", default=True)
@click.option("--jobs", type=int, default=os.cpu_count(), help="Processes to use.")
@click.option("--out", type=Path, default=Path("runs/benchmarks"), show_default=True)
def main(names, seeds, common_seeds, jobs, out):
    names = names or list(SIMOPT)
    cases = [
        {"name": name, "seed": seed, "common_seeds": common_seeds}
        for name in names
        for seed in range(seeds)
    ]
    rows, body, medians = run_all(experiment, cases, out / "simulations.jsonl", jobs), [], []
    for problem in map(SIMOPT.get, names):
        regrets, counts = summary(problem, select(rows, name=problem.name))
        medians.append(max(regrets[0], FLOOR))
        figures = [f"{regret:.2g}" for regret in regrets]
        body.append([problem.name, len(problem.low), problem.budget, *figures, *counts])
    total = ["**geometric mean**", "", "", f"{np.exp(np.log(medians).mean()):.2g}", *[""] * 4]
    click.echo(markdown(HEADER, [*body, total]))


if __name__ == "__main__":
    main()
