"""The optimiser as the driver sees it: a round's outcomes go in, and the next round comes out."""

from dataclasses import dataclass

import pyarrow as pa

from grsm.optimizer import Optimizer
from grsm.record import Round, RoundReport, StudyRecord
from grsm.result import Result
from grsm_tasks.task import Run


@dataclass(frozen=True)
class Reply:
    """What the optimiser made of the outcomes that it was told."""

    report: RoundReport | None
    """On the round that they finished."""
    opened: Round | None
    runs: list[Run]
    """What remains to be run of the open round."""
    result: Result | None
    """Set once the study has ended."""


class OptimizerActor:
    """The Ray actor's class. The serial backend calls it directly."""

    def __init__(self, record: StudyRecord) -> None:
        self._optimizer = Optimizer.restore(record)

    def tell(self, outcomes: pa.Table) -> Reply:
        optimizer = self._optimizer
        rounds_before = len(optimizer.rounds)
        optimizer.tell_table(outcomes)
        runs = [(trial.replication, trial.x, trial.seed) for trial in optimizer.ask()]
        opened = optimizer.rounds[-1] if len(optimizer.rounds) > rounds_before else None
        reported = optimizer.reports and (opened or optimizer.done)
        return Reply(
            optimizer.reports[-1] if reported else None,
            opened,
            runs,
            optimizer.result() if optimizer.done else None,
        )
