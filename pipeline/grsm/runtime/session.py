"""One sitting of a study: from its folder's lock to its closing files."""

import dataclasses
import math
import shutil
import signal
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grsm.engine.optimizer import Optimizer
from grsm.engine.record import StudyRecord
from grsm.errors import GrsmError, StudyError
from grsm.report.result import Result
from grsm.report.summary import counted, resume_command, short_path
from grsm.report.summary.durations import duration
from grsm.runtime.closing import tracker_for, with_run_id, write_page
from grsm.runtime.driver import Backend, Driver
from grsm.runtime.journal import folder as files
from grsm.runtime.journal.catching_up import catch_up
from grsm.runtime.journal.events import Opening, Tick
from grsm.runtime.journal.lock import locked
from grsm.runtime.journal.provenance import Provenance
from grsm.runtime.journal.resuming import (
    ResumeOptions,
    has_only_failed,
    note_written_files,
    prepare_to_continue,
    study_to_try_again,
    warn_of_changed_files,
)
from grsm.runtime.journal.storage import (
    JOURNAL,
    Journal,
    StoredJournal,
    create_journal,
    journal_path,
    writing,
)
from grsm.runtime.placement import Placement
from grsm.runtime.serial import SerialBackend
from grsm.runtime.signals import StopSignals
from grsm.runtime.wording import log, log_warnings
from grsm.study.data.earlier_runs import load_earlier_runs
from grsm.study.model.spec import check_model, model_spec
from grsm.study.study import Study
from grsm.tracking.store import RUN_FILE, TrackedRun, tracked_run
from grsm.tracking.tracker import Tracker
from grsm_tasks.passwords import without_passwords
from grsm_tasks.paths import with_home

Progress = Callable[[Study, int, float], None]
"""Told the study, its finished runs and its running time, again and again."""

# Seconds to wait for MLflow.
_PATIENCE_WHEN_STOPPED = 15.0  # within the 30 s after which Slurm and Kubernetes kill a job
_PATIENCE_TO_CATCH_UP = 600.0  # resuming a finished study has nothing else to do


@dataclass(frozen=True)
class Ending:
    result: Result
    signal: int | None = None
    """The signal that cut the study short."""
    tracking_note: str | None = None
    waiting: bool = False
    """The study goes on once its user asks for runs and tells them."""


@dataclass(frozen=True)
class Session:
    placement: Placement
    tracked: bool = True
    """Whether to use MLflow even if neither the placement nor the folder names a store."""
    progress: Progress = lambda study, runs, seconds: None
    at_terminal: bool = False
    """Then a first Ctrl-C waits for the runs under way, unless the placement has a `grace`."""
    asked_grace: Callable[[], float | None] = lambda: None
    """Called at a signal: the grace that its sender asks for, in place of the placement's."""
    began: float = dataclasses.field(default_factory=time.monotonic)

    def in_memory(self, study: Study, at: Mapping[str, Any] | None) -> Ending:
        """Run a study serially, and write nothing."""
        record = first_record(study, at)
        journal = Journal(Opening(study, Provenance(), record.earlier, record.at))
        journal.start_clock(self.began)
        Driver(journal, SerialBackend(journal, model_spec(study))).run()
        return Ending(_result(files.with_result(journal.record(), None)))

    def start(self, study: Study, at: Mapping[str, Any] | None, out: Path | None) -> Ending:
        """Run a new study in the folder `out`, or by default in a new one."""
        record = first_record(study, at)
        with files.claimed(out and Path(with_home(out)), study.name) as folder:
            opening = Opening(study, Provenance.of(study, folder), record.earlier, record.at)
            with _cleared_if_nothing_ran(create_journal(folder, opening)) as journal:
                return self._run_and_close(journal)

    def resume(
        self,
        folder: Path,
        study: Study | None,
        flags: Mapping[str, Any],
        allow_changes: bool,
        amend: bool = False,
    ) -> Ending:
        """Continue a study. If it has finished, only bring its files and MLflow up to date."""
        options = ResumeOptions(study, flags, allow_changes, amend)
        folder = Path(with_home(folder)).absolute()
        journal_path(folder)
        with locked(folder):
            journal = StoredJournal(folder)
            if has_only_failed(journal) and (journal.result or not journal.ask_and_tell):
                _start_afresh(journal, study_to_try_again(journal, options))
            else:
                prepare_to_continue(journal, options)
            return self._run_and_close(journal)

    def _run_and_close(self, journal: StoredJournal) -> Ending:
        patience = None if journal.result is None else _PATIENCE_TO_CATCH_UP
        with (
            StopSignals(self.asked_grace) as signals,
            tracker_for(journal.folder, self.placement.tracking_uri, self.tracked) as tracker,
        ):
            with _advising_to_resume(journal):
                try:
                    if journal.result is None and journal.ask_and_tell:
                        _open_next_round(journal)
                    elif journal.result is None:
                        self._run(journal, tracker, signals)
                except KeyboardInterrupt:
                    signals.received = signals.received or signal.SIGINT
                    patience = _PATIENCE_WHEN_STOPPED
                    log.warning("Stopping. Continue with: %s", resume_command(journal.folder))
                    journal = _reopened(journal)
                record = _close(journal, tracker, patience, signals)
            note, waiting = tracker.note if tracker else None, journal.ask_and_tell
            return Ending(_result(record), signals.received, note, waiting and not journal.result)

    def _run(self, journal: StoredJournal, tracker: Tracker | None, signals: StopSignals) -> None:
        has_run = False

        def after_wait(new_runs: bool) -> None:
            nonlocal has_run
            if new_runs and not has_run:
                has_run = True
                note_written_files(journal)
            signals.check()
            self.progress(journal.study, journal.runs, journal.seconds)

        def after_round() -> None:
            if tracker:
                tracker.update(journal.record())

        verb = "Continuing" if journal.rounds else "Running"
        log.info("%s %s in %s", verb, journal.study.name, short_path(journal.folder))
        journal.start_clock(self.began)
        after_wait(new_runs=False)
        grace = self.placement.grace
        ctrl_c = math.inf if grace is None and self.at_terminal else grace or 0
        with self._backend(journal) as backend, signals.with_grace(ctrl_c, grace or 0):
            Driver(journal, backend, signals, after_wait, after_round).run()
        if not has_run and journal.result and journal.result.stop_reason == "time_limit":
            log.warning(
                "No run fitted into the time limit: the study has run for %s. Raise --time-limit.",
                duration(journal.seconds),
            )
        warn_of_changed_files(journal)
        log.info("Writing the report%s.", " and the MLflow run" if tracker else "")

    def _backend(self, journal: StoredJournal) -> AbstractContextManager[Backend]:
        failures = str(journal.folder / files.FAILURES)
        spec = dataclasses.replace(model_spec(journal.study), failures_folder=failures)
        if self.placement.backend == "serial":
            return nullcontext(SerialBackend(journal, spec))
        from grsm.runtime.cluster.backend import ray_backend

        return ray_backend(journal, spec, self.placement)


