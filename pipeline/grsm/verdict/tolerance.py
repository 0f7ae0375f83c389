"""The tolerance: the largest gap that counts as optimal."""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.multiresponse import Metamodel

_SHARE_OF_CHANGE = 0.01
_SHARE_OF_NOISE = 0.1  # a smaller gain would take hundreds of runs to notice


def tolerance_at(metamodel: Metamodel, point: Floats) -> float:
    """The study's; by default 1% of the change from the start, or a tenth of a run's noise."""
    problem, runs = metamodel.problem, metamodel.history.succeeded()
    if problem.study.tolerance is not None:
        return problem.study.tolerance
    distances = np.abs(runs.u - problem.space.start).sum(axis=1)
    at_start = runs.y[distances <= distances.min() + 1e-9, 0].mean()
    change = abs(at_start - metamodel.predict(point)[0][0])
    noise = np.sqrt(metamodel.surfaces[0].noise(point[None])[0])
    return float(
        max(_SHARE_OF_CHANGE * change, _SHARE_OF_NOISE * noise * metamodel.units(point)[0])
    )
