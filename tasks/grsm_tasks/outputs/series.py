"""The values that a source gives, one at a time, and the number or the series that they make."""

import math
from array import array
from dataclasses import replace

import numpy as np

from grsm_tasks.limits import MAX_RANKED_VALUES, MAX_SERIES_VALUES
from grsm_tasks.outputs.quantities import read_quantity, with_unit_beside
from grsm_tasks.reading.errors import NotFoundError, OutputError
from grsm_tasks.reading.units import UnitError, are_different, change_of_unit, converted
from grsm_tasks.series import TOO_LONG, Measurement
from grsm_tasks.spec import Source

REDUCTIONS = ("first", "last", "min", "max", "sum", "mean", "median", "none")
"""Besides these there are percentiles, such as p95. With none, the output is a series."""

_BLOCK = 65_536  # values that NumPy converts and reduces at once


class Series:
    """The values are held only if a reduction needs them all. Only `result` raises for a fault."""

    def __init__(self, name: str, source: Source) -> None:
        self.name, self.source = name, source
        self.reduce = source.reduce or ("last" if source.pattern else None)
        self.fault: OutputError | None = None
        self.unit = ""
        """The unit of bare numbers, as a column's heading gives it."""
        self._units: dict[str, None] = {}
        """The units that the values came in, in order, if no heading gives one. "" is none."""
        self._count = 0
        self._takes_one = self.reduce in (None, "first", "last")
        self._taken: str | float = math.nan
        self._block, self._ranked = array("d"), array("d")
        self._sum, self._min, self._max = 0.0, math.inf, -math.inf

    def add(self, value: str | float) -> None:
        self._count += 1
        if self._count <= self.source.skip or self.fault:
            return
        if self._takes_one:
            if self.reduce == "last" or self._count == self.source.skip + 1:
                self._taken = value
            return
        try:
            self._block.append(self._number(value))
            if len(self._block) == _BLOCK:
                self._fold()
        except OutputError as error:
            remark = f"Value {self._count:,} in {self.source.place}: {error.remark}"
            self.fault = OutputError(error.cause, remark)

    def add_with_unit(self, value: str, beside: str | None) -> None:
        """`beside` is text that may give the value's unit."""
        self.add(with_unit_beside(value, beside, self.source) if beside else value)

    def result(self) -> tuple[Measurement, str]:
        """The output, and its unit as a `Quantity` has it. Raises `OutputError`."""
        source, count = self.source, self._count - self.source.skip
        if self.fault:
            raise self.fault
        if not self._count:
            raise NotFoundError(f"{self.name}: {source.place} has nothing for {source.selector}")
        if count < 1:
            cause = f"{self.name}: {source.place} has no value left after skip: {source.skip}"
            raise OutputError(cause, f"It has {self._count:,}.")
        if self.reduce is None and count > 1:
            raise OutputError(
                f"{self.name}: {source.place} has several values for {source.selector}",
                f"It has {count:,}. Add reduce: with one of {', '.join(REDUCTIONS)} or p95.",
            )
        if self.reduce == "none" and count > MAX_SERIES_VALUES:
            raise OutputError(f"{self.name} {TOO_LONG}", f"It has {count:,}.")
        if self._takes_one:
            self._block.append(self._number(self._taken))
        self._fold()
        printed = self.unit or next(filter(None, self._units), "")
        return self._reduced(count), printed and (source.unit or printed)

    def _reduced(self, count: int) -> Measurement:
        if self.reduce == "none":
            return self._ranked.tolist()
        if self._ranked:
            percent = 50.0 if self.reduce == "median" else float(str(self.reduce)[1:])
            with np.errstate(invalid="ignore"):
                ranked = np.frombuffer(self._ranked)
                return float(np.percentile(ranked, percent, overwrite_input=True))
        plain = {"min": self._min, "max": self._max, "mean": self._sum / count}
        return plain.get(str(self.reduce), self._sum)

    def _number(self, value: str | float) -> float:
        try:
            number, unit = float(value), ""
        except ValueError:
            source = replace(self.source, unit=self.unit) if self.unit else self.source
            number, unit = read_quantity(self.name, str(value), source)
        if unit not in self._units and (number or unit) and not self.unit:  # 0 is 0 in any unit
            first = next(iter(self._units), unit)
            if not self.source.unit and are_different(unit, first):
                raise OutputError(change_of_unit(self.name, unit, first), f"it is {value}.")
            self._units[unit] = None
        return number

    def _fold(self) -> None:
        values, self._block = np.array(self._block), array("d")
        if self.unit and self.source.unit:
            try:
                values = converted(values, self.unit, self.source.unit)
            except UnitError as error:
                raise OutputError(f"{self.name}: in {self.source.place}, {error}") from None
        if self.reduce in ("median", "none") or str(self.reduce).startswith("p"):
            if len(self._ranked) + len(values) > MAX_RANKED_VALUES:
                limit = f"{MAX_RANKED_VALUES:,} values"
                raise OutputError(f"{self.name}: {self.reduce} is limited to {limit}")
            self._ranked.frombytes(values.tobytes())
        with np.errstate(invalid="ignore", over="ignore"):
            self._sum += float(values.sum())
        self._min = float(values.min(initial=self._min))
        self._max = float(values.max(initial=self._max))
