"""The poll: runs all around an answer, as in direct search. `optimal` needs one.

Its near points lie along each axis, where the fit expects a loss of about the tolerance. A kink
shows there, which a polynomial rounds off. Its other points lie along the binding limits, where the
draws expect most gain, and far along the axes, out to a quarter of the box.

A poll *stands* if its near runs are as a fit made before them predicted.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.metamodel import Metamodel
from grsm.problem.frame import inside
from grsm.problem.history import History
from grsm.problem.space import least_runs
from grsm.tuning.verdict import VerdictTuning
from grsm.verdict.fit_at_point import FitAtPoint

POLL, POLL_CONTINUED = "poll", "rest of the poll"
"""The phase of a poll's first round, whose first run is at its centre, and of any others."""

_BEYOND_A_STEP = 1.5  # steps: a value that is farther off is no neighbour
_DISTANCES = 16  # at each, a quadratic's loss is half that at the one before


class Poll(NamedTuple):
    """The points of a poll, with a row for each run."""

    needed: Floats
    """The centre and the near points, with their repeats."""
    further: Floats
    """The other points, the most important first."""


def least_poll(k: int) -> int:
    """The fewest runs of a poll: the centre, and both ways along each axis."""
    return 2 * k + 1


def poll_design(fit: FitAtPoint) -> Poll:
    """The poll around the fit's point, in the window's units."""
    metamodel, centre, optima = fit.metamodel, fit.point, fit.optima
    space, k, tuning = metamodel.problem.space, len(centre), metamodel.tuning.verdict
    axes, steps = np.vstack([np.eye(k), -np.eye(k)]), np.tile(space.steps(centre), 2)[:, None]
    noise = np.linalg.norm(optima.weights * metamodel.noise(centre))
    # On the objective's latent scale. A tolerance of 0 is polled as finely as the noise allows.
    loss = tuning.poll_loss * fit.tolerance / metamodel.units(centre)[0]
    most = metamodel.tuning.fit.few_runs
    loss = max(loss, noise / most, 1e-12)
    repeats = int(np.clip(np.ceil((noise / loss) ** 2), 1, most))
    near = axes * np.maximum(np.tile(_near_distances(fit, loss), 2)[:, None], steps)
    needed = np.tile(np.vstack([np.zeros(k), near]), (repeats, 1))
    # An input with few values may be a code for things in no order, which no fit can foresee.
    others = space.each_of_few_values(centre) - centre
    covered = np.maximum(_BEYOND_A_STEP * steps[:k, 0], tuning.poll_reach)
    others = others[np.any(np.abs(others) > covered, axis=1)]
    needed = np.vstack([needed, np.tile(others, (max(repeats, 2), 1))])

    normals = np.vstack([metamodel.gradients(centre)[1:], space.excess_gradients(centre)])
    normals = normals[optima.multipliers[0] > 0]
    along = null_space(normals).T if 0 < len(normals) < k else np.empty((0, k))
    widths = np.tile(np.linalg.norm(space.frame.edges, axis=0), 2)[:, None]
    # Beyond a zoomed window, out to the neighbourhood in the whole box: about once a decade.
    far, count = tuning.neighbourhood, 1 + int(np.ceil(-np.log10(widths.min())))
    beyond = [(axes * far / widths ** (n / count))[widths[:, 0] < 1] for n in range(1, count + 1)]
    further = [
        axes * np.maximum(far, steps),
        optima.steps[1 + np.argmax(optima.gains[1:])],
        tuning.poll_reach * np.vstack([along, -along]),
        *beyond,
    ]
    return Poll(space.repair(centre + needed), space.repair(centre + np.vstack(further)))


def whole_polls(polls: Ints, finished: Bools, tuning: VerdictTuning) -> list[int]:
    """The numbers of the `polls` whose centre and most other runs have `finished`."""
    runs = {number: finished[polls == number] for number in np.unique(polls[polls > 0]).tolist()}
    return [number for number, ins in runs.items() if ins[0] and ins.mean() >= tuning.poll_whole]


def last_poll(history: History, point: Floats, tuning: VerdictTuning) -> slice | None:
    """The runs of the latest whole poll around `point`, if there was one."""
    numbers, firsts, sizes = np.unique(history.polls, return_index=True, return_counts=True)
    around = np.abs(history.u[firsts] - point).max(axis=1) <= tuning.poll_centred
    found = np.flatnonzero((numbers > 0) & (sizes >= least_poll(len(point))) & around)
    return slice(firsts[found[-1]], firsts[found[-1]] + sizes[found[-1]]) if found.size else None


def poll_stands(fit: FitAtPoint) -> bool | None:
    """Whether the poll around the fit's point bore out the runs before it; None without a poll."""
    metamodel, history = fit.metamodel, fit.metamodel.history
    tuning = metamodel.tuning.verdict
    if (rows := last_poll(history, fit.point, tuning)) is None:
        return None
    centre, before = history.u[rows.start], history[: rows.start]
    if np.count_nonzero(before.ok & inside(before.u)) < least_runs(len(centre)) or not inside(
        centre
    ):
        return False
    earlier = Metamodel(metamodel.problem, before, centre, metamodel.warm_starts)
    distances = _distances(tuning)
    reach = np.maximum(distances[0], metamodel.problem.space.steps(centre)) * (1 + 1e-6)
    near = np.all(np.abs(history.u - centre) <= reach, axis=1) & inside(history.u)
    runs = replace(history, y=metamodel.values)[rows][
        (near & history.ok & ~metamodel.beyond_cliff)[rows]
    ]
    if not len(runs):
        return False
    units = metamodel.units(fit.point)
    rates = fit.optima.weights * units[0] / units
    for j, before_poll in enumerate(earlier.fits[: len(earlier.kinds)]):
        if rates[j] <= 0:
            continue
        immaterial = tuning.immaterial * fit.tolerance / rates[j]
        if found := before_poll.misses(runs.u, runs.y[:, j], metamodel.surfaces[j], immaterial):
            points, misses = found
            # A kink shows as a rise away from the centre that is steeper than was predicted.
            outer = np.abs(points - centre).max(axis=1) > distances[-1] / 2
            p_values = misses.joint_test().p_value, misses.p_value_along(outer.astype(float))
            if min(p_values) < metamodel.tuning.fit.doubt:
                return False
    return True


def _distances(tuning: VerdictTuning) -> Floats:
    """The distances that a poll's near point may have from its centre, the longest first."""
    return np.asarray(tuning.poll_reach * 0.5 ** (np.arange(_DISTANCES) / 2))


def _near_distances(fit: FitAtPoint, loss: float) -> Floats:
    """For each input, the longest distance at which the Lagrangian's curvature costs ≤ `loss`."""
    k, distances = len(fit.point), _distances(fit.metamodel.tuning.verdict)
    offsets = (distances[:, None, None] * np.eye(k)).reshape(-1, k)
    points = np.clip(fit.point + np.vstack([offsets, -offsets, np.zeros(k)]), 0, 1)
    surfaces = zip(fit.optima.weights, fit.metamodel.surfaces, strict=True)
    values = np.sum([w * s.features(points) @ s.coefficients for w, s in surfaces], axis=0)
    rises = (values[:-1] - values[-1]).reshape(2, len(distances), k).mean(axis=0)
    return np.asarray(distances[np.minimum(np.sum(rises > loss, axis=0), len(distances) - 1)])
