"""What passes between a user's machine and its jobs on a cluster's head.

The Jobs API carries a command line one way and a log the other, so both travel as text.
"""

import base64
import hashlib
import json
import os
import re
import shlex
import stat
import zipfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from grsm.errors import GrsmError

RESULT_MARK = "grsm-result "
"""Starts the line of a job's log that holds the study's result as JSON."""
NO_DRIVER = 3
"""The exit status of an ``ask_to_stop`` that found nobody to ask."""
_DATA_MARK = "grsm-data "
_DIGEST_MARK = "grsm-sha256 "
_DIGEST_DIGITS = 64
_BYTES_A_LINE = 48 * 1024
_LAUNCHER = "grsm/runtime/jobs/launch.sh"
_TRACKING_FILE = "grsm-tracking.json"
"""Both are in the job's package, which is its working directory."""


@dataclass(frozen=True)
class Request:
    """What a job is to do with the study `job_id`. Its fields show in the job's command line."""

    job_id: str
    storage: str | None
    errand: Literal["run", "print_folder", "ask_to_stop"] = "run"
    study_file: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    workers: int | None = None
    wait_for_nodes: bool = False
    allow_changes: bool = False
    amend: bool = False
    grace: float | None = None

    def entrypoint(self) -> str:
        return "exec " + shlex.join(["sh", _LAUNCHER, json.dumps(asdict(self))])

    def folder(self) -> Path:
        """The study's folder, on the head."""
        storage = self.storage or os.environ.get("GRSM_STORAGE") or "~/grsm-studies"
        return Path(storage).expanduser() / self.job_id


@dataclass(frozen=True)
class Tracking:
    """Where a job is tracked. A URI may hold a password, so this travels as a file.

    Ray shows a job's command line and its environment to whoever lists the jobs.
    """

    uri: str | None
    fallback_uri: str | None
    """Used if the cluster sets no ``MLFLOW_TRACKING_URI`` of its own."""
    experiment: str | None

    def add_to(self, package: Path) -> None:
        entry = zipfile.ZipInfo(_TRACKING_FILE)
        entry.external_attr = (stat.S_IFREG | stat.S_IRUSR | stat.S_IWUSR) << 16
        with zipfile.ZipFile(package, "a") as archive:
            archive.writestr(entry, json.dumps(asdict(self)))

    @classmethod
    def of_this_job(cls) -> Self:
        return cls(**json.loads(Path(_TRACKING_FILE).read_bytes()))


def is_job_id(text: str) -> bool:
    return bool(re.fullmatch(r"\w[\w.-]{0,99}", text, flags=re.ASCII))


def as_log_lines(data: bytes) -> Iterator[str]:
    for start in range(0, len(data), _BYTES_A_LINE):
        yield _DATA_MARK + base64.b64encode(data[start : start + _BYTES_A_LINE]).decode()
    yield _DIGEST_MARK + hashlib.sha256(data).hexdigest()


def is_whole(log: str) -> bool:
    """Whether the last of `as_log_lines` is in the log."""
    return any(len(digest) == _DIGEST_DIGITS for digest in marked_lines(log, _DIGEST_MARK))


def from_log(log: str) -> bytes:
    data = b"".join(map(base64.b64decode, marked_lines(log, _DATA_MARK)))
    if marked_lines(log, _DIGEST_MARK) != [hashlib.sha256(data).hexdigest()]:
        raise GrsmError("the study's folder arrived incomplete from the cluster. Fetch it again.")
    return data


def marked_lines(log: str, mark: str) -> list[str]:
    return [line.removeprefix(mark) for line in log.split("\n") if line.startswith(mark)]
