"""The public `Optimizer`, which may keep a study folder and so outlive its process."""

import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from logging import INFO, WARNING
from pathlib import Path
from typing import Any, Self

import pyarrow as pa

from grsm.engine import optimizer
from grsm.engine.as_run import not_allowed
from grsm.errors import StudyError
from grsm.report.result import Result, result_of
from grsm.report.summary import counted
from grsm.runtime.closing import tracker_for, with_run_id, write_page
from grsm.runtime.journal import folder as files
from grsm.runtime.journal.catching_up import catch_up
from grsm.runtime.journal.events import Amendment, Opening
from grsm.runtime.journal.lock import locked, locked_in_turn
from grsm.runtime.journal.provenance import Provenance
from grsm.runtime.journal.resuming import warn_of_edits
from grsm.runtime.journal.storage import StoredJournal, create_journal, writing
from grsm.runtime.run_sheet import read_sheet
from grsm.runtime.wording import log, log_warnings
from grsm.study.data.earlier_runs import load_earlier_runs
from grsm.study.study import Study
from grsm.tracking.store import RUNS, TrackedRun, tracking_uri_for
from grsm_tasks.outcomes import Outcome, outcome_table
from grsm_tasks.paths import with_home
from grsm_tasks.reading.spelling import listed


class Optimizer(optimizer.Optimizer):
    """Runs a study on a scheduler of your own. It never calls the model.

        optimizer = grsm.Optimizer(study, out="runs/lab")  # later: grsm.Optimizer.open("runs/lab")
        while not optimizer.done:
            trials = optimizer.ask()
            optimizer.tell(trials, [simulate(t.x, t.seed) for t in trials])
        optimizer.result()

    Args:
        out: A new or empty folder. All that is asked and told is on disk there before a call
            returns. Without it or `tracking_uri`, nothing is written.
        tracking_uri: An MLflow store, which is brought up to date after each round.
        at: Spend the budget on judging this one point, instead of searching.
        earlier: Warm-start runs, in place of the study's `data:`.
        clock: By which a `time_limit` counts, from now.
    """

    def __init__(
        self,
        study: Study,
        *,
        out: str | Path | None = None,
        tracking_uri: str | None = None,
        at: Mapping[str, Any] | None = None,
        earlier: pa.Table | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        loaded = load_earlier_runs(study) if earlier is None else None
        super().__init__(study, at=at, earlier=loaded.table if loaded else earlier, clock=clock)
        if loaded:
            log_warnings(self.study, loaded.warnings)
        self._journal: StoredJournal | None = None
        self._tracking_uri = tracking_uri
        self._in_step = True
        """False while the optimiser may hold what its journal does not."""
        if out is not None or tracking_uri:
            self._journal = self._new_journal(None if out is None else Path(with_home(out)))

    @classmethod
    def open(
        cls,
        folder: str | Path,
        *,
        tracking_uri: str | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> Self:
        """Continue the study in `folder`. The trials that were not told are still open."""
        journal = StoredJournal(Path(with_home(folder)).absolute())
        warn_of_edits(journal)
        record = journal.record()
        self = cls(record.study, at=record.at, earlier=record.earlier, clock=clock)
        self._tracking_uri = tracking_uri
        self._follow(journal)
        return self

    @property
    def folder(self) -> Path | None:
        """The study's folder, if it has one."""
        return self._journal.folder if self._journal else None

    def plan(self, idle: int = 0) -> None:
        with self._journalled():
            reported = len(self.reports)
            super().plan(idle)
        for warning in filter(None, (report.warning for report in self.reports[reported:])):
            log.warning("%s", warning)

    def tell_table(
        self, outcomes: pa.Table, as_run: Mapping[int, Mapping[str, Any]] | None = None
    ) -> None:
        with self._journalled():
            super().tell_table(outcomes, as_run)
        self._warn_of_unused(as_run or {})

    def tell_sheet(self, path: Path, as_run: bool = False) -> list[Outcome]:
        """`tell`, for a sheet. Its rows are matched under the lock, so no two claim one run."""
        with self._journalled():
            outcomes, settings = read_sheet(path, self.record(), as_run)
            super().tell_table(outcome_table(outcomes), settings)
        self._warn_of_unused(settings)
        return outcomes

    def set_budget(self, budget: int) -> None:
        with self._journalled():
            super().set_budget(budget)
            if self._journal:
                self._journal.append(Amendment(settings={"budget": self.study.budget}))

    def result(self) -> Result:
        """The answer and its verdict. Before the end, from the rounds finished so far."""
        _ = self.done
        result = result_of(self)
        return files.placed(result, self.folder) if self.folder else result

    def result_so_far(self) -> Result:
        """`result`, without working out a round."""
        return result_of(self)

    def _warn_of_unused(self, as_run: Mapping[int, Mapping[str, Any]]) -> None:
        unused = not_allowed(self.study, self.rounds, as_run) if as_run else {}
        for reason, runs in unused.items():
            numbers = listed(map(str, runs))
            log.warning(
                "Not used: %s, as %s (replication %s).", counted(len(runs), "run"), reason, numbers
            )
        if unused:
            log.warning("To use such runs, allow their settings in the study, and amend it.")

    def _new_journal(self, out: Path | None) -> StoredJournal:
        study = self.study
        with files.claimed(out, study.name) as folder:
            source = Provenance.of(study, folder)
            journal = create_journal(folder, Opening(study, source, self._earlier, self._at, True))
            if self._tracking_uri:
                run = TrackedRun(tracking_uri_for(self._tracking_uri, RUNS), uuid.uuid4().hex)
                with writing(folder):
                    run.save(folder)
        return journal

    def _follow(self, journal: StoredJournal) -> None:
        given_out = self._untold
        self._journal = journal
        self._load(journal.record())
        self._untold = {run: given_out.get(run) for run in self._untold}
        self._stop_reason = journal.result.stop_reason if journal.result else None

    @contextmanager
    def _journalled(self) -> Iterator[None]:
        """The folder is locked only for the block, so other processes may take turns with this."""
        if self._journal is None:
            yield
            return
        # A driver holds its folder until the study ends, so nothing is gained by waiting for one.
        lock = locked_in_turn if self._journal.ask_and_tell else locked
        with lock(self._journal.folder):
            if not (self._in_step and self._journal.is_current):
                self._follow(StoredJournal(self._journal.folder))
            journal, self._in_step = self._journal, False
            before = max(len(journal.rounds), 1), journal.result
            journal.set_clock(self._seconds)
            try:
                yield
            except StudyError:
                self._in_step = len(self.rounds) == len(journal.rounds)
                raise
            catch_up(journal, self)
            self._in_step = True
            if len(journal.rounds) > before[0] or journal.result not in (None, before[1]):
                self._publish(journal)

    def _publish(self, journal: StoredJournal) -> None:
        """After a round: the tables and MLflow. At the end, the report too."""
        folder = journal.folder
        with tracker_for(folder, self._tracking_uri) as tracker:
            record = files.with_result(journal.record(), folder)
            files.write_tables(record, folder)
            pictures = write_page(record, folder) if journal.result else {}
            if tracker:
                tracker.close(record, pictures)
                if journal.result or not tracker.up_to_date:
                    log.log(INFO if tracker.up_to_date else WARNING, "%s", tracker.note)
            with_run_id(record, folder, tracker)
