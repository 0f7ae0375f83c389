"""What a running study says, through the ``grsm`` logger."""

import logging
import re

from grsm.record import RoundReport
from grsm.report.summary import format_number, format_setting
from grsm.study.schema import Study

log = logging.getLogger("grsm")

_MOST_OUTPUTS = 3
_MOST_INPUTS = 3


def round_line(study: Study, report: RoundReport) -> str:
    """``round 3   96/400 runs   cost 651, fill_rate 0.912   at s 1104, q 61.5``."""
    runs = f"{report.runs:>{len(str(study.budget))}}/{study.budget} runs"
    if not study.has_budget:
        runs = f"{report.runs:>4} runs"
    parts = [
        f"round {report.number:>2}",
        f"{runs} ({report.failed} failed)" if report.failed else runs,
    ]
    estimates = [
        f"{name} {format_number(estimate.mean, estimate.standard_error)}"
        for name in study.outputs[:_MOST_OUTPUTS]
        if (estimate := report.estimates.get(name))
    ]
    if estimates:
        parts.append(", ".join(estimates) + (" (off limits)" if report.feasible is False else ""))
    if len(report.x) <= _MOST_INPUTS and report.failed < report.runs:
        parts.append("at " + ", ".join(f"{n} {format_setting(v, 4)}" for n, v in report.x.items()))
    return "   ".join(parts)


def plain_name(name: str) -> str:
    """A study's name as part of a file name or a job ID."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:60] or "study"
