"""The process that talks to MLflow. It reads updates on stdin, and reports progress on stdout.

In a process of its own, MLflow can hang without holding up a study, can be stopped at any moment,
and takes its settings from an environment that the user's model never sees.
"""

from __future__ import annotations

import getpass
import itertools
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from math import isclose, nan
from typing import TYPE_CHECKING

from grsm.tracking.artifacts import ArtifactWriter
from grsm.tracking.keys import LONGEST_KEY
from grsm.tracking.messages import (
    FINAL_ROUND_METRIC,
    ROUND_METRIC,
    SECONDS_WHILE_BUSY,
    FinalEntry,
    Progress,
    RoundEntry,
    Update,
    cause_of,
    is_busy,
)
from grsm.tracking.relocation import ARTIFACTS, OWN_LOCATION_TAG, follow_move
from grsm.tracking.store import create_store, store_path

if TYPE_CHECKING:
    from mlflow.entities import Run

KEY_TAG = "grsm.key"
_AMENDED = "amended."
_MAY_CHANGE = (
    *("inputs", "outputs", "minimize", "maximize", "subject_to", "starts"),
    *("tolerance", "confidence", "batch", "description", "time_limit", "overlap"),
)
_METRICS_A_REQUEST = 1000
_SECONDS_BETWEEN_UPDATES = 1.0
_SECONDS_BETWEEN_RETRIES = 5.0
_LAST_ATTEMPTS = 2


class RunWriter:
    """Brings one run up to date. It may be cut short anywhere and started again."""

    def __init__(self, tracking_uri: str, report: Callable[[Progress], None]) -> None:
        from mlflow import MlflowClient

        self._store = store_path(tracking_uri)
        self._report = report
        self._run: Run | None = None
        self._logged_rounds = 0
        self._tags: dict[str, str] = {}
        if self._store is not None:
            create_store(self._store)
            follow_move(self._store)
        self._client = MlflowClient(tracking_uri)
        self._artifacts = ArtifactWriter(self._client, report)
        self._answered()

    def write(self, update: Update) -> None:
        from mlflow.entities import RunTag

        run = self._run or self._open(update)
        # After an error, the next attempt looks again at what the run holds.
        self._run = None
        run_id = run.info.run_id
        self._artifacts.want(run_id, update)
        for steps in _requests([s for s in update.steps if s.number > self._logged_rounds]):
            self._log_steps(run_id, steps)
            self._logged_rounds = steps[-1].number
        if update.tags != self._tags:
            self._client.log_batch(run_id, tags=[RunTag(*tag) for tag in update.tags.items()])
            self._tags = update.tags
            self._answered()
        if update.ending is not None:
            self._end(run, update.key, update.ending)
        self._run = run

    def _open(self, update: Update) -> Run:
        """Find the study's run or create it, and learn what it holds already."""
        from mlflow.entities import Param

        run = self._known_run(update.run_id)
        if run is None:
            experiment_id = self._experiment(update.experiment)
            started = update.steps[0].timestamp if update.steps else None
            found = self._runs_with_key(experiment_id, update.key)
            tags = {KEY_TAG: update.key, "mlflow.user": _user()}
            run = next(iter(found), None) or self._client.create_run(
                experiment_id, started, tags, update.run_name
            )
        info = run.info
        self._report(Progress(run_id=info.run_id, experiment_id=info.experiment_id))
        # A parameter cannot be changed, so one that is there stays, and a tag has its new value.
        new = [Param(*item) for item in update.parameters.items() if item[0] not in run.data.params]
        if new:
            self._client.log_batch(info.run_id, params=new)
        for name, first in run.data.params.items():
            tag, value = (_AMENDED + name)[:LONGEST_KEY], update.parameters.get(name, "not set")
            if name.partition(".")[0] in _MAY_CHANGE and value != run.data.tags.get(tag, first):
                self._client.set_tag(info.run_id, tag, value)
        if info.status != "RUNNING" and update.ending is None:
            self._client.update_run(info.run_id, status="RUNNING")
        self._answered()
        self._logged_rounds = round(run.data.metrics.get(ROUND_METRIC, 0))
        self._tags = {}
        return run

    def _known_run(self, run_id: str | None) -> Run | None:
        from mlflow.exceptions import MlflowException

        if run_id is None:
            return None
        try:
            run = self._client.get_run(run_id)
        except MlflowException as error:
            # A server with logins knows of no permission for a run that has been purged.
            if error.error_code in ("RESOURCE_DOES_NOT_EXIST", "PERMISSION_DENIED"):
                return None
            raise
        return run if run.info.lifecycle_stage == "active" else None

    def _experiment(self, name: str) -> str:
        """The ID of the experiment `name`. A deleted one keeps its name: then ``name (2)``."""
        names = itertools.chain([name], (f"{name} ({n})" for n in itertools.count(2)))
        while experiment := self._client.get_experiment_by_name(name := next(names)):
            self._answered()
            if experiment.lifecycle_stage == "active":
                return str(experiment.experiment_id)
        if self._store is None:
            return self._client.create_experiment(name)
        # By default, the artifacts of a SQLite store go to whatever the current folder is.
        artifacts = (self._store.parent / ARTIFACTS).as_uri()
        return self._client.create_experiment(name, artifacts, {OWN_LOCATION_TAG: "true"})

    def _runs_with_key(self, experiment_id: str, key: str) -> list[Run]:
        found = self._client.search_runs(
            [experiment_id], f"tags.`{KEY_TAG}` = '{key}'", order_by=["start_time ASC"]
        )
        self._answered()
        return list(found)

    def _log_steps(self, run_id: str, steps: list[RoundEntry]) -> None:
        from mlflow.entities import Metric

        metrics = [
            Metric(key, value, step.timestamp, step.number)
            for step in steps
            for key, value in step.metrics.items()
        ]
        self._client.log_batch(run_id, metrics)
        self._answered()

    def _end(self, run: Run, key: str, ending: FinalEntry) -> None:
        run_id = run.info.run_id
        step, logged = ending.step, run.data.metrics
        if step and step.number > logged.get(FINAL_ROUND_METRIC, -1):
            self._log_steps(run_id, [step])
        elif step and (
            new := {k: v for k, v in step.metrics.items() if not isclose(v, logged.get(k, nan))}
        ):
            # An amendment has changed the result, in no new round. Of one step, the latest counts.
            now = max(round(1000 * time.time()), step.timestamp + 1)
            self._log_steps(run_id, [step.model_copy(update={"metrics": new, "timestamp": now})])
        # A slow server may have created a run for a request that had been given up and repeated.
        for other in self._runs_with_key(run.info.experiment_id, key):
            if other.info.run_id != run_id:
                self._client.delete_run(other.info.run_id)
        ended = max(ending.step.timestamp, run.info.start_time) if ending.step else None
        if ending.status == "RUNNING":
            self._client.update_run(run_id, status=ending.status)
        else:
            self._client.set_terminated(run_id, ending.status, ended)
        self._report(Progress(ended=True))
        if self._artifacts.wait():
            self._report(Progress(complete=True))

    def _answered(self) -> None:
        self._report(Progress())


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


