"""The `match:` key of a study: the observations that the model is to reproduce."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, WithJsonSchema, model_validator

from grsm.study.loading.locations import SettingError
from grsm.study.loading.quantities import as_number
from grsm.study.schema.options import Section
from grsm.study.schema.simulator import PathText
from grsm_tasks.limits import MAX_SERIES_VALUES
from grsm_tasks.series import TOO_LONG

MISFIT = "misfit"
"""The name of a calibration's objective."""

Values = float | tuple[float | None, ...]
"""One number, or a series. In that, None marks a value that was not observed."""


def _values(value: Any) -> Values | None:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple):
        return None if value is None else as_number(value)
    if len(value) > MAX_SERIES_VALUES:
        raise ValueError(f"this {TOO_LONG}.")
    numbers: list[float | None] = []
    for index, item in enumerate(value):
        try:
            is_missing = item is None or (isinstance(item, float) and math.isnan(item))
            numbers.append(None if is_missing else as_number(item))
        except ValueError as error:
            raise SettingError((index,), str(error)) from None
    if numbers.count(None) == len(numbers):
        raise ValueError("this list holds no number.")
    return tuple(numbers)


def _observed(value: Any) -> Values | None:
    """A list of one is a number, as it is if a model returns it."""
    found = _values(value)
    return found[0] if isinstance(found, tuple) and len(found) == 1 else found


def _deviations(value: Any) -> Values | str | None:
    """A share stays a text, such as ``10%``, and so does the heading of a column."""
    if not isinstance(value, str):
        return _values(value)
    if (text := value.strip()).endswith("%"):
        return f"{as_number(text[:-1].strip()):.15g}%"
    return as_number(text) if text[:1] in "+-.0123456789" else text


_NUMBERS = {
    "type": ["number", "string", "array", "null"],
    "items": {"type": ["number", "string", "null"]},
}


class Observation(Section):
    """What was observed of one output: a number, or a series."""

    value: Annotated[Any, PlainValidator(_observed), WithJsonSchema(_NUMBERS)] = None
    """The observed number, or a list. In a list, null marks a value that was not observed."""
    file: PathText | None = None
    """A table that holds the observed series, in place of value."""
    column: str | None = None
    """Its column in that table; by default, the output's name."""
    sd: Annotated[Any, PlainValidator(_deviations), WithJsonSchema(_NUMBERS)] = None
    """The observation's own error: a number, a list, 10%, or a column. By default, a run's."""

    @property
    def is_series(self) -> bool:
        return isinstance(self.value, tuple)

    def numbers(self) -> list[tuple[int, float, float]]:
        """Each observed value's index, the value, and its deviation; NaN if that is not given."""
        values = np.atleast_1d(np.array(self.value, dtype=float))
        if isinstance(self.sd, str):
            deviations = np.abs(values) * float(self.sd.removesuffix("%")) / 100
        else:
            deviations = np.array(self.sd, dtype=float) + np.zeros(len(values))
        each = enumerate(zip(values.tolist(), deviations.tolist(), strict=True))
        return [(index, value, sd) for index, (value, sd) in each if not math.isnan(value)]

    @model_validator(mode="before")
    @classmethod
    def _may_be_only_a_value(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | cls) else {"value": value}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.value is None) == (self.file is None):
            raise SettingError((), "give either the observed value, or the file that holds it.")
        if self.file:
            return self
        if self.column:
            raise SettingError(("column",), "name the file too, with file:.")
        if isinstance(self.sd, str) and not self.sd.endswith("%"):
            raise SettingError(("sd",), f"{self.sd:.60} is no number, list or share like 10%.")
        count = len(self.value) if self.is_series else 1
        if isinstance(self.sd, tuple) and len(self.sd) != count:
            raise SettingError(("sd",), f"this has {len(self.sd):,} values for {count:,} observed.")
        for index, value, sd in self.numbers() if self.sd is not None else ():
            if not sd > 0:
                which = f" of value {index}" * self.is_series
                why = f", as {self.sd} of {value:g}" * isinstance(self.sd, str)
                found = "missing" if math.isnan(sd) else f"{sd:g}{why}"
                message = f"the sd{which} is {found}. Give one above 0, as no observation is exact."
                raise SettingError(("sd",), message)
        return self
