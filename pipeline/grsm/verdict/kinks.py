"""The fit's doubt about a kink that noise may hide: what a point there might still gain.

Near a smooth optimum, the gap is the square of the error in the optimum's place. At a kink it is
in proportion to that error, and a polynomial that rounds the kink off understates it. It then falls
no faster than the error of a plain mean, σ / √m, with m the runs for each input.
"""

from dataclasses import replace

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.problem.frame import Frame


def kink_deviation(
    metamodel: Metamodel, point: Floats, weights: Floats, tolerance: float, wider: bool
) -> float:
    """The standard deviation of what a hidden kink may gain, in the objective's units.

    It is 0 without noise, and soon small without a sign of a kink.
    `weights` are the Lagrangian's. With `wider`, signs are sought in a wider window too.
    """
    unit = metamodel.units(point)[0]
    noise = float(np.linalg.norm(weights * metamodel.noise(point))) * unit
    tuning = metamodel.tuning.verdict
    if noise == 0 or not tuning.kink_doubt:
        return 0.0
    kinked = _is_rough(metamodel, weights)
    kinked = kinked or _flattening(metamodel, weights) * unit > tuning.kink_flattening * tolerance
    is_zoomed = metamodel.frame.widths.min() < 1
    if not kinked and wider and is_zoomed and tuning.kinks_in_wider_window:
        kinked = _is_rough(_widened(metamodel), weights)
    runs = len(metamodel.runs) / len(point)
    return float(
        noise * max(kinked * tuning.kink_errors / np.sqrt(runs), tuning.unseen_kink / runs)
    )


def _is_rough(metamodel: Metamodel, weights: Floats) -> bool:
    """Whether a criterion that counts in the Lagrangian shows signs of a kink."""
    fits = zip(weights, metamodel.fits, strict=False)
    return any(weight > 0 and fit.may_hide_a_kink for weight, fit in fits)


def _flattening(metamodel: Metamodel, weights: Floats) -> float:
    """The most by which the Lagrangian lies, or may lie, below its parabola, as a cone does."""
    k, distance = len(metamodel.centre), metamodel.tuning.verdict.kink_distance
    points = np.clip(metamodel.centre + distance * np.vstack([np.eye(k), -np.eye(k)]), 0, 1)
    fits = zip(weights, metamodel.fits, strict=True)
    return float(np.max(sum(weight * fit.shortfall(points) for weight, fit in fits)))


def _widened(metamodel: Metamodel) -> Metamodel:
    frame, centre = metamodel.frame, metamodel.centre_in_box
    wider = Frame.around(centre, metamodel.tuning.verdict.wider_window * frame.widths)
    history = replace(metamodel.history, u=frame.to_box(metamodel.history.u))
    return Metamodel.in_frame(wider, metamodel.problem, history, centre)