def _requests(steps: list[RoundEntry]) -> Iterator[list[RoundEntry]]:
    """Consecutive steps, as many at a time as one request holds."""
    most = max((len(step.metrics) for step in steps), default=1)
    size = max(_METRICS_A_REQUEST // most, 1)
    return (steps[start : start + size] for start in range(0, len(steps), size))


class _Inbox:
    """The latest update, with every step so far. The process ends when its stdin does."""

    def __init__(self) -> None:
        self.latest: Update | None = None
        self.news = threading.Event()
        self.ended = threading.Event()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        try:
            for line in sys.stdin.buffer:
                update = Update.model_validate_json(line)
                update.steps[:0] = self.latest.steps if self.latest else []
                self.latest = update
                self.news.set()
                if update.ending is not None:
                    self.ended.set()
        finally:
            os._exit(1)


def main() -> None:
    # Whatever MLflow and its plug-ins print goes to stderr, and not into the reports.
    reports = os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8")
    os.dup2(2, 1)
    one_at_a_time = threading.Lock()

    def report(progress: Progress) -> None:
        with one_at_a_time:
            print(progress.model_dump_json(), file=reports)

    inbox, writer, attempts_left = _Inbox(), None, _LAST_ATTEMPTS
    while attempts_left:
        update = None
        try:
            writer = writer or RunWriter(os.environ["MLFLOW_TRACKING_URI"], report)
            inbox.news.wait()
            inbox.news.clear()
            update = inbox.latest
            if update is not None:
                writer.write(update)
                if update.ending is not None:
                    break
            inbox.ended.wait(_SECONDS_BETWEEN_UPDATES)
        except Exception as error:
            report(Progress(error=cause_of(error)))
            inbox.news.set()
            if inbox.ended.is_set() and is_busy(error):  # until the tracker's patience ends
                time.sleep(SECONDS_WHILE_BUSY)
                continue
            attempts_left -= inbox.ended.is_set()
            inbox.ended.wait(_SECONDS_BETWEEN_RETRIES)
    os._exit(0)


if __name__ == "__main__":
    main()
