"""What a running study says, through the ``grsm`` logger."""

import logging
import re
from collections.abc import Sequence

from grsm.engine.record import RoundReport
from grsm.report.summary.layout import plain
from grsm.report.summary.lines import one_line
from grsm.report.summary.naming import Naming
from grsm.study.study import Study
from grsm_tasks.passwords import without_password


def _hide_passwords(record: logging.LogRecord) -> bool:
    if (shown := without_password(message := record.getMessage())) != message:
        record.msg, record.args = shown, ()
    return True


log = logging.getLogger("grsm")
log.addFilter(_hide_passwords)

_MOST_LIMITS = 2
_MOST_INPUTS = 3


def round_line(study: Study, report: RoundReport, seconds: float | None = None) -> str:
    """``round  3   96/400 runs   0:01:05   cost 651 (640 to 662)   gap 31   at s = 1104``."""
    naming = Naming.of(study)
    runs = f"{report.runs:>{len(str(study.budget))}}/{study.budget} runs"
    if not study.has_budget:
        runs = f"{report.runs:>4} runs"
    varied = {name: x for name, x in report.x.items() if naming.kinds.get(name) != "fixed"}
    choices = {name: x for name, x in varied.items() if naming.kinds.get(name) == "choice"}
    # The gap is to settings nearby, and choices alone have none.
    gap = report.figures.get("gap_bound") if varied != choices else None
    shown = varied if len(varied) <= _MOST_INPUTS else choices
    placed = 0 < len(shown) <= _MOST_INPUTS and report.failed < report.runs
    parts = [
        f"round {report.number:>2}",
        f"{runs} ({report.failed} failed)" if report.failed else runs,
        "" if seconds is None else _clock(seconds),
        _objective(study, report, naming),
        "" if gap is None else f"gap {naming.rounded(study.objective, gap, 2)}",
        _broken_limits(study, report, naming),
        f"at {', '.join(naming.settings(shown, 4))}" if placed else "",
    ]
    return plain(one_line("   ".join(filter(None, parts))))


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}"


def _objective(study: Study, report: RoundReport, naming: Naming) -> str:
    name = study.objective
    if (estimate := report.estimates.get(name)) is None:
        return ""
    if estimate.standard_error is None:
        return f"{naming.label(name)} {naming.measured(name, estimate.mean)}"
    middle, ends = naming.estimate(name, estimate.interval(study.confidence))
    return f"{naming.label(name)} {middle} ({ends})"


def _broken_limits(study: Study, report: RoundReport, naming: Naming) -> str:
    if report.feasible is not False:
        return ""
    broken = [
        naming.limit(each.text, name, "<=" if factor > 0 else ">=", each.limit / factor)
        for each in study.output_constraints
        if each.line < len(study.subject_to)  # and so no trade-off's stand-in
        for name, factor in each.terms.items()
        if (estimate := report.estimates.get(name)) and factor * estimate.mean > each.limit
    ]
    more = f" and {len(broken) - _MOST_LIMITS} more" if len(broken) > _MOST_LIMITS else ""
    return f"breaks {', '.join(broken[:_MOST_LIMITS]) or 'a limit'}{more}"


def log_warnings(study: Study, of_its_data: Sequence[str] = ()) -> None:
    for warning in [*of_its_data, *study.warnings]:
        log.warning("%s", warning)


def plain_name(name: str) -> str:
    """A study's name as part of a file name or a job ID."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:60] or "study"
