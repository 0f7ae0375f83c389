"""The `inputs:` key of a study: each input's range."""

import math
from typing import Any, Self

from pydantic import model_validator

from grsm.study.locations import SettingError
from grsm.study.options import Section
from grsm.study.quantities import Number

_LARGEST = 1e100  # so that squares of a range are finite
_LARGEST_WHOLE = 2.0**53
_NARROWEST = 1e-11  # as a share of the bounds' size; a float resolves about 1e-16


class Input(Section):
    """A setting of the model to optimise."""

    low: Number
    """The least value that may be simulated."""
    high: Number
    """The greatest value that may be simulated."""
    start: Number | None = None
    """Where the search begins; by default, in the middle."""
    integer: bool = False
    """Whole values only, which reach the model as integers."""
    log: bool = False
    """Search on a logarithmic scale, for a positive input that spans orders of magnitude."""

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == 2:
            return {"low": value[0], "high": value[1]}
        if isinstance(value, list | tuple | str | int | float | None):
            raise ValueError(
                "give an input its range, as {low: 0.5, high: 10} or [0.5, 10]. "
                "A fixed value goes under simulator.args."
            )
        return value

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        low, high = self.low, self.high
        size, largest = max(abs(low), abs(high)), _LARGEST_WHOLE if self.integer else _LARGEST
        if low > high:
            raise SettingError(("low",), f"low ({low:.15g}) is above high ({high:.15g}).")
        if low == high:
            raise SettingError(
                ("low",), "low equals high; a fixed value goes under simulator.args."
            )
        if size > largest:
            raise SettingError(
                (), f"low and high are limited to ±{largest:.3g}; rescale the input."
            )
        if high - low < max(_NARROWEST * size, 1 / _LARGEST):
            raise SettingError((), "the range is too narrow to search; shift or rescale the input.")
        if self.log and low <= 0:
            raise SettingError(("low",), f"a log input must be above 0, not {low:.15g}.")
        if self.integer and math.floor(high) <= math.ceil(low):
            raise SettingError(("integer",), "the range holds fewer than two whole numbers.")
        return self

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.start is not None and not self.low <= self.start <= self.high:
            box = f"low ({self.low:.15g}) to high ({self.high:.15g})"
            raise SettingError(("start",), f"{self.start:.15g} is outside the range from {box}.")
        if self.start is not None and self.integer and not self.start.is_integer():
            raise SettingError(("start",), f"{self.start:.15g} is not whole; the input is integer.")
        return self
