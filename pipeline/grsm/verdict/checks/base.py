"""What a check is: a function of the evidence that passes with None, or raises an objection."""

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
    allows: Verdict
    """The best verdict that it leaves. One that allows `optimal` only asks for its `repeats`."""
    reason: str | Callable[[Wording], str]
    """A sentence for the user. As a function, it can name inputs and outputs by their labels."""
    budget: int | None = None
    """The runs in all that might settle it; None if no number of them would."""
    repeats: Floats | None = None
    """The very runs that would settle it, as points in the window of the evidence."""
    final: bool = False
    """Further runs of this search cannot settle it, so the search may stop in spite of it."""

    def text(self, wording: Wording) -> str:
        return self.reason if isinstance(self.reason, str) else self.reason(wording)


Check = Callable[[Evidence], Objection | None]
