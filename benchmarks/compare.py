"""grsm and its peers on equal budgets: python -m benchmarks.compare (needs the `peers` extra)."""

import time
from importlib import import_module

import click
import numpy as np

import grsm
from benchmarks.harness import PROBLEMS, common_options, markdown, run_all, select
from benchmarks.held_out import HELD_OUT
from benchmarks.peers import PEERS
from benchmarks.problems import MAIN, feasible

SOLVERS = ["grsm", *PEERS]
FEW_INPUTS = [name for name, problem in MAIN.items() if len(problem.low) <= 7]
SLOW = {
    "Ax": FEW_INPUTS,
    "BoTorch": [name for name, problem in MAIN.items() if problem.budget < 1000],
    "Optuna GP": FEW_INPUTS,
}
"""These take up to minutes a study, so they get other problems only when those are named."""
LIBRARIES = {"Ax": ["ax"], "BoTorch": ["botorch"], "Optuna GP": ["optuna", "botorch"]}
FLOOR = 0.0005
"""A median regret counts as at least this in a geometric mean."""


def experiment(name, solver, seed):
    problem = PROBLEMS[name].timed()
    for library in LIBRARIES.get(solver, []):
        import_module(library)  # that is not the method's own time
    optimizer = grsm.Optimizer(problem.study(seed=seed, tolerance=0))
    began = time.process_time()
    if solver == "grsm":
        x = np.array([*problem.solve(optimizer).x.values()])
    else:
        x = PEERS[solver](problem, seed)
    seconds = time.process_time() - began - problem.noisy.seconds
    truth = problem.truth(x)
    return {"regret": problem.regret(truth), "feasible": feasible(truth), "cpu_seconds": seconds}


def median(rows, field="regret"):
    return float(np.median([row[field] for row in rows]))


def geometric_mean(rows, names):
    return np.exp(np.mean([np.log(max(median(select(rows, name=n)), FLOOR)) for n in names]))


def table(rows, names, solvers):
    """Median regrets, with the truly feasible answers in brackets."""

    def cell(runs):
        good = sum(run["feasible"] for run in runs)
        return f"{median(runs):.2g} ({good}/{len(runs)})" if runs else "not run"

    def total(label, chosen, figure):
        own = [[row for row in select(rows, solver=s) if row["name"] in chosen] for s in solvers]
        complete = [{run["name"] for run in runs} == set(chosen) for runs in own]
        cells = [figure(runs, chosen) if ok else "" for runs, ok in zip(own, complete, strict=True)]
        return [f"**{label}**", "", "", *cells]

    def regret(runs, chosen):
        return f"{geometric_mean(runs, chosen):.2g}"

    def feasibility(runs, _):
        return f"{np.mean([run['feasible'] for run in runs]):.1%}"

    def seconds(runs, _):
        return f"{np.mean([run['cpu_seconds'] for run in runs]):.1f}"

    body = [
        [f"`{name}`", len(PROBLEMS[name].low), PROBLEMS[name].budget]
        + [cell(select(rows, name=name, solver=solver)) for solver in solvers]
        for name in names
    ]
    body += [total("geometric mean", names, regret), total("truly feasible", names, feasibility)]
    totalled = []
    for peer in SLOW:
        shared = [name for name in names if select(rows, name=name, solver=peer)]
        if shared and shared not in totalled:
            totalled.append(shared)
            body += [
                total(f"where {peer} ran: geometric mean", shared, regret),
                total("truly feasible", shared, feasibility),
                total("own CPU seconds a study", shared, seconds),
            ]
    return markdown(["problem", "inputs", "budget", *solvers], body)


def plot(rows, names, solvers, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 1.2 + 0.32 * len(names)), layout="constrained")
    axes = figure.subplots()
    colours = "#0072B2", "#D55E00", "#E69F00", "#009E73", "#CC79A7", "#56B4E9"
    styles = dict(zip(SOLVERS, zip("ovDs^P", colours, strict=True), strict=True))
    for solver in solvers:
        marker, colour = styles[solver]
        runs = [select(rows, name=name, solver=solver) for name in names]
        medians = [max(median(own), 1e-4) if own else np.nan for own in runs]
        axes.plot(medians, names, marker, color=colour, label=solver, alpha=0.85)
    axes.set(xscale="log", xlabel="median share of the start's gap that is left (1: infeasible)")
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=len(solvers), columnspacing=1, frameon=False)
    figure.savefig(path, dpi=110)


@click.command(help=__doc__)
@common_options
@click.option("--solver", "solvers", multiple=True, type=click.Choice(SOLVERS), default=SOLVERS)
@click.option("--seeds", default=30, show_default=True)
@click.option("--slow-seeds", default=5, show_default=True, help="For all but grsm and COBYQA.")
def main(names, jobs, out, solvers, seeds, slow_seeds):
    affordable = {} if names else SLOW
    names = names or list(PROBLEMS)
    cases = [
        {"name": name, "solver": solver, "seed": seed}
        for seed in range(max(seeds, slow_seeds))
        for name in names
        for solver in solvers
        if name in affordable.get(solver, names)
        and seed < (slow_seeds if solver in (*SLOW, "Optuna") else seeds)
    ]
    rows = run_all(experiment, cases, out / "compare.jsonl", jobs)
    groups = ([name for name in names if name in group] for group in (MAIN, HELD_OUT))
    text = "\n\n".join(table(rows, group, solvers) for group in groups if group)
    (out / "compare.md").write_text(text + "\n")
    plot(rows, names, solvers, out / "compare.png")
    click.echo(text)


if __name__ == "__main__":
    main()
