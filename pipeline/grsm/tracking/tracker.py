"""Keeps a study's MLflow run up to date, without ever making the study wait for MLflow."""

import contextlib
import os
import queue
import shlex
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Self, cast

from grsm.engine.record import StudyRecord
from grsm.report.summary import resume_command, short_path
from grsm.tracking import entries
from grsm.tracking.keys import Keys
from grsm.tracking.messages import FinalEntry, Progress, Update
from grsm.tracking.store import (
    EXPERIMENT_VARIABLE,
    NO_USAGE_REPORTS,
    RUNS,
    TrackedRun,
    is_server,
    page_link,
    store_path,
    tracked_run,
    tracking_uri_for,
)
from grsm_tasks.passwords import without_password

# The seconds to wait for MLflow when a study ends.
_PATIENCE_WITH_A_SERVER = 30.0
_PATIENCE_WITH_A_FILE = 180.0  # it cannot be down, but is slow to create on a busy machine
_PATIENCE_AFTER_AN_ERROR = 3.0
_LONGEST_EXPERIMENT = 400  # of MLflow's 500 characters, which leaves room for a number


@dataclass(frozen=True)
class _News:
    record: StudyRecord
    report_files: Mapping[str, str] | None = None
    """Given only at the end."""


class Tracker:
    """The MLflow run of the study in `folder`. No method raises for a fault of MLflow's.

        with Tracker(tracking_uri, folder) as tracker:
            tracker.update(record)  # after each round
            tracker.close(record, write_report(record, folder / "report.html"))

    The run is a view of the record: doing the same again later logs whatever is missing.
    """

    def __init__(self, tracking_uri: str, folder: Path) -> None:
        self.up_to_date = False
        """Whether MLflow holds all of the record that `close` was given."""
        self._folder = folder.absolute()
        self._news: queue.SimpleQueue[_News | None] = queue.SimpleQueue()
        self._latest: StudyRecord | None = None
        self._error: str | None = None
        self._artifact_error: str | None = None
        self._ended = False
        self._last_heard: float | None = None
        self._writer: subprocess.Popen[bytes] | None = None
        self._listener = threading.Thread(target=self._listen, name="mlflow-listener", daemon=True)
        known = tracked_run(folder) or TrackedRun(tracking_uri, uuid.uuid4().hex)
        same_store = without_password(known.tracking_uri) == without_password(tracking_uri)
        self._run = replace(
            known if same_store else TrackedRun(tracking_uri, known.key),
            tracking_uri=tracking_uri,
            experiment=os.environ.get(EXPERIMENT_VARIABLE, "").strip() or known.experiment,
        )
        try:
            self._run.save(self._folder)
            self._writer = _start_writer(tracking_uri)
        except OSError as error:
            self._error = error.strerror
        else:
            self._listener.start()
            threading.Thread(target=self._feed, name="mlflow-feeder", daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Without `close`, the study has ended in an error, and a run that exists says so."""
        if self._latest is not None and self.run_id is not None:
            self.close(replace(self._latest, result=None), patience=_PATIENCE_AFTER_AN_ERROR)
        self._stop()

    @property
    def run_id(self) -> str | None:
        """None until MLflow has answered."""
        return self._run.run_id

    @property
    def link(self) -> str | None:
        """The run's page, if it is on a server."""
        run = self._run
        if run.run_id is None or not is_server(run.tracking_uri):
            return None
        return page_link(run.tracking_uri, run.experiment_id, run.run_id)

    @property
    def note(self) -> str:
        """For the user, after `close`: how to see the run, or how to complete it."""
        uri = without_password(self._run.tracking_uri)
        if not self.up_to_date:
            return (
                f"MLflow at {uri} is not up to date: {self._what_is_amiss().rstrip('.')}. "
                f"Nothing is lost; to bring it up to date: {resume_command(self._folder)}"
            )
        by_default = uri == tracking_uri_for(None, RUNS)
        command = ["grsm", "ui"] if by_default else ["grsm", "ui", short_path(self._folder)]
        return f"To see the MLflow run: {self.link or shlex.join(command)}"

    def update(self, record: StudyRecord) -> None:
        """Have the record's finished rounds logged. This returns at once."""
        self._latest = replace(record, rounds=[*record.rounds], reports=[*record.reports])
        self._news.put(_News(self._latest))

    def close(
        self,
        record: StudyRecord,
        report_files: Mapping[str, str] | None = None,
        patience: float | None = None,
    ) -> None:
        """Log the rest, with the record's result and what `write_report` returned.

        This waits for at most `patience` seconds, and for a third of that on a silent MLflow.
        """
        if self._writer is None:
            return
        if patience is None:
            in_a_file = store_path(self._run.tracking_uri) is not None
            patience = _PATIENCE_WITH_A_FILE if in_a_file else _PATIENCE_WITH_A_SERVER
        began = time.monotonic()
        try:
            self._news.put(_News(record, report_files or {}))
            while self._listener.is_alive() and (now := time.monotonic()) < began + patience:
                if self._last_heard and now > max(self._last_heard, began) + patience / 3:
                    break
                self._listener.join(0.05)
            if not self._listener.is_alive():
                self._error = self._error or "the process that logs to it ended early"
        finally:
            self._stop()

    def _what_is_amiss(self) -> str:
        if not self._ended:
            return self._error or "it did not answer in time"
        cause = self._artifact_error or "it did not answer in time"
        return f"it has the run's metrics and status, but its artifact store failed: {cause}"

    def _stop(self) -> None:
        writer, self._writer, self._latest = self._writer, None, None
        if writer is not None:
            writer.kill()
            writer.wait()
            self._news.put(None)
            self._listener.join()

    def _feed(self) -> None:
        """Turn records into updates. This is a thread, because a pipe may block."""
        if (writer := self._writer) is None:
            return
        with contextlib.suppress(OSError), cast(IO[bytes], writer.stdin) as pipe:
            keys, sent = None, 0
            while (news := self._news.get()) is not None:
                if news.report_files is None and not self._news.empty():
                    continue
                study = news.record.study
                keys = keys or Keys([*study.inputs, *study.outputs])
                pipe.write(self._update(news, sent, keys).model_dump_json().encode() + b"\n")
                pipe.flush()
                sent = max(sent, len(news.record.reports))

    def _update(self, news: _News, sent: int, keys: Keys) -> Update:
        record, folder = news.record, self._folder
        result = None if news.report_files is None else record.result
        update = Update(
            experiment=self._run.experiment
            or record.study.name.strip()[:_LONGEST_EXPERIMENT]
            or "study",
            run_name=entries.run_name(record, result),
            key=self._run.key,
            run_id=self._run.run_id,
            parameters=entries.parameters(record, keys),
            tags=entries.tags(record, folder, result),
            steps=entries.round_steps(record, sent, keys),
        )
        if result is not None:
            update.ending = entries.ending(record, result, folder, news.report_files or {}, keys)
        elif news.report_files is not None:
            update.ending = FinalEntry(status="FAILED")
        return update

    def _listen(self) -> None:
        if (writer := self._writer) is None:
            return
        with cast(IO[bytes], writer.stdout) as pipe:
            for line in pipe:
                with contextlib.suppress(ValueError):
                    self._hear(Progress.model_validate_json(line))

    def _hear(self, progress: Progress) -> None:
        self._last_heard = time.monotonic()
        if progress.of_artifacts:
            self._artifact_error = progress.error
        else:
            self._error = progress.error
        self._ended |= progress.ended
        self.up_to_date = progress.complete
        if progress.run_id not in (None, self._run.run_id):
            run = replace(self._run, run_id=progress.run_id, experiment_id=progress.experiment_id)
            # Should the disk be full, the key finds the run again.
            with contextlib.suppress(OSError):
                run.save(self._folder)
            self._run = run


def _start_writer(tracking_uri: str) -> subprocess.Popen[bytes]:
    # A Ray job, or a notebook, may have found this package by a path that a new process lacks.
    search_path = [os.environ.get("PYTHONPATH"), str(Path(__file__).parents[2])]
    environment = {
        "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
        **os.environ,
        **NO_USAGE_REPORTS,
        "MLFLOW_TRACKING_URI": tracking_uri,
        # The writer retries by itself, after looking at what the last request achieved.
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
        "MLFLOW_ENABLE_ASYNC_LOGGING": "false",
        "PYTHONPATH": os.pathsep.join(filter(None, search_path)),
        "PYTHONUTF8": "1",
        "OMP_NUM_THREADS": "1",
    }
    with _stop_signals_blocked():
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "grsm.tracking.writer"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,
        )


@contextlib.contextmanager
def _stop_signals_blocked() -> Iterator[None]:
    """A process that is started in the block never gets them, so it can log the interruption.

    Ray and Slurm stop a job with a signal to each of its processes.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
