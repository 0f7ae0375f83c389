"""The optimiser as the driver sees it: outcomes go in, and rounds come out."""

import time
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from grsm.engine.optimizer import Optimizer
from grsm.engine.record import Round, RoundReport, StudyRecord
from grsm.report.result import Result, result_of
from grsm_tasks.task import Run


@dataclass(frozen=True)
class Request:
    outcomes: pa.Table
    """Those since the last request. The journal already holds them."""
    idle: int
    """The workers that have no run to go on with."""
    seconds: float
    """For how long the study has run."""
    first: int
    """The driver has been given the runs before this replication."""


@dataclass(frozen=True)
class Reply:
    events: list[RoundReport | Round]
    """For the journal, in their order."""
    runs: list[Run]
    result: Result | None
    """Set once the study has ended."""


class OptimizerActor:
    """The Ray actor's class. The serial backend calls it directly."""

    def __init__(self, record: StudyRecord) -> None:
        self._began = time.monotonic() - record.seconds
        self._optimizer = Optimizer.restore(record, clock=lambda: time.monotonic() - self._began)
        self._restored = record.outcomes["replication"].to_numpy()

    def tell(self, request: Request) -> Reply:
        optimizer, outcomes = self._optimizer, request.outcomes
        self._began, rounds_before = time.monotonic() - request.seconds, len(optimizer.rounds)
        # An actor that was rebuilt has some of them from the journal.
        optimizer.tell_table(outcomes.filter(~np.isin(outcomes["replication"], self._restored)))
        optimizer.plan(request.idle)
        trials = [trial for trial in optimizer.ask() if trial.replication >= request.first]
        done = not trials and optimizer.done
        events: list[RoundReport | Round] = []
        for opened in optimizer.rounds[rounds_before:]:
            events += [*optimizer.reports[max(opened.number - 2, 0) : opened.number - 1], opened]
        events.extend(optimizer.concluded_reports()[-1:] if done else [])
        return Reply(
            events,
            [(trial.replication, trial.x, trial.seed) for trial in trials],
            result_of(optimizer) if done else None,
        )
