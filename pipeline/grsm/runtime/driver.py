"""The loop of a study: ask, run, journal, tell."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import pyarrow as pa

from grsm.record import FIT_FAILED
from grsm.runtime.cluster.actor import OptimizerActor, Reply
from grsm.runtime.journal.storage import Journal
from grsm.runtime.wording import log, round_line
from grsm_tasks.outcomes import OUTCOME_SCHEMA, outcome_table
from grsm_tasks.replicate import replicate
from grsm_tasks.spec import ModelSpec
from grsm_tasks.task import Run, run_for

_SERIAL_SECONDS = 0.05


class Backend(Protocol):
    """Where the optimiser and the replications run."""

    def tell(self, outcomes: pa.Table) -> Reply:
        """Tell the optimiser these outcomes, which the journal already holds."""

    def run(self, runs: Sequence[Run]) -> Iterator[pa.Table]:
        """Yield an outcome for each run, in any order and as soon as it is known."""


class SerialBackend:
    """Everything in this process, with no isolation: a Python model's timeout is not enforced."""

    def __init__(self, journal: Journal, spec: ModelSpec) -> None:
        self._spec = spec
        self.tell = OptimizerActor(journal.record()).tell

    def run(self, runs: Sequence[Run]) -> Iterator[pa.Table]:
        waiting = iter(runs)
        while outcomes := [replicate(self._spec, *r) for r in run_for(_SERIAL_SECONDS, waiting)]:
            yield outcome_table(outcomes)


def drive(
    journal: Journal,
    backend: Backend,
    after_runs: Callable[[], None],
    after_round: Callable[[], None],
) -> None:
    """Carry a study on from wherever its journal ends, until the journal holds a result."""
    finished: list[pa.Table] = []
    failure_shown = False
    while True:
        reply = backend.tell(pa.concat_tables([OUTCOME_SCHEMA.empty_table(), *finished]))
        journal.append(*filter(None, (reply.report, reply.opened, reply.result)))
        if reply.report:
            log.info("%s", round_line(journal.study, reply.report))
            if FIT_FAILED in reply.report.figures:
                log.warning("The fit failed in this round, so its answer rests on the plain runs.")
        if reply.result:
            return
        after_round()
        finished = []
        for outcomes in backend.run(reply.runs):
            journal.append(outcomes)
            finished.append(outcomes)
            failure_shown = failure_shown or _show_a_failure(outcomes)
            after_runs()


def _show_a_failure(outcomes: pa.Table) -> bool:
    """Show a failed run in the model's own words, if there is one."""
    for row, status in enumerate(outcomes["status"].to_pylist()):
        if status != "ok":
            [failure] = outcomes.slice(row, 1).to_pylist()
            detail = (failure["failure_detail"] or "").rstrip()
            heading = f"Replication {failure['replication']} failed: {failure['cause']}"
            log.warning("%s", f"{heading}\n{detail}".rstrip())
            return True
    return False
