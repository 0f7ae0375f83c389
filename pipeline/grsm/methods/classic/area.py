"""The local area: designs placed around a point, and the limits on the inputs there."""

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.problem.history import History
from grsm.problem.space import Space
from grsm.stats.regression import Sample

SAME = 1e-10
"""Coded points closer than this differ by rounding error only."""
_HALVINGS = 4  # of the area for lack of fit; each makes the slopes twice as noisy
_SMALLEST = 1e-6  # of a range: an area below this has settled more digits than anyone sets


def spans(space: Space, point: Floats, length: float) -> Floats:
    """`length` for each input, but at least one whole step for an integer."""
    return np.maximum(length, space.steps(point))


def can_halve(space: Space, point: Floats, area: float, first_area: float) -> bool:
    """Whether halving might cure lack of fit, without leaving the slopes to the noise."""
    return area * 2**_HALVINGS > first_area and bool(np.all(spans(space, point, 0) < area / 2))


def is_exhausted(space: Space, point: Floats, area: float) -> bool:
    """Whether a smaller area could show nothing new, even of a model without noise."""
    return bool(np.all(np.maximum(spans(space, point, 0), _SMALLEST) > area))


def centred(space: Space, point: Floats, rows: Floats, area: float) -> Floats:
    """A two-level design around `point`. A level beyond a limit moves onto it."""
    return space.repair(point + rows * spans(space, point, area / 2))


def shifted_inside(space: Space, point: Floats, rows: Floats, area: float) -> Floats:
    """A design as near `point` as the bounds allow with all its levels apart, as squares need."""
    offsets = rows * spans(space, point, area / 2)
    room = np.minimum(np.abs(offsets).max(axis=0), 0.5)
    return space.repair(np.clip(point, room, 1 - room) + offsets)


def cornered(space: Space, point: Floats, rows: Floats, area: float, toward: Floats) -> Floats:
    """A two-level design whose first row is `point`, on the side `toward` if there is room."""
    sides = np.where(toward > 0, 1, -1) * spans(space, point, area)
    lost = [
        np.abs(space.repair(point + np.diag(s)).diagonal() - point - s) for s in (sides, -sides)
    ]
    return space.repair(point + (1 - rows) / 2 * np.where(lost[0] > lost[1] + SAME, -sides, sides))


def whole_move(space: Space, point: Floats, move: Floats) -> Floats:
    """`move`, in which an integer input that takes a leading part changes by at least one."""
    steps = spans(space, point, 0)
    leading = np.abs(move) >= np.abs(move).max() / 2
    return np.where(leading & (np.abs(move) < steps), np.sign(move) * steps, move)


def input_limits(space: Space, point: Floats) -> tuple[Floats, Floats]:
    """The linear input constraints and the bounds, as unit `rows` and their distances."""
    count = len(space.region)
    rows = space.excess_gradients(point)[:count]
    lengths = np.linalg.norm(rows, axis=1).clip(np.finfo(float).tiny)
    distances = np.concatenate([-space.excess(point)[:count] / lengths, point, 1 - point])
    identity = np.eye(space.k)
    return np.vstack([rows / lengths[:, None], -identity, identity]), np.maximum(distances, 0)


def same_point(points: Floats, point: Floats) -> Bools:
    return np.asarray(np.abs(points - point).max(axis=-1) < SAME)


def runs_at(history: History, point: Floats) -> History:
    """The successful runs at `point`."""
    return history[history.ok & same_point(history.u, point)]


def sample_of(runs: History) -> Sample:
    """The successful `runs`, of which there must be one, by design point."""
    return Sample.from_runs(runs.u[runs.ok], runs.y[runs.ok])
