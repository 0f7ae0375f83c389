"""grsm and its peers on public suites: python -m benchmarks.public (needs the `public` extra).

Instances 1 to 10 are for reports. Develop on those from 11 on, with --first 11.
"""

import os
from pathlib import Path

import click
import numpy as np

import grsm
from benchmarks.compare import median
from benchmarks.harness import markdown, run_all, select
from benchmarks.problems import feasible
from benchmarks.public.peers import PEERS
from benchmarks.public.problems import BBOB, CONSTRAINED, problem_of
from benchmarks.verdicts import judge, pooled, share

SOLVERS = ["grsm", *PEERS]
_RATIOS = (0.1, 10)
"""In the geometric mean a ratio is held within these, so that no one function decides it."""


def unconstrained(name, solver, instance):
    problem = problem_of(name, instance)
    if solver == "grsm":
        x = [*problem.solve(grsm.Optimizer(problem.study(seed=instance, tolerance=0))).x.values()]
    else:
        x = PEERS[solver](problem, instance)
    return {"gap": float(problem.truth(x)[0] - problem.optimum[0])}


def constrained(name, instance, seed):
    problem = problem_of(name, instance)
    result = problem.solve(grsm.Optimizer(problem.study(seed=1000 * instance + seed)))
    truth = problem.truth(np.array([*result.x.values()]))
    return judge(problem, result) | {"regret": problem.regret(truth), "feasible": feasible(truth)}


def gap_table(rows, names, solvers):
    """Median true gaps, and grsm's over the best peer's."""
    gaps = np.array(
        [[median(select(rows, name=n, solver=s), "gap") for s in solvers] for n in names]
    )
    body = [
        [f"{n} {BBOB[n]}", *(f"{gap:.2g}" for gap in own)]
        for n, own in zip(names, gaps, strict=True)
    ]
    if solvers[0] != "grsm" or len(solvers) == 1:
        return markdown(["function", *solvers], body)
    ratios = gaps[:, 0] / gaps[:, 1:].min(axis=1)
    body = [[*row, f"{ratio:.2g}"] for row, ratio in zip(body, ratios, strict=True)]
    mean = np.exp(np.log(np.clip(ratios, *_RATIOS)).mean())
    body.append(["**geometric mean**", *[""] * len(solvers), f"{mean:.2g}"])
    return markdown(["function", *solvers, "ratio"], body)


def verdict_table(rows, names):
    def line(label, own):
        flags = ([row[field] for row in own] for field in ("feasible", "false"))
        shares = map(share, (*flags, pooled(own, "outputs")))
        return [label, len(own), f"{median(own):.2g}", *shares]

    body = [*(line(name, select(rows, name=name)) for name in names), line("**all**", rows)]
    header = ["problem", "studies", "median regret", "truly feasible", "false verdicts"]
    return markdown([*header, "outputs covered"], body)


@click.command(help=__doc__)
@click.option("--problem", "names", multiple=True, type=click.Choice([*BBOB, *CONSTRAINED]))
@click.option("--solver", "solvers", multiple=True, type=click.Choice(SOLVERS), default=SOLVERS)
@click.option("--first", type=click.IntRange(1), default=1, show_default=True, help="Instance.")
@click.option("--instances", type=click.IntRange(1), default=10, show_default=True)
@click.option(
    "--seeds",
    type=click.IntRange(1),
    default=2,
    show_default=True,
    help="For each instance of a constrained problem.",
)
@click.option("--jobs", type=int, default=os.cpu_count(), help="Processes to use.")
@click.option("--out", type=Path, default=Path("runs/benchmarks"), show_default=True)
def main(names, solvers, first, instances, seeds, jobs, out):
    instances, solvers = range(first, first + instances), [s for s in SOLVERS if s in solvers]
    free, limited = ([n for n in group if not names or n in names] for group in (BBOB, CONSTRAINED))
    if free:
        cases = [
            {"name": n, "solver": s, "instance": i}
            for i in instances
            for n in free
            for s in solvers
        ]
        click.echo(
            gap_table(run_all(unconstrained, cases, out / "bbob.jsonl", jobs), free, solvers) + "\n"
        )
    if limited:
        cases = [
            {"name": n, "instance": i, "seed": s}
            for i in instances
            for s in range(seeds)
            for n in limited
        ]
        click.echo(
            verdict_table(run_all(constrained, cases, out / "constrained.jsonl", jobs), limited)
        )


if __name__ == "__main__":
    main()