def first_record(study: Study, at: Mapping[str, Any] | None) -> StudyRecord:
    """Find every fault that can be found before a folder is made or Ray starts."""
    check_model(study)
    return record_without_a_model(study, at)


def record_without_a_model(study: Study, at: Mapping[str, Any] | None) -> StudyRecord:
    for name, spec in study.inputs.items():
        if without_passwords(choices := [*(spec.choices or ())]) != choices:
            message = (
                "every table shows the choices, so they cannot hold a password. Put it in args."
            )
            raise study.error(("inputs", name), message)
    earlier = load_earlier_runs(study)
    for note in earlier.notes:
        log.info("%s", note)
    record = Optimizer(study, at=at, earlier=earlier.table).record()
    log_warnings(record.study, earlier.warnings)
    return record


def _open_next_round(journal: StoredJournal) -> None:
    optimizer = Optimizer.restore(journal.record())
    optimizer.plan()
    catch_up(journal, optimizer)
    if journal.result is None:
        log.info("It waits for your runs. List them with: %s", files.ask_command(journal.folder))


def _start_afresh(journal: StoredJournal, study: Study) -> None:
    """The failed runs cost the new attempt nothing. Their MLflow run stays, and it gets another."""
    folder, record = journal.folder, record_without_a_model(study, journal.record().at)
    log.info("No run had succeeded (%s failed), so the study starts afresh.", journal.runs)
    shutil.rmtree(folder / files.FAILURES, ignore_errors=True)
    with writing(folder):
        if run := tracked_run(folder):
            TrackedRun(run.tracking_uri, uuid.uuid4().hex, experiment=run.experiment).save(folder)
        for name in ("result.json", "replications.parquet", "report.html"):
            (folder / name).unlink(missing_ok=True)
    source = Provenance.of(study, folder)
    journal.start_afresh(Opening(study, source, record.earlier, record.at, journal.ask_and_tell))


def _reopened(interrupted: StoredJournal) -> StoredJournal:
    """An exception may have cut an append short. The time until now counts as running time."""
    journal = StoredJournal(interrupted.folder)
    journal.start_clock(time.monotonic() - max(interrupted.seconds - journal.seconds, 0))
    if journal.rounds and journal.result is None:
        journal.append(Tick())
    return journal


@contextmanager
def _cleared_if_nothing_ran(journal: StoredJournal) -> Iterator[StoredJournal]:
    """A study that fails before its first round leaves its folder's name free for the next try."""
    try:
        yield journal
    except GrsmError:
        if not journal.rounds:
            for name in (JOURNAL, RUN_FILE):
                (journal.folder / name).unlink(missing_ok=True)
        raise


@contextmanager
def _advising_to_resume(journal: StoredJournal) -> Iterator[None]:
    try:
        yield
    except GrsmError as error:
        if isinstance(error, StudyError) or not journal.rounds:
            raise
        raise GrsmError(
            f"{error}\nThe journal holds {counted(journal.runs, 'finished run')}. Once that is put "
            f"right, continue with: {resume_command(journal.folder)}"
        ) from error


def _close(
    journal: StoredJournal, tracker: Tracker | None, patience: float | None, signals: StopSignals
) -> StudyRecord:
    """Write the files that are made from the journal, and flush MLflow, unless interrupted."""
    folder = journal.folder
    record = files.with_result(journal.record(), folder)
    files.write_tables(record, folder)
    try:
        pictures = write_page(record, folder)
        if tracker:
            tracker.close(record, pictures, patience)
    except KeyboardInterrupt:
        signals.received = signals.received or signal.SIGINT
        log.warning("To finish the report and the MLflow run: %s", resume_command(folder))
    return with_run_id(record, folder, tracker)


def _result(record: StudyRecord) -> Result:
    assert isinstance(record.result, Result)
    return record.result
