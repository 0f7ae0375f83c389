"""How a failed attempt is described: a cause that groups it with its kind, and the details."""

import re

from grsm_tasks.limits import MAX_DETAIL_CHARACTERS
from grsm_tasks.outcomes import Status

_CAUSE_CHARACTERS = 160
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:0x[0-9a-fA-F]+|\d*\.?\d+(?:[eEdD][-+]?\d+)?(?:\.\d+)*)")


class AttemptError(Exception):
    """An attempt ended without a result, through a fault of the model's."""

    def __init__(self, cause: str, detail: str | None = None, status: Status = "failed") -> None:
        super().__init__(cause)
        self.cause = _encodable(cause)
        self.detail = _encodable(detail[-MAX_DETAIL_CHARACTERS:]) if detail else None
        self.status = status


def generalized(message: str) -> str:
    """The first line of a message, with # for each number, so that like messages are equal."""
    line = message.strip().partition("\n")[0][: 4 * _CAUSE_CHARACTERS]
    line = " ".join(_NUMBER.sub("#", line).split())
    return line if len(line) <= _CAUSE_CHARACTERS else line[: _CAUSE_CHARACTERS - 1] + "…"


def _encodable(text: str) -> str:
    """Arrow refuses the lone surrogates that stand for undecodable bytes in a file's name."""
    return text.encode(errors="replace").decode()
