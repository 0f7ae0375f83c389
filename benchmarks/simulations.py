"""grsm on SimOpt's simulations: python -m benchmarks.simulations (needs the `simopt` extra)."""

import os
from pathlib import Path

import click
import numpy as np

from benchmarks import simopt_solvers
from benchmarks.compare import FLOOR
from benchmarks.harness import markdown, run_all, select
from benchmarks.simopt_problems import SIMOPT, scored
from benchmarks.virtual_clock import solve

SETTINGS = {
    "grsm": {},
    "grsm, overlap": {"overlap": True},
    "grsm, own seeds": {"common_seeds": False},
}
SOLVERS = [*SETTINGS, "SimOpt"]
_Z = 1.96  # an answer's score has an error too, which 95% intervals must allow for


def experiment(name, solver, seed):
    problem = SIMOPT[name]
    if solver not in SETTINGS:
        return score(problem, simopt_solvers.solve(solver, problem, seed))
    return judge(problem, solve(problem, problem.study(seed=seed, **SETTINGS[solver])))


def judge(problem, result):
    """Set a result's claims beside the score of its answer."""
    row, covered = score(problem, [*result.x.values()]), []
    for found, mean, error in zip(
        result.outputs.values(), row["means"], row["errors"], strict=True
    ):
        if found.low is not None:
            reach = abs((found.high if mean > found.mean else found.low) - found.mean)
            covered.append(abs(mean - found.mean) <= np.hypot(reach, _Z * error) + 1e-9 * abs(mean))
    claims = result.model_dump(include={"verdict", "gap_bound", "tolerance"})
    return row | claims | {"covered": [bool(each) for each in covered]}


def score(problem, x):
    means, errors = scored(problem, x)
    return {
        "x": [float(value) for value in x],
        "means": means.tolist(),
        "errors": errors.tolist(),
        "feasible": bool(np.all(means[1:] <= 1e-9)),
    }


def is_false(row):
    if row["verdict"] == "optimal" and row["gap"] > row["tolerance"]:
        return True
    return row["verdict"] != "unconfirmed" and row["feasible"] == (row["verdict"] == "infeasible")


def with_regrets(problem, rows):
    """The best answer that is known, or among the `rows`, counts as the optimum."""
    best = min([problem.optimum[0], *(row["means"][0] for row in rows if row["feasible"])])
    start_gap = problem.truth(problem.start)[0] - best
    for row in rows:
        gap = row["means"][0] - best
        yield row | {"gap": gap, "regret": min(gap / start_gap, 1) if row["feasible"] else 1}


def regrets(rows):
    """The median, and the 90th percentile."""
    return np.quantile([row["regret"] for row in rows], [0.5, 0.9])


def best_of(rows, solver):
    """The solver's rows on a problem. For SimOpt, those of its solver with the least median."""
    names = {row["solver"] for row in rows} - {*SETTINGS} if solver == "SimOpt" else [solver]
    return min((select(rows, solver=name) for name in sorted(names)), key=lambda r: regrets(r)[0])


def regret_table(rows, names, solvers):
    body, medians = [], []
    for problem in map(SIMOPT.get, names):
        found = [best_of(select(rows, name=problem.name), solver) for solver in solvers]
        medians.append([max(regrets(own)[0], FLOOR) for own in found])
        cells = [
            "{:.2g} ({:.2g})".format(*regrets(own)) + f", {own[0]['solver']}" * (s == "SimOpt")
            for s, own in zip(solvers, found, strict=True)
        ]
        body.append([problem.name, len(problem.low), problem.budget, *cells])
    means = [f"{mean:.2g}" for mean in np.exp(np.log(medians).mean(axis=0))]
    header = ["problem", "inputs", "budget", *solvers]
    return markdown(header, [*body, ["**geometric mean**", "", "", *means]])


def claims_table(rows, names):
    def line(label, own):
        counts = (
            [is_false(row) for row in own],
            [each for row in own for each in row["covered"]],
            [row["gap"] <= row["gap_bound"] for row in own if row["gap_bound"] is not None],
        )
        return [label, *(f"{sum(count)}/{len(count)}" for count in counts)]

    body = [*(line(name, select(rows, name=name)) for name in names), line("**all**", rows)]
    return markdown(["problem", "false verdicts", "outputs covered", "gap covered"], body)


@click.command(help=__doc__)
@click.option("--problem", "names", multiple=True, type=click.Choice(list(SIMOPT)))
@click.option(
    "--solver", "solvers", multiple=True, type=click.Choice(SOLVERS), default=["grsm", "SimOpt"]
)
@click.option("--seeds", default=20, show_default=True)
@click.option("--peer-seeds", default=10, show_default=True, help="For SimOpt's solvers.")
@click.option("--jobs", type=int, default=os.cpu_count(), help="Processes to use.")
@click.option("--out", type=Path, default=Path("runs/benchmarks"), show_default=True)
def main(names, solvers, seeds, peer_seeds, jobs, out):
    names = names or list(SIMOPT)
    cases = [
        {"name": name, "solver": each, "seed": seed}
        for name in names
        for solver in solvers
        for each in (simopt_solvers.suited(SIMOPT[name]) if solver == "SimOpt" else [solver])
        for seed in range(peer_seeds if solver == "SimOpt" else seeds)
    ]
    rows = run_all(experiment, cases, out / "simulations.jsonl", jobs)
    rows = [row for name in names for row in with_regrets(SIMOPT[name], select(rows, name=name))]
    click.echo(regret_table(rows, names, solvers))
    for solver in (solver for solver in solvers if solver in SETTINGS):
        click.echo(f"\n{solver}:\n\n{claims_table(select(rows, solver=solver), names)}")


if __name__ == "__main__":
    main()
