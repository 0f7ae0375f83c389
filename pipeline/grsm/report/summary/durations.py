"""How long runs take, in words."""

import numpy as np

from grsm.errors import GrsmError
from grsm.report.summary.digits import format_digits
from grsm.result.fields import ResultFields

_TIME_UNITS = [
    ("days", 86400.0),
    ("hours", 3600.0),
    ("minutes", 60.0),
    ("seconds", 1.0),
    ("milliseconds", 0.001),
]


def time_unit(seconds: float) -> tuple[str, float]:
    return next((unit for unit in _TIME_UNITS if seconds >= 1.1 * unit[1]), _TIME_UNITS[-1])


def duration(seconds: float) -> str:
    unit, length = time_unit(seconds)
    return f"{format_digits(seconds / length, 2)} {unit}"


def seconds_a_run(result: ResultFields) -> float | None:
    """The time in which any run was under way, over the runs; None if they were not timed."""
    try:
        table = result.replications()
    except GrsmError:
        return None
    starts, seconds = (table[name].to_numpy() for name in ("started_at", "run_seconds"))
    timed = np.isfinite(starts + seconds)
    if not seconds[timed].sum() > 0:
        return None
    order = np.argsort(starts[timed])
    starts, ends = starts[timed][order], np.maximum.accumulate((starts + seconds)[timed][order])
    pauses = np.maximum(starts[1:] - ends[:-1], 0).sum()
    return float((ends[-1] - starts[0] - pauses) / len(starts))
