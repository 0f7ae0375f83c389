"""Find the input constraints that together allow no point, or a region with no interior."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.study.formula.constraints import Constraint
from grsm.study.region.domain import Domain, NoRoomError
from grsm.study.region.nearest import find_anchors, needs_a_search
from grsm.study.region.region import Region
from grsm.study.schema.inputs import Input

_ROUNDING = 1e-12
_THINNEST = 1e-7  # the least room that counts, as a share of a constraint's range over the box
_SOLVER_SECONDS = 5  # after which the study is given the benefit of the doubt
_MOST_NAMED = 8  # constraints in one message
_PERTURBATIONS = 64  # of each anchor: if none of them is allowed, the region has no interior

_NO_POINT = "no point between the inputs' low and high meets this constraint{together}."
_NO_WHOLE_POINT = (
    "no point with whole values, or the inputs' steps, meets this constraint{together}."
)
_NONE_FOUND = "no point was found that meets this constraint{together}."
_NO_ROOM = "no room to search in is left by this constraint{together}. Write an equality with ==."


def first_conflict(
    inputs: Mapping[str, Input], constraints: Sequence[Constraint]
) -> tuple[Constraint, str] | None:
    """The first constraint that, with those before it, leaves no point or no interior, and why.

    The reason names the others that it takes, each of which is found by bisection.
    """
    if not constraints or not _objection(inputs, constraints):
        return None
    rest, at_odds = list(constraints), list[Constraint]()
    while rest and len(at_odds) <= _MOST_NAMED and not (at_odds and _objection(inputs, at_odds)):
        count = bisect_left(
            range(1, len(rest)), True, key=lambda n: bool(_objection(inputs, rest[:n] + at_odds))
        )
        rest, at_odds = rest[:count], [rest[count], *at_odds]
    why = _objection(inputs, at_odds)
    others = [constraint.text[:200] for constraint in at_odds[:-1]] + ["others"] * (why is None)
    together = f" together with {' and '.join(others)}" if others else ""
    return at_odds[-1], (why or _NO_POINT).replace("{together}", together)


def _objection(inputs: Mapping[str, Input], constraints: Sequence[Constraint]) -> str | None:
    """Why these constraints leave no room, with ``{together}`` where the others are named."""
    with np.errstate(all="ignore"):
        try:
            region = Region(Domain(inputs, constraints))
        except NoRoomError as error:
            return str(error)
        for constraint, value in region.constants:
            excess, rounding = value - constraint.limit, _ROUNDING * abs(value)
            if excess >= 0 if constraint.strict else excess > rounding:
                return _NO_POINT
        return _linear_fault(region) or (
            _searched_fault(region) if needs_a_search(region) else None
        )


def _linear_fault(region: Region) -> str | None:
    """In units of each input's step. A list of values counts as continuous."""
    if not len(region.matrix):
        return None
    grid, specs = region.grid, region.domain.free.values()
    stepped = np.array([spec.spacing > 0 for spec in specs])
    origins = np.array([spec.bounds[0] if spec.step else 0.0 for spec in specs])
    low, high = np.where(stepped, grid.first, grid.low), np.where(stepped, grid.last, grid.high)
    limits = region.limits - region.matrix @ origins
    return _fault(region.matrix * grid.steps, limits, low, high, stepped)


def _searched_fault(region: Region) -> str | None:
    if not len(anchors := find_anchors(region)):
        return _NONE_FOUND
    normal = np.random.default_rng(0).standard_normal((_PERTURBATIONS, *anchors.shape))
    moves = normal * ~region.grid.discrete
    sizes = np.abs(anchors) + _THINNEST * region.widths * ~region.log
    return None if region.allows(anchors + _THINNEST * sizes * moves).any() else _NO_ROOM


def _fault(matrix: Floats, limits: Floats, low: Floats, high: Floats, integer: Bools) -> str | None:
    """Why ``matrix @ x ≤ limits`` leaves no room between `low` and `high`; None if it does."""
    # A log input may be confined to a tiny share of its range, so room is judged in a tighter box.
    slack = limits - np.minimum(matrix * low, matrix * high).sum(axis=1)
    size = np.abs(matrix) @ np.maximum(abs(low), abs(high))
    if not np.isfinite(size).all() or (slack < -_ROUNDING * size).any():
        return _NO_POINT
    if (slack <= 0).any():
        return _NO_ROOM
    moves = slack[:, None] / np.abs(matrix)
    low, high = (
        np.maximum(low, high - np.where(matrix < 0, moves, np.inf).min(axis=0)),
        np.minimum(high, low + np.where(matrix > 0, moves, np.inf).min(axis=0)),
    )
    if (low >= high).any():
        return _NO_POINT if (low - high > _ROUNDING * abs(low)).any() else _NO_ROOM
    reach = np.abs(matrix) @ (high - low)
    rows, room = matrix / reach[:, None], (limits - matrix @ low) / reach
    middle = np.where(integer, np.round((low + high) / 2), (low + high) / 2)
    if (rows @ (middle - low) < room - _THINNEST).all():
        return None
    margin = _widest_margin(rows * (high - low), room, np.zeros(len(low)), np.ones(len(low)))
    if margin < _THINNEST:
        return _NO_POINT if margin < -_THINNEST else _NO_ROOM
    if integer.any():
        unit, origin = np.where(integer, 1.0, high - low), np.where(integer, np.floor(low), low)
        bounds = (low - origin) / unit, (high - origin) / unit
        if _widest_margin(rows * unit, room + rows @ (low - origin), *bounds, integer) < -_THINNEST:
            return _NO_WHOLE_POINT
    return None


def _widest_margin(
    rows: Floats, room: Floats, low: Floats, high: Floats, integer: Bools | None = None
) -> float:
    """The greatest t for which ``rows @ z + t ≤ room`` at some z between `low` and `high`."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    found = milp(
        np.append(np.zeros(len(low)), -1),
        integrality=None if integer is None else np.append(integer, False).astype(int),
        bounds=Bounds(np.append(low, -np.inf), np.append(high, 1 if integer is None else 0)),
        constraints=LinearConstraint(np.column_stack([rows, np.ones(len(rows))]), ub=room),
        options={"time_limit": _SOLVER_SECONDS},
    )
    if found.status == 0 and found.x is not None:
        return float(found.x[-1])
    return -np.inf if found.status == 2 else np.inf  # undecided: let the study try
