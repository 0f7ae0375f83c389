"""The poll: runs all around an answer, as in direct search. None is `optimal` without one.

Its near points lie along each axis, where the fit expects a loss of about the tolerance. A kink
shows there, which a polynomial rounds off. Its other points lie along the binding limits, where the
draws expect better points, and far along the axes, out to a quarter of the box.

A poll *stands* if its near runs are as a fit made before them predicted.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.special import stdtrit

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.links import LinkKind
from grsm.metamodel.metamodel import Metamodel
from grsm.metamodel.observations import distinct_points, moments
from grsm.metamodel.regression import RegressionSurface
from grsm.metamodel.surface import Surface
from grsm.problem.frame import inside
from grsm.problem.history import History
from grsm.stats.significance import wald_tail
from grsm.verdict.fit_at_point import FitAtPoint

POLL, POLL_CONTINUED = "poll", "rest of the poll"
"""The phase of a poll's first round, whose first run is at its centre, and of any others."""

# Distances are shares of the window.
_NEAR = 0.12 * 0.7 ** np.arange(16)  # those to choose from
_MIDDLE, _FAR = 0.1, 0.25
_BEYOND = 3  # distances between a zoomed window and a quarter of the box
_LOSS = 1.5  # tolerances, by the fit, at a near point
_MOST_REPEATS = 5  # of a near point; they bring its error down to about that loss
_FAVOURED = 2  # directions taken from the draws
_CENTRED = 0.05  # how far the answer may lie from a poll's centre
_IMMATERIAL = 0.3  # of the tolerance: a miss that is not held against the fit
_STEADY = 20  # degrees of freedom: with fewer, the F law would excuse any miss
_WHOLE = 0.75  # of a poll's runs: enough to stop asking, and wait for the verdict on them all
_CHANCE = 0.03  # with which each of two tests voids the poll of a smooth model


class Poll(NamedTuple):
    needed: Floats
    """The centre and the near points, with their repeats."""
    further: Floats
    """In the order of their importance."""


def least_poll(k: int) -> int:
    """The centre, and both ways along each axis."""
    return 2 * k + 1


def poll_design(fit: FitAtPoint) -> Poll:
    metamodel, centre, optima = fit.metamodel, fit.point, fit.optima
    space, k = metamodel.problem.space, len(centre)
    axes, steps = np.vstack([np.eye(k), -np.eye(k)]), np.tile(space.steps(centre), 2)[:, None]
    noise = np.linalg.norm(optima.weights * metamodel.noise(centre))
    # On the objective's latent scale. A tolerance of 0 is polled as finely as the noise allows.
    loss = max(_LOSS * fit.tolerance / metamodel.units(centre)[0], noise / _MOST_REPEATS, 1e-12)
    repeats = int(np.clip(np.ceil((noise / loss) ** 2), 1, _MOST_REPEATS))
    near = axes * np.maximum(np.tile(_near_distances(fit, loss), 2)[:, None], steps)
    needed = np.tile(np.vstack([np.zeros(k), near]), (repeats, 1))
    # An input with few values may be a code for things in no order, which no fit can foresee.
    others = space.each_of_few_values(centre) - centre
    others = others[np.any(np.abs(others) > np.maximum(1.5 * steps[:k, 0], _NEAR[0]), axis=1)]
    needed = np.vstack([needed, np.tile(others, (max(repeats, 2), 1))])

    normals = np.vstack([metamodel.gradients(centre)[1:], space.excess_gradients(centre)])
    normals = normals[optima.multipliers[0] > 0]
    along = null_space(normals).T if 0 < len(normals) < k else np.empty((0, k))
    widths = np.tile(space.frame.widths, 2)[:, None]
    beyond = [
        (axes * _FAR / widths ** (n / _BEYOND))[widths[:, 0] < 1] for n in range(1, _BEYOND + 1)
    ]
    further = [
        axes * np.maximum(_FAR, steps),
        optima.steps[1:][np.argsort(-optima.gains[1:], kind="stable")[:_FAVOURED]],
        _MIDDLE * np.vstack([along, -along]),
        *beyond,
    ]
    return Poll(space.repair(centre + needed), space.repair(centre + np.vstack(further)))


def whole_polls(polls: Ints, finished: Bools) -> list[int]:
    """Of the `History.polls` of all runs asked, those whose centre and most other runs are in."""
    runs = {number: finished[polls == number] for number in np.unique(polls[polls > 0]).tolist()}
    return [number for number, ins in runs.items() if ins[0] and ins.mean() >= _WHOLE]


