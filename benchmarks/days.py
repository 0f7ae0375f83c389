"""Whether claims hold where each round is a day of its own: python -m benchmarks.days

All runs of a round share a shift in each output, whose deviation is that of the output's noise.
"""

import click
import numpy as np

import grsm
from benchmarks.compare import median
from benchmarks.harness import PROBLEMS, common_options, markdown, run_all, select
from benchmarks.verdicts import TOLERANCE, judge, pooled, share

NAMES = ["edge", "interior", "vertex", "hs43"]
HEADER = [
    "shift", "studies", "rounds said to differ", "false verdicts", "outputs covered", "gap covered",
    "median regret",
]  # fmt: skip


def experiment(name, shift, seed, optimizer_for=grsm.Optimizer):
    problem, days = PROBLEMS[name], np.random.default_rng([seed, *name.encode()])
    start = np.array(problem.start, float)
    deviations = np.std([problem.noisy(start, run) for run in range(1, 200)], axis=0)
    optimizer = optimizer_for(problem.study(seed=seed, tolerance=TOLERANCE * problem.start_gap))
    while not optimizer.done:
        trials, day = optimizer.ask(), shift * deviations * days.standard_normal(len(deviations))
        values = (problem.noisy(np.array([*t.x.values()]), t.seed) + day for t in trials)
        outputs = [dict(zip(optimizer.study.outputs, y, strict=True)) for y in values]
        optimizer.tell(trials, outputs)
    result = optimizer.result()
    regret = problem.regret(problem.truth(np.array([*result.x.values()])))
    return judge(problem, result) | {"regret": regret, "said": "rounds differ" in str(result)}


@click.command(help=__doc__)
@common_options
@click.option("--seeds", default=50, show_default=True)
def main(names, jobs, out, seeds):
    cases = [
        {"name": name, "shift": shift, "seed": seed}
        for shift in (1, 0)
        for name in names or NAMES
        for seed in range(seeds)
    ]
    everything, body = run_all(experiment, cases, out / "days.jsonl", jobs), []
    for shift, label in ((1, "as large as the noise"), (0, "none")):
        rows = select(everything, shift=shift)
        flags = ([row[field] for row in rows] for field in ("said", "false"))
        shares = map(share, (*flags, pooled(rows, "outputs"), pooled(rows, "gaps")))
        body.append([label, len(rows), *shares, f"{median(rows):.2g}"])
    click.echo(markdown(HEADER, body))


if __name__ == "__main__":
    main()
