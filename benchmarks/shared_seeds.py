"""Whether claims hold where the noise follows the seed: python -m benchmarks.shared_seeds"""

from dataclasses import replace

import click
import numpy as np

from benchmarks.harness import PROBLEMS, common_options, markdown, run_all, select
from benchmarks.verdicts import TOLERANCE, judge, pooled, share
from benchmarks.virtual_clock import solve

NOISES = {"the same at every point": 0.0, "the seed changes the slopes": 3.0}
"""The deviation of the noise's change over an input's range, in deviations of its level."""


def following_the_seed(problem, slopes):
    """The problem with noise of the same size, which is a plane that the seed alone chooses."""
    start, low, span = (
        np.array(problem.start, float),
        problem.low,
        np.ptp([problem.low, problem.high], axis=0),
    )
    deviations = np.std([problem.noisy(start, seed) for seed in range(1, 200)], axis=0)

    def noisy(x, seed):
        planes = np.random.default_rng(seed).standard_normal((len(deviations), len(x) + 1))
        return problem.truth(x) + deviations * (planes @ [1, *slopes * ((x - low) / span - 0.5)])

    return replace(problem, noisy=noisy)


def experiment(name, noise, overlap, seed):
    problem = following_the_seed(PROBLEMS[name], NOISES[noise])
    tolerance = TOLERANCE * problem.start_gap
    study = problem.study(
        seed=seed, budget=2 * problem.budget, tolerance=tolerance, overlap=overlap
    )
    return judge(problem, solve(problem, study))


@click.command(help=__doc__)
@common_options
@click.option("--seeds", default=15, show_default=True)
def main(names, jobs, out, seeds):
    settings = [{"noise": noise, "overlap": on} for noise in NOISES for on in (False, True)]
    cases = [
        {"name": name, **setting, "seed": seed}
        for setting in settings
        for name in names or ["edge", "interior", "vertex", "hs43"]
        for seed in range(seeds)
    ]
    everything, body = run_all(experiment, cases, out / "shared_seeds.jsonl", jobs), []
    for setting in settings:
        rows = select(everything, **setting)
        flags = [row["verdict"] == "optimal" for row in rows], [row["false"] for row in rows]
        shares = map(share, (*flags, pooled(rows, "outputs"), pooled(rows, "gaps")))
        body.append([setting["noise"], "on" if setting["overlap"] else "off", len(rows), *shares])
    header = ["noise", "`overlap`", "studies", "`optimal`", "false verdicts", "outputs covered"]
    click.echo(markdown([*header, "gap covered"], body))


if __name__ == "__main__":
    main()