def last_poll(history: History, point: Floats) -> slice | None:
    """The runs of the latest whole poll around `point`, if there was one."""
    numbers, firsts, sizes = np.unique(history.polls, return_index=True, return_counts=True)
    around = np.abs(history.u[firsts] - point).max(axis=1) <= _CENTRED
    found = np.flatnonzero((numbers > 0) & (sizes >= least_poll(len(point))) & around)
    return slice(firsts[found[-1]], firsts[found[-1]] + sizes[found[-1]]) if found.size else None


def poll_stands(fit: FitAtPoint) -> bool | None:
    """Whether the poll around the fit's point bore out the runs before it; None without a poll."""
    metamodel, history = fit.metamodel, fit.metamodel.history
    if (rows := last_poll(history, fit.point)) is None:
        return None
    centre, before = history.u[rows.start], history[: rows.start]
    if np.count_nonzero(before.ok & inside(before.u)) < len(centre) + 3 or not inside(centre):
        return False
    earlier = Metamodel(metamodel.problem, before, centre, metamodel.warm_starts)
    reach = np.maximum(_NEAR[0], metamodel.problem.space.steps(centre)) * (1 + 1e-6)
    near = np.all(np.abs(history.u - centre) <= reach, axis=1) & inside(history.u)
    runs = history[rows][(near & history.ok & ~metamodel.beyond_cliff)[rows]]
    if not len(runs):
        return False
    units = metamodel.units(fit.point)
    rates = fit.optima.weights * units[0] / units
    for j, surface in enumerate(earlier.surfaces[: len(earlier.natures)]):
        if (
            rates[j] > 0
            and isinstance(surface, RegressionSurface)
            and surface.link.kind != LinkKind.ODDS
        ):
            immaterial = _IMMATERIAL * fit.tolerance / rates[j]
            if not _as_predicted(surface, metamodel.surfaces[j], runs.u, runs.y[:, j], immaterial):
                return False
    return True


def _near_distances(fit: FitAtPoint, loss: float) -> Floats:
    """For each input, the longest at which the Lagrangian's curvature costs no more than `loss`."""
    k = len(fit.point)
    offsets = (_NEAR[:, None, None] * np.eye(k)).reshape(-1, k)
    points = np.clip(fit.point + np.vstack([offsets, -offsets, np.zeros(k)]), 0, 1)
    surfaces = zip(fit.optima.weights, fit.metamodel.surfaces, strict=True)
    values = np.sum([w * s.features(points) @ s.coefficients for w, s in surfaces], axis=0)
    rises = (values[:-1] - values[-1]).reshape(2, len(_NEAR), k).mean(axis=0)
    return np.asarray(_NEAR[np.minimum(np.sum(rises > loss, axis=0), len(_NEAR) - 1)])


def _as_predicted(
    earlier: RegressionSurface, now: Surface, u: Floats, y: Floats, immaterial: float
) -> bool:
    """Two tests of the misses r, whose covariance is C.

    One is of all misses, by rᵀC⁻¹r. The other is of a rise away from the centre that is steeper
    than predicted, as a kink gives.
    """
    points, index = distinct_points(u)
    counts, means, _ = moments(index, y)
    latent = earlier.features(points) @ earlier.coefficients
    misses, slopes = means - earlier.link.output(latent), earlier.link.slope(latent)
    rows = slopes[:, None] * (earlier.features(points) @ earlier.root)
    noise = np.maximum(
        earlier.noise(points) * slopes**2,
        now.noise(points) * now.link.slope(now.latent(points)[0]) ** 2,
    )
    own = earlier.remainder(points) * slopes**2 + noise / counts + immaterial**2
    covariance = rows @ rows.T + np.diag(own)
    freedom = max(now.degrees_of_freedom, _STEADY)
    if (
        wald_tail(float(misses @ np.linalg.solve(covariance, misses)), len(points), freedom)
        < _CHANCE
    ):
        return False
    outer = np.abs(points - earlier.centre).max(axis=1) > _NEAR[-1] / 2
    contrast = np.linalg.solve(covariance, outer.astype(float))
    return bool(contrast @ misses <= -stdtrit(freedom, _CHANCE) * np.sqrt(contrast @ outer))
