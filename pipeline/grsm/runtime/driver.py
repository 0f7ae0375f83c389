"""The loop of a study: ask, run, journal, tell. The optimiser plans while the workers run."""

from collections.abc import Callable, Iterable
from typing import Protocol

import pyarrow as pa
import pyarrow.compute as pc

from grsm.engine.pace import deadline
from grsm.engine.record import FIT_FAILED, RoundReport
from grsm.errors import StudyError
from grsm.report.summary import counted, resume_command
from grsm.runtime.cluster.actor import Reply, Request
from grsm.runtime.journal.events import Tick
from grsm.runtime.journal.printed_units import UnitChange
from grsm.runtime.journal.storage import Journal, StoredJournal
from grsm.runtime.overlap_advice import overlap_advice
from grsm.runtime.signals import StopSignals
from grsm.runtime.wording import log, round_line
from grsm_tasks.outcomes import OUTCOME_SCHEMA
from grsm_tasks.task import Run

_TICK_SECONDS = 60.0  # the most running time that a kill keeps out of the journal


class Backend(Protocol):
    """Where the optimiser and the replications run."""

    @property
    def slots(self) -> int:
        """The runs that it makes at once."""

    @property
    def unfinished(self) -> int:
        """The runs that `collect` has yet to return."""

    @property
    def idle(self) -> int:
        """The further runs that would keep every worker busy, if it is above 0."""

    def submit(self, runs: Iterable[Run]) -> None: ...

    def collect(self) -> pa.Table:
        """Wait a moment, or until the optimiser replies, and return the outcomes that are in."""

    def withdraw(self) -> object:
        """Drop the runs that have not started."""

    def cancel(self) -> None:
        """End the runs that have."""

    def send(self, request: Request) -> None:
        """Set the optimiser to work."""

    def reply(self) -> Reply | None:
        """Its reply, as soon as it has one."""


class Driver:
    def __init__(
        self,
        journal: Journal,
        backend: Backend,
        signals: StopSignals | None = None,
        after_wait: Callable[[bool], None] = lambda new_runs: None,
        after_round: Callable[[], None] = lambda: None,
    ) -> None:
        self._journal, self._backend, self._signals = journal, backend, signals
        self._after_wait, self._after_round = after_wait, after_round
        self._untold: list[pa.Table] = []
        self._given = 0
        """The runs before this replication have gone to the backend."""
        self._planning = self._ending = self._failure_shown = self._advised = False
        self._unserved = 0
        """The idle workers for which the optimiser's last reply had no run."""
        self._written_at = journal.seconds
        self._mixed: set[str] = set()
        """The outputs of whose changing unit the user has been warned."""

    def run(self) -> None:
        """Carry a study on from wherever its journal ends, until the journal holds a result."""
        try:
            while self._journal.result is None:
                if self._signalled:
                    self._finish_runs_under_way()
                    raise KeyboardInterrupt
                self._require_steady_units()
                self._turn()
        except KeyboardInterrupt:
            self._say_what_is_lost()
            raise

    @property
    def _signalled(self) -> bool:
        return bool(self._signals and self._signals.received)

    @property
    def _time_is_up(self) -> bool:
        limit = self._journal.study.time_limit
        return limit is not None and self._journal.seconds >= deadline(limit)

    def _require_steady_units(self) -> None:
        """Stop at a change of unit before the optimiser is told of it, and keep every run."""
        journal = self._journal
        for change in journal.units.changes(journal.study):
            if change in journal.units.changes_in_use(journal.study):
                self._finish_runs_under_way()
                raise StudyError(_advice(change, journal))
            if change.name not in self._mixed:
                self._mixed.add(change.name)
                log.warning("%s. Until then, its numbers mix the two.", change.cause)

    def _turn(self) -> None:
        journal, backend = self._journal, self._backend
        if self._time_is_up:
            self._end_runs()
        idle = max(backend.idle, 0) if journal.study.overlaps and not self._ending else 0
        has_news = idle > self._unserved or bool(idle and self._untold)
        if not self._planning and (has_news or not backend.unfinished):
            outcomes = pa.concat_tables([OUTCOME_SCHEMA.empty_table(), *self._untold])
            backend.send(Request(outcomes, idle, journal.seconds, self._given))
            self._planning, self._untold, self._unserved = True, [], idle
        self._store(backend.collect())
        if reply := backend.reply():
            self._planning = False
            self._act_on(reply)

    def _store(self, outcomes: pa.Table) -> None:
        if self._signalled:  # a run that fails now may have been hit by the signal
            outcomes = outcomes.filter(pc.field("status") == "ok")
        if len(outcomes) or self._journal.seconds > self._written_at + _TICK_SECONDS:
            self._journal.append(outcomes if len(outcomes) else Tick())
            self._written_at = self._journal.seconds
        if len(outcomes):
            self._untold.append(outcomes)
            self._failure_shown = self._failure_shown or _show_a_failure(outcomes)
        self._after_wait(len(outcomes) > 0)

    def _act_on(self, reply: Reply) -> None:
        journal = self._journal
        if reply.result:
            self._end_runs()
            if self._untold:  # the time ran out while these came in, and they count too
                journal.append(*reply.events)
                return
        journal.append(*reply.events, *filter(None, [reply.result]))
        if reply.runs and not self._ending:
            self._backend.submit(reply.runs)
            self._given, self._unserved = reply.runs[-1][0] + 1, 0
        for report in (event for event in reply.events if isinstance(event, RoundReport)):
            log.info("%s", round_line(journal.record().study, report, journal.seconds))
            if report.warning:
                log.warning("%s", report.warning)
            if FIT_FAILED in report.figures:
                log.warning("The fit failed in this round, so its answer rests on the plain runs.")
        if reply.runs:
            self._after_round()
            if not self._advised and (advice := overlap_advice(journal, self._backend.slots)):
                self._advised = True
                log.info("%s", advice)

    def _end_runs(self) -> None:
        if not self._ending:
            self._ending = True
            self._backend.withdraw()
            if cut := self._backend.unfinished:
                log.info("The time limit cuts off %s.", counted(cut, "run"))
            self._backend.cancel()

    def _finish_runs_under_way(self) -> None:
        """Until the end of the grace interrupts it, or the time is up."""
        self._backend.withdraw()
        while self._backend.unfinished and not self._time_is_up:
            self._store(self._backend.collect())

    def _say_what_is_lost(self) -> None:
        self._backend.withdraw()
        if lost := self._backend.unfinished:
            waited = self._signals and self._signals.grace
            advice = "" if waited else " With --grace 10m, a stop waits that long for such runs."
            log.warning("Ended %s under way, which resume repeats.%s", counted(lost, "run"), advice)


def _advice(change: UnitChange, journal: Journal) -> str:
    advice = f"{change.cause}, as in:\n  outputs:\n    {change.declaration}"
    if not isinstance(journal, StoredJournal):
        return advice
    return (
        f"{advice}\nThe journal holds {counted(journal.runs, 'finished run')}. To convert them and "
        f"continue: {resume_command(journal.folder)} --amend"
    )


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
