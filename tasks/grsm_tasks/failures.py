"""How a failed attempt is described: a cause that groups it with its kind, and the details."""

import re
import signal
from collections.abc import Mapping

from grsm_tasks.limits import MAX_DETAIL_CHARACTERS
from grsm_tasks.outcomes import Status
from grsm_tasks.passwords import without_password
from grsm_tasks.reading.text import encodable
from grsm_tasks.series import Measurement

_CAUSE_CHARACTERS = 160
# A number, an address, or the digits of a name like run_1234; not those of x1 or float64.
_NUMBER = re.compile(
    r"(?<![^\W_])[-+]?(?:0x[0-9a-fA-F]+|\d*\.?\d+(?:[eEdD][-+]?\d+)?(?:\.\d+)*)|\d{3,}"
)
_TEMPORARY_NAME = re.compile(r"\btmp\w{6,}|\b[0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}\b")


class AttemptError(Exception):
    """An attempt ended without a result, through a fault of the model's."""

    def __init__(
        self,
        cause: str,
        detail: str | None = None,
        status: Status = "failed",
        outputs: Mapping[str, Measurement] | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = encodable(without_password(cause))
        self.detail = encodable(without_password(detail or "")[-MAX_DETAIL_CHARACTERS:]) or None
        self.status = status
        self.outputs = outputs or {}


class MachineError(AttemptError):
    """The model could not be started on this machine, which says nothing of the point."""


def generalized(message: str) -> str:
    """The first line of a message, with # for each number, so that like messages are equal."""
    line = without_password(message.strip().partition("\n")[0])[: 4 * _CAUSE_CHARACTERS]
    line = " ".join(_NUMBER.sub("#", _TEMPORARY_NAME.sub("#", line)).split())
    return line if len(line) <= _CAUSE_CHARACTERS else line[: _CAUSE_CHARACTERS - 1] + "…"


def timeout_cause(timeout: float) -> str:
    return f"timed out after {timeout:g} s"


def crash_cause(signal_number: int) -> str:
    return f"the model crashed: {signal.strsignal(signal_number)}"
