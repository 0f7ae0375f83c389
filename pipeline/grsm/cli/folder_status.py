"""The status of a study's folder, as ``grsm status`` prints it."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from grsm.report.summary import counted, one_line, resume_command, short_path
from grsm.report.summary.deciding import outputs_in_use
from grsm.report.summary.durations import duration
from grsm.report.summary.layout import paragraph, plain
from grsm.report.summary.naming import Naming
from grsm.result.fields import ResultFields
from grsm.runtime.journal.folder import ask_command
from grsm.runtime.journal.status import Status, Workers

_WIDTH = 68  # beside the titles, in 80 columns
_MOST_HOSTS = 4
_MOST_CAUSES = 3
_LONGEST_CAUSE = 200


def as_dict(status: Status) -> dict[str, Any]:
    """It has a job's ``state``, ``progress`` and ``result``, so that one script can read both."""
    result, driver = status.result, status.driver
    return {
        "folder": result.folder,
        "state": status.state,
        "driver": driver and {"host": driver.host, "pid": driver.pid},
        "runs": result.runs,
        "unfinished": status.unfinished,
        "set_aside": status.set_aside,
        "failed": result.failed,
        "failures": result.failures,
        "seconds": status.seconds,
        "workers": dataclasses.asdict(status.workers),
        "progress": status.progress,
        "result": result.to_dict(),
    }


def as_text(status: Status) -> str:
    result = status.result
    folder = short_path(result.folder or "")
    state = f"running, as {status.driver}" if status.state == "running" else status.state
    sections = {
        "runs": [_runs(status)],
        "time": _time(status),
        "answer": _answer(result, so_far=status.state in ("running", "waiting", "stopped")),
        "workers": _workers(status.workers),
        "failures": _failures(result),
    }
    lines = [f"{folder}: {state}"]
    for title, section in sections.items():
        lines += [f"  {'' if n else title:<10}{line}" for n, line in enumerate(section)]
    if status.state in ("stopped", "failed"):
        lines.append(f"Continue with: {resume_command(folder)}")
    if status.state == "waiting":
        lines.append(f"List its open runs with: {ask_command(folder)}")
    return plain("\n".join(lines))


def _runs(status: Status) -> str:
    result = status.result
    budget = f" of {result.budget:,}" if status.has_budget else ""
    text = f"{result.runs:,}{budget}, in {counted(result.rounds, 'round')}"
    if status.set_aside:
        text += f"; {status.set_aside:,} set aside"
    return f"{text}; {status.unfinished:,} more asked for" if status.unfinished else text


def _time(status: Status) -> Iterator[str]:
    """A folder of release 1.0.0 has no running time."""
    if status.seconds:
        limit = status.result.time_limit
        yield duration(status.seconds) + (f" of {duration(limit)}" if limit else "")


def _answer(result: ResultFields, so_far: bool) -> Iterator[str]:
    if result.x is None:
        yield "none yet" if so_far else "none"
        return
    naming = Naming.of(result)
    plan = f"the plan {result.best_plan}: " if result.best_plan else ""
    yield from paragraph(plan + ", ".join(naming.settings(result.x, 4)), _WIDTH)
    for name in outputs_in_use(result):
        if interval := result.outputs.get(name):
            mean, ends = naming.estimate(name, interval)
            yield f"{naming.label(name)} {mean} ({ends})"
    yield f"verdict{' so far' if so_far else ''}: {result.verdict}"


def _workers(workers: Workers) -> Iterator[str]:
    if workers.seconds_a_run is None:
        return
    busy = "" if workers.busy is None else f", busy {workers.busy:.0%} of the time"
    pace = f"a run takes {duration(workers.seconds_a_run)}"
    yield f"up to {workers.most_at_once} at once{busy}; {pace}"
    hosts = [f"{runs:,} on {host}" for host, runs in workers.runs_by_host.items()]
    rest = len(hosts) - _MOST_HOSTS
    yield "runs: " + ", ".join(hosts[:_MOST_HOSTS]) + (f", and on {rest} more" if rest > 0 else "")


def _failures(result: ResultFields) -> Iterator[str]:
    causes = sorted(result.failures.items(), key=lambda item: -item[1])
    if not causes:
        yield "none"
    for cause, count in causes[:_MOST_CAUSES]:
        yield f"{count:,} × {one_line(cause)[:_LONGEST_CAUSE]}"
    if rest := sum(count for _, count in causes[_MOST_CAUSES:]):
        yield f"{rest:,} × other causes"
