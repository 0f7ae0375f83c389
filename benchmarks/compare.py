"""grsm and its peers on equal budgets: python -m benchmarks.compare (needs the `peers` extra)."""

import time

import click
import numpy as np

import grsm
from benchmarks.harness import PROBLEMS, common_options, markdown, run_all, select
from benchmarks.held_out import HELD_OUT
from benchmarks.peers import PEERS
from benchmarks.problems import MAIN, feasible

SOLVERS = ["grsm", *PEERS]
FLOOR = 0.0005
"""A median regret counts as at least this in a geometric mean."""


def experiment(name, solver, seed):
    problem = PROBLEMS[name].timed()
    if solver == "BoTorch":
        import botorch  # noqa: F401 (its import is not the method's own time)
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
    if shared := [name for name in names if select(rows, name=name, solver="BoTorch")]:
        body += [
            total("where BoTorch ran: geometric mean", shared, regret),
            total("truly feasible", shared, feasibility),
            total("own CPU seconds a study", shared, seconds),
        ]
    return markdown(["problem", "inputs", "budget", *solvers], body)


def plot(rows, names, solvers, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 1.2 + 0.32 * len(names)), layout="constrained")
    axes = figure.subplots()
    styles = zip("oDs^", ("#0072B2", "#E69F00", "#009E73", "#CC79A7"), strict=True)
    for solver, (marker, colour) in zip(solvers, styles, strict=False):
        runs = [select(rows, name=name, solver=solver) for name in names]
        medians = [max(median(own), 1e-4) if own else np.nan for own in runs]
        axes.plot(medians, names, marker, color=colour, label=solver, alpha=0.85)
    axes.set(xscale="log", xlabel="median share of the start's gap that is left (1: infeasible)")
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=len(solvers), frameon=False)
    figure.savefig(path, dpi=110)


@click.command(help=__doc__)
@common_options
@click.option("--solver", "solvers", multiple=True, type=click.Choice(SOLVERS), default=SOLVERS)
@click.option("--seeds", default=30, show_default=True)
@click.option("--slow-seeds", default=5, show_default=True, help="For BoTorch and Optuna.")
def main(names, jobs, out, solvers, seeds, slow_seeds):
    # BoTorch takes minutes a study: the other problems get it only when they are named.
    affordable = names or [name for name in MAIN if MAIN[name].budget < 1000]
    names = names or list(PROBLEMS)
    cases = [
        {"name": name, "solver": solver, "seed": seed}
        for name in names
        for solver in solvers
        if solver != "BoTorch" or name in affordable
        for seed in range(slow_seeds if solver in ("BoTorch", "Optuna") else seeds)
    ]
    rows = run_all(experiment, cases, out / "compare.jsonl", jobs)
    groups = ([name for name in names if name in group] for group in (MAIN, HELD_OUT))
    text = "\n\n".join(table(rows, group, solvers) for group in groups if group)
    (out / "compare.md").write_text(text + "\n")
    plot(rows, names, solvers, out / "compare.png")
    click.echo(text)


if __name__ == "__main__":
    main()
