"""Table 3.2 of the thesis: `method: grsm` on problem (3.14) with 22 runs."""

from pathlib import Path

import numpy as np

import grsm
from grsm_tasks.models.thesis import problem_3_14

CONFIG = Path(__file__).parents[2] / "configs" / "thesis-3-14.yaml"
BEST = 22.959
PRINTED = {
    "objective's gap": "0.045, 0.056, 0.102, 0.186, 0.180",
    "slack of f1": "0.026, 0.119, 0.253, 0.435, 0.615",
    "slack of f2": "0.032, 0.145, 0.297, 0.492, 0.501",
}


def outcomes(seeds):
    """For each seed the true gap and the two true slacks at the answer, all relative."""
    study, truths = grsm.Study.load(CONFIG), []
    for seed in seeds:
        optimizer = grsm.Optimizer(study.replace(seed=seed))
        while not optimizer.done:
            trials = optimizer.ask()
            optimizer.tell(trials, [problem_3_14(trial.x, trial.seed) for trial in trials])
        truths.append(list(problem_3_14(optimizer.reports[-1].x, 0, noise=0).values()))
    return (np.array(truths) / [BEST, 4, 9] - 1) * [1, -1, -1]


def quantiles():
    found = outcomes(range(200))
    yield "relative", "thesis: 10, 25, 50, 75, 90%", "grsm"
    for (name, printed), column in zip(PRINTED.items(), found.T, strict=True):
        ours = np.quantile(column, [0.1, 0.25, 0.5, 0.75, 0.9])
        yield name, printed, ", ".join(f"{value:.3f}" for value in ours)
    yield "truly feasible", "at least 90%", f"{np.mean(found[:, 1:].min(axis=1) >= 0):.1%}"
