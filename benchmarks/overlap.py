"""Overlapping rounds and the time limit, on a virtual clock: python -m benchmarks.overlap"""

import click
import numpy as np

from benchmarks.compare import geometric_mean, median
from benchmarks.harness import PROBLEMS, common_options, markdown, run_all, select
from benchmarks.problems import MAIN, feasible
from benchmarks.verdicts import TOLERANCE, judge, pooled, share
from benchmarks.virtual_clock import MINUTE, Cluster, log_normal

RUNS_A_WORKER = 20
SMALL = [name for name, problem in MAIN.items() if len(problem.low) <= 7 and name != "vertex20"]
"""`vertex20` is `vertex` with another budget."""
CONGESTED = ["edge", "interior", "hs43", "vertex"]
"""Problems with added normal noise, which a run's length can be tied to."""

SETTINGS = {
    "`overlap`": {"budget": 640, "overlap": True},
    "a `time_limit` of 20 mean runs": {"budget": None, "time_limit": 20 * MINUTE},
    "a `time_limit` of 8 mean runs": {"budget": None, "time_limit": 8 * MINUTE},
    "20 mean runs, `overlap: false`": {"budget": None, "time_limit": 20 * MINUTE, "overlap": False},
}


def _outputs(problem, trial):
    return problem.noisy(np.array([*trial.x.values()], float), trial.seed)


def speed(name, workers, overlap, planning_counts, seed):
    problem, cluster = PROBLEMS[name], Cluster(workers, planning_counts)
    study = problem.study(seed=seed, tolerance=0, budget=RUNS_A_WORKER * workers, overlap=overlap)
    scores = np.random.default_rng([seed, *name.encode()]).standard_normal(study.budget)

    def simulate(trial):
        outputs = dict(zip(problem.outputs, _outputs(problem, trial), strict=True))
        return outputs, log_normal(scores[trial.replication])

    truth = problem.truth(np.array([*cluster.solve(study, simulate).x.values()]))
    slowdown = cluster.now / (cluster.work / workers)
    return {"regret": problem.regret(truth), "feasible": feasible(truth), "slowdown": slowdown}


def congested(problem):
    """A model whose run takes the longer, the more its noise has raised the binding limits.

    That is the worst case: the slow runs are those that would show a limit to be broken. Where none
    binds, the objective's noise counts.
    """
    start, weights = np.array(problem.start, float), np.array([0.0, *problem.optimum[1]])
    weights[0] = not weights.any()
    spread = np.std([weights @ problem.noisy(start, seed) for seed in range(1, 400)])

    def simulate(trial):
        y = _outputs(problem, trial)
        score = weights @ (y - problem.truth(np.array([*trial.x.values()]))) / spread
        return dict(zip(problem.outputs, y, strict=True)), log_normal(score)

    return simulate


def honesty(name, setting, seed):
    problem, cluster = PROBLEMS[name], Cluster(32)
    # Half of the studies may stop early, and half run until the budget or the time is spent.
    tolerance = TOLERANCE * problem.start_gap * (seed % 2)
    study = problem.study(seed=seed, tolerance=tolerance, **SETTINGS[setting])
    result = cluster.solve(study, congested(problem))
    late = cluster.now > (study.time_limit or np.inf)
    cut = cluster.optimizer.rounds[-1].end - result.runs
    if result.x is None:
        return {
            "verdict": None,
            "false": False,
            "outputs": [],
            "gaps": [],
            "late": late,
            "cut": cut,
        }
    return judge(problem, result) | {"late": late, "cut": cut}


def speed_table(names, sizes, run):
    body = []
    for workers, seeds in sizes:
        cells = {}
        for mode in ((False, False), (True, False), (True, True)):
            case = {"workers": workers, "overlap": mode[0], "planning_counts": mode[1]}
            rows = run(speed, [case | {"name": n, "seed": s} for n in names for s in range(seeds)])
            cells[mode] = median(rows, "slowdown"), geometric_mean(rows, names)
        times = (f"{cell[0]:.2f}" for cell in cells.values())
        body.append([workers, seeds, *times, *(f"{cell[1]:.2g}" for cell in cells.values())])
    modes = ["without", "with `overlap`", "and planning time"]
    return markdown(
        ["workers", "seeds", *(f"{what}: {mode}" for what in ("time", "regret") for mode in modes)],
        body,
    )


def honesty_table(seeds, run):
    cases = [
        {"name": name, "setting": setting, "seed": seed}
        for setting in SETTINGS
        for name in CONGESTED
        for seed in range(seeds)
    ]
    everything, body = run(honesty, cases), []
    for setting in SETTINGS:
        rows = select(everything, setting=setting)
        body.append(
            [
                setting,
                len(rows),
                share([row["verdict"] in ("feasible", "optimal") for row in rows]),
                share([row["false"] for row in rows]),
                *(share(pooled(rows, field)) for field in ("outputs", "gaps")),
                share([row["cut"] > 0 for row in rows]),
                sum(row["late"] for row in rows),
            ]
        )
    header = ["", "studies", "`feasible` or `optimal`", "false verdicts", "outputs covered"]
    return markdown([*header, "gap covered", "had runs cut off", "ended late"], body)


@click.command(help=__doc__)
@common_options
@click.option(
    "--size",
    "sizes",
    type=(int, int),
    multiple=True,
    default=[(32, 12), (128, 3), (1024, 2)],
    show_default=True,
    help="Workers, and seeds for each problem.",
)
@click.option("--honesty-seeds", default=30, show_default=True, help="0 skips that table.")
def main(names, jobs, out, sizes, honesty_seeds):
    def run(experiment, cases):
        return run_all(experiment, cases, out / "overlap.jsonl", jobs)

    if sizes := [size for size in sizes if size[1]]:
        click.echo(speed_table(names or SMALL, sizes, run) + "\n")
    if honesty_seeds:
        click.echo(honesty_table(honesty_seeds, run))


if __name__ == "__main__":
    main()
