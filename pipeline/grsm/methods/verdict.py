"""The verdict that every method shares: is this point feasible, and how far from optimal?"""

from dataclasses import dataclass

import numpy as np

from grsm.arrays import Floats
from grsm.result import Verdict
from grsm.study.problem import History, Problem


@dataclass(frozen=True)
class Assessment:
    verdict: Verdict
    gap_bound: float | None
    tolerance: float
    means: Floats
    standard_errors: Floats


def assess(problem: Problem, history: History, point: Floats) -> Assessment:
    """Judge `point` on all runs so far."""
    runs = history.succeeded()
    near = runs.y[np.argsort(np.linalg.norm(runs.u - point, axis=1))[:8]]
    means, errors = near.mean(0), near.std(0) / np.sqrt(len(near))
    feasible = (means + 2 * errors)[1:].max(initial=-1) <= 0
    return Assessment("feasible" if feasible else "unconfirmed", None, 0.0, means, errors)
