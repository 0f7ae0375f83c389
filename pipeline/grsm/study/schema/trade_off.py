"""The `trade_off:` key of a study: the output whose levels the objective is optimised at."""

from typing import Annotated, Any, Self

from pydantic import PlainValidator, WithJsonSchema, model_validator

from grsm.study.limits import MAX_LEVELS
from grsm.study.loading.quantities import as_number
from grsm.study.schema.options import Section


def _levels(value: Any) -> int | tuple[float, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        if not 1 <= len(levels := sorted(set(map(as_number, value)))) <= MAX_LEVELS:
            raise ValueError(f"list 1 to {MAX_LEVELS} levels.")
        return tuple(levels)
    if (count := as_number(value)) not in range(2, MAX_LEVELS + 1):
        raise ValueError(f"give their number, from 2 to {MAX_LEVELS}, or a list like [0.8, 0.9].")
    return round(count)


_LEVELS = {"type": ["integer", "array"], "items": {"type": ["number", "string"]}}


class TradeOff(Section):
    """A second output, and the levels of it at which the objective is optimised."""

    maximize: str | None = None
    """The output, if more is better. Each level is then a lower limit."""
    minimize: str | None = None
    """The output, if less is better. Each level is then an upper limit."""
    levels: Annotated[Any, PlainValidator(_levels), WithJsonSchema(_LEVELS)] = 6
    """A list; or their number, to spread them over what can be reached."""

    @property
    def output(self) -> str:
        return (self.maximize or self.minimize or "").strip()

    @property
    def sense(self) -> str:
        return ">=" if self.maximize else "<="

    @model_validator(mode="after")
    def _one_output(self) -> Self:
        if bool(self.maximize) == bool(self.minimize):
            raise ValueError("name one output, under either maximize or minimize.")
        return self
