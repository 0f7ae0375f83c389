"""How long runs take, in words."""

import numpy as np

from grsm.errors import GrsmError
from grsm.fields import ResultFields
from grsm.report.summary.digits import format_digits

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
    """The wall time of the study's rounds over its runs; None if they were not timed."""
    try:
        table = result.replications()
    except GrsmError:
        return None
    rounds, starts, seconds = (
        table[name].to_numpy() for name in ("round", "started_at", "run_seconds")
    )
    timed = np.isfinite(starts + seconds)
    rounds, starts, seconds = rounds[timed], starts[timed], seconds[timed]
    if not seconds.sum() > 0:
        return None
    firsts = np.flatnonzero(np.diff(rounds, prepend=0))
    spans = np.maximum.reduceat(starts + seconds, firsts) - np.minimum.reduceat(starts, firsts)
    # A round that was interrupted spans the pause too, but took no longer than its runs in a row.
    return float(np.minimum(spans, np.add.reduceat(seconds, firsts)).sum() / len(seconds))
