"""What the tracker and its writer process say to each other, as one line of JSON a message."""

import re
from typing import Any, Literal

from pydantic import BaseModel

from grsm_tasks.passwords import without_password

ROUND_METRIC = "round"
FINAL_ROUND_METRIC = "final_round"
"""Each of the two is logged last in its step, so its value tells which steps are complete."""
_LONGEST_CAUSE = 300
SECONDS_WHILE_BUSY = 2.0
"""Between the last attempts on a busy server. MLflow's errors do not carry its Retry-After."""
_BUSY = re.compile(
    r"REQUEST_LIMIT_EXCEEDED|TEMPORARILY_UNAVAILABLE|(?:too many|error code|status) (?:429|503)"
)

RunStatus = Literal["FINISHED", "KILLED", "FAILED", "RUNNING"]


class RoundEntry(BaseModel):
    """What is logged once, for one round."""

    number: int
    timestamp: int
    """In milliseconds, from the journal. MLflow drops a repeated metric only if this is equal."""
    metrics: dict[str, float]
    files: dict[str, str] = {}


class FinalEntry(BaseModel):
    status: RunStatus
    """RUNNING while the study waits for runs that are made elsewhere."""
    step: RoundEntry | None = None
    result: dict[str, Any] | None = None
    files: dict[str, str] = {}
    """Artifacts, by name and text."""
    attachments: list[str] = []
    """Artifacts that are files already."""


class Update(BaseModel):
    """From the tracker: the run as it should be, but for the steps sent before."""

    experiment: str
    run_name: str
    key: str
    run_id: str | None
    parameters: dict[str, str]
    tags: dict[str, str]
    steps: list[RoundEntry]
    ending: FinalEntry | None = None


class Progress(BaseModel):
    """From the writer, whenever MLflow has answered or failed to."""

    run_id: str | None = None
    experiment_id: str | None = None
    error: str | None = None
    of_artifacts: bool = False
    """Whether it is the artifact store that answered or failed."""
    ended: bool = False
    """The run has its metrics, tags and last status."""
    complete: bool = False
    """It has its artifacts too."""


def is_busy(error: BaseException) -> bool:
    """Whether the server has only asked to be tried again later, with status 429 or 503."""
    return bool(_BUSY.search(f"{getattr(error, 'error_code', '')} {error}"))


def cause_of(error: BaseException) -> str:
    """The system's own words for a network or disk error, which MLflow wraps in many layers."""
    root = error
    while (inner := root.__cause__ or root.__context__) is not None:
        root = inner
    text = (root.strerror or str(root)) if isinstance(root, OSError) else str(error)
    return " ".join(without_password(text).split())[:_LONGEST_CAUSE] or type(error).__name__
