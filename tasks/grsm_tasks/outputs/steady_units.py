"""Notice when an output without a declared unit is printed now in ms, and now in s."""

import functools

from grsm_tasks.outputs.errors import OutputError
from grsm_tasks.outputs.quantities import Quantity
from grsm_tasks.units import are_different


class SteadyUnit:
    """After a change it refuses every value, as the earlier ones may be in either unit."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._first: str | None = None
        self._other: str | None = None

    def number_of(self, quantity: Quantity) -> float:
        number, unit = quantity
        if self._other is None and (number or unit):  # a bare 0 is 0 in any unit
            if self._first is None:
                self._first = unit
            elif unit != self._first and are_different(unit, self._first):
                self._other = unit
        if self._other is not None:
            one, other = sorted(
                f"in {u}" if u else "with no unit" for u in (self._first, self._other)
            )
            raise OutputError(
                f"{self._name} is printed {one} and {other}; declare its unit under outputs",
                f"outputs:\n  {self._name}: {{unit: {self._first or self._other}}}",
            )
        return number


@functools.lru_cache(maxsize=10_000)
def steady_unit(token: str, name: str) -> SteadyUnit:
    """What this process has seen of an output, in the study that has this `ModelSpec.token`."""
    return SteadyUnit(name)
