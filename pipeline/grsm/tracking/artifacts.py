"""A run's artifacts, logged from a thread of their own.

Their store is often another service than the tracking server. It may be slow or out of reach, and
metrics, tags and the run's status do not wait for it.
"""

import json
import posixpath
import threading
from collections.abc import Callable
from typing import Any

from grsm.tracking.messages import (
    SECONDS_WHILE_BUSY,
    FinalEntry,
    Progress,
    Update,
    cause_of,
    is_busy,
)

_SECONDS_BETWEEN_RETRIES = 5.0
_LAST_ATTEMPTS = 2


class ArtifactWriter:
    """Logs the files of the latest update that the run does not hold yet."""

    def __init__(self, client: Any, report: Callable[[Progress], None]) -> None:
        self._client = client
        self._report = report
        self._latest: tuple[str, Update] | None = None
        self._news = threading.Event()
        self._sizes: dict[tuple[str, str], dict[str, int | None]] = {}
        """Of the files that the store holds, by run and folder, and then by name."""
        self._complete = False
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def want(self, run_id: str, update: Update) -> None:
        """This returns at once."""
        self._latest = (run_id, update)
        self._news.set()

    def wait(self) -> bool:
        """After an update with an ending: whether every file was logged."""
        self._thread.join()
        return self._complete

    def _work(self) -> None:
        attempts_left = _LAST_ATTEMPTS
        retry_in: float | None = None
        while attempts_left and not self._complete:
            self._news.wait(retry_in)
            self._news.clear()
            assert self._latest is not None
            run_id, update = self._latest
            try:
                self._log(run_id, update)
                retry_in, self._complete = None, update.ending is not None
            except Exception as error:
                self._report(Progress(error=cause_of(error), of_artifacts=True))
                attempts_left -= update.ending is not None and not is_busy(error)
                retry_in = _SECONDS_BETWEEN_RETRIES
                if update.ending:
                    retry_in = SECONDS_WHILE_BUSY * is_busy(error)

    def _log(self, run_id: str, update: Update) -> None:
        for step in update.steps:
            for name, text in step.files.items():
                sizes = self._stored(run_id, posixpath.dirname(name))
                if sizes.get(name) != (size := len(text.encode())):  # a kill may have cut it short
                    self._log_text(run_id, name, text)
                    sizes[name] = size
        if update.ending is not None:
            self._log_ending(run_id, update.ending)

    def _stored(self, run_id: str, folder: str) -> dict[str, int | None]:
        if (run_id, folder) not in self._sizes:
            files = self._client.list_artifacts(run_id, folder)
            self._sizes[run_id, folder] = {file.path: file.file_size for file in files}
        return self._sizes[run_id, folder]

    def _log_ending(self, run_id: str, ending: FinalEntry) -> None:
        if ending.result is not None:
            result = ending.result | {"mlflow_run_id": run_id}
            self._log_text(run_id, "result.json", json.dumps(result, indent=2))
        for name, text in ending.files.items():
            self._log_text(run_id, name, text)
        for path in ending.attachments:
            self._client.log_artifact(run_id, path, "tables")

    def _log_text(self, run_id: str, name: str, text: str) -> None:
        self._client.log_text(run_id, text, name)
        self._report(Progress(of_artifacts=True))
