"""The other searches of a race, as far as the verdict on its answer needs them."""

from dataclasses import dataclass, field

from grsm.result.fields import Alternative, CurvePoint, Interval, Traded
from grsm.study.schema.inputs import Value


@dataclass(frozen=True)
class Rivals:
    """What the race's other searches found, and which choices are still open."""

    alternatives: list[Alternative] = field(default_factory=list)
    open_choices: list[dict[str, Value]] = field(default_factory=list)
    """The other choices that were searched and are not ruled out."""
    untried_choices: int = 0
    starts: int = 1
    start_outputs: dict[str, Interval] | None = None
    """The outputs at the study's start, where the answer's own search may not have run it."""
    open_plans: list[str] = field(default_factory=list)
    """In a comparison, the names of the `open_choices`."""
    trade_off: Traded | None = None
    curve: list[CurvePoint] = field(default_factory=list)
    """With a `trade_off`: the answers at all its levels."""

    @property
    def contest(self) -> bool:
        """Whether another choice may yet be better by more than the tolerance."""
        return bool(self.open_choices or self.untried_choices)
