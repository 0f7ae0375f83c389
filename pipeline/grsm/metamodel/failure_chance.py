"""The chance that a run fails, as a surface of log odds, and where that marks a failing region."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from grsm.arrays import Bools, Floats
from grsm.metamodel.fitting import fit_surface
from grsm.metamodel.observations import distinct_points
from grsm.metamodel.surface import Surface

# Before any run is repeated, scattered failures are taken to be half a run in five.
_PRIOR_FAILURES, _PRIOR_RUNS = 0.5, 5


class FailureChance(NamedTuple):
    surface: Surface
    limit: float
    """The log odds above which a point is taken to lie where the model fails."""


def fit_failure_chance(u: Floats, failed: Bools, centre: Floats) -> FailureChance:
    """The limit lies a sixth of the way from the rate of scattered failures to certain failure.

    That rate is measured at the points where the model has also worked.
    """
    points = distinct_points(u)[1]
    counts, failures = np.bincount(points), np.bincount(points, failed)
    works = failures < counts
    scattered = (failures[works].sum() + _PRIOR_FAILURES) / (
        np.sum(counts[works] - 1) + _PRIOR_RUNS
    )
    surface = fit_surface(u, failed.astype(float), centre, levels=(0, 1))
    return FailureChance(surface, float(logit((1 + 5 * scattered) / 6)))
