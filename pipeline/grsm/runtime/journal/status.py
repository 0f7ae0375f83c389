"""How the study in a folder stands. This only reads, and never tries the folder's lock."""

import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from grsm.engine.record import StudyRecord
from grsm.result.fields import ResultFields
from grsm.runtime.journal.amending import RunCounts
from grsm.runtime.journal.folder import placed
from grsm.runtime.journal.last_report import reported_result
from grsm.runtime.journal.lock import Owner, running_owner
from grsm.runtime.journal.storage import JOURNAL, StoredJournal
from grsm.runtime.wording import round_line
from grsm_tasks.paths import with_home

State = Literal["running", "waiting", "stopped", "finished", "failed"]
_CLOCK_SLACK_SECONDS = 0.001  # a run's start and its length are read from two clocks


@dataclass(frozen=True)
class Workers:
    """From the finished runs."""

    most_at_once: int
    runs_by_host: dict[str, int]
    seconds_a_run: float | None
    busy: float | None
    """The share of the running time for which `most_at_once` workers were in those runs."""


@dataclass(frozen=True)
class Status:
    state: State
    driver: Owner | None
    seconds: float
    """The running time, over all resumes."""
    unfinished: int
    """The runs that were asked for and are not in."""
    set_aside: int
    """The finished runs that do not apply since the study was amended."""
    has_budget: bool
    progress: str | None
    """The line on the latest round."""
    workers: Workers
    result: ResultFields
    """Of an unfinished study, the result so far, as its last round reported it."""


def read_status(folder: Path) -> Status:
    folder = Path(with_home(folder)).absolute()
    driver = running_owner(folder)  # first, or a study that ends meanwhile would seem stopped
    journal = StoredJournal(folder)
    record = journal.record()
    result = placed(record.result or reported_result(record), folder)
    seconds = record.seconds + (_unrecorded(folder, driver) if driver and not record.result else 0)
    if journal.ask_and_tell and record.study.time_limit is None:
        seconds = 0.0  # its runs' time is not known
    return Status(
        "waiting" if journal.ask_and_tell and not record.result else _state(record, driver),
        driver,
        seconds,
        0 if record.result else record.charged - len(record.outcomes),
        RunCounts.of(record).set_aside,
        record.study.has_budget,
        round_line(record.study, record.reports[-1]) if record.reports else None,
        _workers(record.outcomes, record.seconds),
        result,
    )


def _state(record: StudyRecord, driver: Owner | None) -> State:
    if record.result is None:
        return "running" if driver else "stopped"
    return "failed" if record.result.x is None else "finished"


def _unrecorded(folder: Path, driver: Owner) -> float:
    """The seconds for which the driver has run since the journal's last line."""
    return max(time.time() - max((folder / JOURNAL).stat().st_mtime, driver.started_at), 0.0)


def _workers(outcomes: pa.Table, seconds: float) -> Workers:
    timed = outcomes.filter(pc.field("started_at").is_valid() & pc.field("run_seconds").is_valid())
    starts, lengths = (timed[name].to_numpy() for name in ("started_at", "run_seconds"))
    hosts = Counter(name.rpartition(":")[0] for name in timed["worker_id"].to_pylist() if name)
    if not len(timed):
        return Workers(0, {}, None, None)
    # At the start of the i-th run, those under way are the i begun less the ones that have ended.
    ends = np.sort(starts + lengths - _CLOCK_SLACK_SECONDS)
    ended = np.searchsorted(ends, np.sort(starts), side="right")
    most = max(int((np.arange(1, len(timed) + 1) - ended).max()), 1)
    busy = min(float(lengths.sum()) / (most * seconds), 1.0) if seconds else None
    return Workers(most, dict(hosts.most_common()), float(lengths.mean()), busy)
