"""What passes between a user's machine and its jobs on a cluster's head.

The Jobs API carries a command line one way and a log the other, so both travel as text.
"""

import base64
import hashlib
import json
import os
import shlex
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from grsm.errors import GrsmError

RESULT_MARK = "grsm-result "
"""Starts the line of a job's log that holds the study's result as JSON."""
_DATA_MARK = "grsm-data "
_DIGEST_MARK = "grsm-sha256 "
_BYTES_A_LINE = 48 * 1024


@dataclass(frozen=True)
class Request:
    """Run the study in `study_file` or, without one, print the study's folder to the log."""

    job_id: str
    storage: str | None
    study_file: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    workers: int | None = None
    wait_for_nodes: bool = False
    allow_changes: bool = False
    tracking_uri: str | None = None
    fallback_tracking_uri: str | None = None
    """Used if the cluster sets no ``MLFLOW_TRACKING_URI`` of its own."""

    def entrypoint(self) -> str:
        return shlex.join(["python", "-m", "grsm.cli.on_head", json.dumps(asdict(self))])

    def folder(self) -> Path:
        """The study's folder, on the head."""
        storage = self.storage or os.environ.get("GRSM_STORAGE") or "~/grsm-studies"
        return Path(storage).expanduser() / self.job_id


def as_log_lines(data: bytes) -> Iterator[str]:
    for start in range(0, len(data), _BYTES_A_LINE):
        yield _DATA_MARK + base64.b64encode(data[start : start + _BYTES_A_LINE]).decode()
    yield _DIGEST_MARK + hashlib.sha256(data).hexdigest()


def from_log(log: str) -> bytes:
    data = b"".join(map(base64.b64decode, marked_lines(log, _DATA_MARK)))
    if marked_lines(log, _DIGEST_MARK) != [hashlib.sha256(data).hexdigest()]:
        raise GrsmError("the study's folder arrived incomplete from the cluster. Fetch it again.")
    return data


def marked_lines(log: str, mark: str) -> list[str]:
    return [line.removeprefix(mark) for line in log.split("\n") if line.startswith(mark)]
