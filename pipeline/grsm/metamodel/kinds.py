"""What kind of output a response is. The runs show it, and all the rest of grsm asks here."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.observations import distinct_points, moments
from grsm.problem.history import History
from grsm.problem.problem import Criterion, Problem

_AGREEING_RUNS = 3  # repeats that show a whole-valued output to be exact, and not a lucky count
_AGREEING_PASSES, _AGREEING_FAILS = 4, 2  # repeats that show a flag not to be left to chance
_ROUNDING = 1e-13  # of an output's size, by which the runs of an exact one may differ
_SPIKE, _FAR_SPIKE = 8.0, 20.0  # times the deviation of the other repeats
_ONE_SPIKE_SHARE, _ALL_SPIKES_SHARE = 0.07, 0.8  # tuned: of the repeats' summed squares
_NEAR_SHARE = 0.75  # of the runs
_RARE = 0.2  # the share of repeats that may differ, for the differences to be spikes
_LEAST_REPEATS_FOR_SPIKES = 5


class Kind(Enum):
    NOISY = auto()
    EXACT = auto()
    """Replications agree. It is judged by its value, and equality meets a limit."""
    EVENT = auto()
    """It has two values, and its mean is a chance."""
    FLOORED = auto()
    """It cannot pass its limit, as in ``short <= 0`` or ``ok >= 1``. The limit marks a region.

    So does any limit on a flag whose runs always agree.
    """


@dataclass(frozen=True)
class Nature:
    kind: Kind
    levels: tuple[float, float] | None = None
    """An event's or a flag's two values, of which the runs may have shown only one."""
    repeats: bool = False
    """No two runs at one point have differed."""
    spiky: bool = False
    """A few runs lie far from the others at their point."""
    unseen: bool = False
    """It is an event that would break its limit, and that no run has shown."""
    blurred: bool = False
    """It is floored, and a run may meet its limit by luck where others break it."""
    on_lattice: bool = False
    """It is exact and depends on the whole-number inputs alone, so it may equal its limit."""

    @property
    def noisy_floor(self) -> bool:
        """Clean runs at a point then only bound the share of runs that break its limit."""
        return self.kind == Kind.FLOORED and not self.repeats


def natures_of(problem: Problem, runs: History) -> list[Nature]:
    pairs = zip(problem.criteria, runs.y.T, strict=True)
    return [nature_of(response, runs, y, problem.space.discrete) for response, y in pairs]


def floored_limits(problem: Problem, natures: list[Nature]) -> Ints:
    """Those that a run might pass by luck, as the study does not call their outputs exact."""
    limits = zip(problem.criteria[1:], natures[1:], strict=True)
    return np.flatnonzero([nature.kind == Kind.FLOORED and not r.exact for r, nature in limits])


def nature_of(response: Criterion, runs: History, y: Floats, integer: Bools) -> Nature:
    """`y` is the response in `runs`, which succeeded and have seeds of their own."""
    points = distinct_points(runs.u)[1]
    counts, means, squares = moments(points, y)
    repeats = _agree(counts, means + response.limit, squares)
    low, high = float(y.min()), float(y.max())
    is_limit = response.label != response.output
    if response.quantile:
        return Nature(Kind.NOISY)
    on_lattice = repeats and high > low and _on_lattice(runs.u[:, integer], y, response)
    if is_limit and low == 0 and not (on_lattice and np.sum(means == 0) < 3 and _varies(y)):
        blurred = bool(np.any((means > 0) & (np.bincount(points, y == 0) > 0)))
        blurred |= not repeats and bool(np.all(y == np.round(y)))  # a count may be 0 by luck
        return Nature(Kind.FLOORED, repeats=repeats, blurred=blurred)
    if response.exact and repeats and high == low:
        return Nature(Kind.EXACT, repeats=True)
    if high == low and is_limit and (levels := _unseen_event(response, low)):
        return Nature(Kind.EVENT, levels, repeats, unseen=low < 0)
    two_values = high > low and bool(np.all((y == low) | (y == high)))
    if two_values and repeats and is_limit and low < 0 < high and not on_lattice:
        sides = np.bincount(means > 0, counts - 1, 2)
        if response.exact or (sides[0] >= _AGREEING_PASSES and sides[1] >= _AGREEING_FAILS):
            return Nature(Kind.FLOORED, (low, high), repeats)
    is_flag = np.isclose((high - low) / abs(response.factor), (1, 100)).any() and not response.exact
    if two_values and (is_flag or not repeats):
        return Nature(Kind.EVENT, (low, high), repeats)

    # Counts agree by luck, and a share that is saturated agrees only there.
    values, uses = np.unique(means, return_counts=True)
    flat = np.isin(means, [v for v in values[uses > 1] if v in (low, high)]) & (not on_lattice)
    telling = np.sum((counts - 1)[~flat | (high == low)])
    outputs = response.in_user_units(means)
    needed = _AGREEING_RUNS if np.any(np.abs(outputs - np.round(outputs, 3)) < 1e-12) else 1
    if repeats and (telling >= needed or response.exact):
        return Nature(Kind.EXACT, repeats=True, on_lattice=on_lattice)
    # The latest runs are where the search is. Far from there, the noise itself may be larger.
    distances = np.square(runs.u - np.median(runs.u[len(y) // 2 :], axis=0)).sum(axis=1)
    near = distances <= np.quantile(distances, _NEAR_SHARE)
    spiky = _has_spikes(points[near], y[near], _SPIKE) or _has_spikes(points, y, _FAR_SPIKE)
    return Nature(Kind.NOISY, repeats=repeats, spiky=spiky)


def _agree(counts: Floats, sizes: Floats, squares: Floats) -> bool:
    return bool(np.all(np.sqrt(squares / counts) <= _ROUNDING * np.abs(sizes)))


def _varies(y: Floats) -> bool:
    return len(np.unique(y)) > 2


def _on_lattice(whole: Floats, y: Floats, response: Criterion) -> bool:
    if not whole.shape[1]:
        return False
    counts, means, squares = moments(distinct_points(whole)[1], y)
    return _agree(counts, means + response.limit, squares)


def _unseen_event(response: Criterion, value: float) -> tuple[float, float] | None:
    """A limited output that is always 0, 1 or 100 may be a flag whose other value is to come."""
    output = round(response.in_user_units(value), 9)
    jump = abs(response.factor) * (100 if output == 100 else 1)
    if output not in (0, 1, 100) or not 0 < abs(value) < jump:
        return None
    return (value, value + jump) if value < 0 else (value - jump, value)


def _has_spikes(points: Ints, y: Floats, factor: float) -> bool:
    """Whether, at some point, a gap sets a few runs apart that dwarfs the spread of the others.

    It must also make a good part of all the noise, or such gaps together nearly all of it. The
    tail of a skewed law does neither.
    """
    order = np.argsort(points, kind="stable")
    repeated = np.diff(points[order]) == 0
    changes = np.abs(np.diff(y[order]))[repeated]
    if len(changes) < _LEAST_REPEATS_FOR_SPIKES:
        return False
    usual = float(np.median(changes))
    if 0 < np.count_nonzero(changes) <= _RARE * len(changes):
        return True  # it has no other noise
    least, total = factor * usual, np.sum(changes**2)
    if np.sum(changes[changes > least] ** 2) < _ALL_SPIKES_SHARE * total:
        least = max(least, np.sqrt(_ONE_SPIKE_SHARE * total / 2))
    for point in np.unique(points[order][1:][repeated][changes > least]):
        values = np.sort(y[points == point])
        cut = int(np.argmax(np.diff(values))) + 1
        few, many = sorted((values[:cut], values[cut:]), key=len)
        gap = values[cut] - values[cut - 1]
        if 2 * len(few) <= len(many) and gap > max(least, factor * many.std(ddof=1)):
            return True
    return False
