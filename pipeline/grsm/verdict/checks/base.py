"""What a check is: a function of the evidence that returns an objection, or None to pass."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from grsm.arrays import Floats
from grsm.result.fields import Verdict
from grsm.verdict.evidence import Evidence


class Wording(Protocol):
    """Puts a study's names into words, with their labels and units."""

    def label(self, name: str) -> str: ...

    def limit(self, text: str, name: str, sense: str, limit: float) -> str: ...

    def settings(self, x: Mapping[str, Any], digits: int = ...) -> list[str]: ...


@dataclass(frozen=True)
class Objection:
    """A check's reason to withhold a verdict, and what would settle it."""

    allows: Verdict
    """The best verdict that the objection leaves. With `optimal`, it only asks for its
    `repeats`."""
    reason: str | Callable[[Wording], str]
    """A sentence for the user. As a function, it can name inputs and outputs by their labels."""
    budget: int | None = None
    """The total budget that might settle the objection; None if no number of runs would."""
    repeats: Floats | None = None
    """The particular runs that would settle the objection, as points in the evidence's window."""
    final: bool = False
    """Further runs of this search cannot settle it, so the search may stop in spite of it."""

    def text(self, wording: Wording) -> str:
        return self.reason if isinstance(self.reason, str) else self.reason(wording)


Check = Callable[[Evidence], Objection | None]
