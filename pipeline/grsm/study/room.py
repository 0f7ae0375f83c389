"""Whether the input constraints leave room to search in."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.study.constraints import Constraint
from grsm.study.inputs import Input

_ROUNDING = 1e-12
_THINNEST = 1e-7  # the least room that counts, as a share of a constraint's range over the box
_SOLVER_SECONDS = 5

_NO_POINT = "no point between the inputs' low and high meets this constraint{together}."
_NO_WHOLE_POINT = (
    "no point with whole values of the integer inputs meets this constraint{together}."
)
_NO_ROOM = (
    "no room to search in is left by this constraint{together}. For an equality, drop one input "
    "and let the model work it out from the others."
)


def breaks(constraint: Constraint, x: Mapping[str, Floats | float]) -> Bools:
    """Whether each point breaks an input constraint by more than rounding can explain."""
    parts = np.array([factor * x[name] for name, factor in constraint.terms.items()])
    return np.asarray(parts.sum(axis=0) - constraint.limit > _ROUNDING * abs(parts).sum(axis=0))


def first_crowding(
    inputs: Mapping[str, Input], constraints: Sequence[Constraint]
) -> tuple[Constraint, str] | None:
    """The first constraint that, with those before it, leaves no point or no interior, and why."""
    if not constraints:
        return None
    matrix = np.array([[c.terms.get(name, 0.0) for name in inputs] for c in constraints])
    limits = np.array([c.limit for c in constraints])
    low = np.array([np.ceil(i.low) if i.integer else i.low for i in inputs.values()])
    high = np.array([np.floor(i.high) if i.integer else i.high for i in inputs.values()])
    integer = np.array([i.integer for i in inputs.values()])

    def fault(count: int) -> str | None:
        with np.errstate(all="ignore"):
            return _fault(matrix[:count], limits[:count], low, high, integer)

    if not fault(len(constraints)):
        return None
    index = bisect_left(range(1, len(constraints)), True, key=lambda n: fault(n) is not None)
    together = ", together with those above it" if index else ""
    return constraints[index], str(fault(index + 1)).format(together=together)


def _fault(matrix: Floats, limits: Floats, low: Floats, high: Floats, integer: Bools) -> str | None:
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
