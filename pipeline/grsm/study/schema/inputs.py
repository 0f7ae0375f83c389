"""The `inputs:` key of a study: the values that each input may take."""

import contextlib
import json
import math
import re
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, field_validator, model_validator

from grsm.arrays import Floats
from grsm.study.limits import MAX_NAME_CHARACTERS, MAX_SEARCHES, MAX_VALUES
from grsm.study.loading.locations import SettingError
from grsm.study.loading.quantities import Number, as_number
from grsm.study.schema.labels import Labelled
from grsm_tasks.reading.spelling import did_you_mean, listed
from grsm_tasks.reading.text import is_plain
from grsm_tasks.reading.units import without_rounding_error

Value = bool | int | float | str
"""Of an input, as the model gets it."""

MOST_DECIMALS = 22  # to round to: a higher power of ten is not exact as a float
_LARGEST = 1e100  # so that squares of a range are finite
_LARGEST_WHOLE = 2.0**53
_NARROWEST = 1e-11  # as a share of the bounds' size; a float resolves about 1e-16
_ON_A_STEP = 1e-9  # of a step: what rounding may add to one of its multiples
_FIXED_TEXT = re.compile(r"[^\W\d][^\s,;:=|]*")  # one word, and so no misspelt range or list
_FORMS = (
    "as {low: 0.5, high: 10} or [0.5, 10], as {values: [...]} or {choices: [...]}, or one value"
)


def text_of(value: Value) -> str:
    """The value as text, as it replaces a command's placeholder."""
    return value if isinstance(value, str) else json.dumps(value)


def _choice(value: Any) -> Value:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, Value) or (isinstance(value, float) and not math.isfinite(value)):
        shown = "an empty value" if value is None else f"{value!r:.60}"
        raise ValueError(f"a choice is a text, a number, true or false, not {shown}.")
    if not (is_plain(text := text_of(value)) and 0 < len(text.strip()) <= MAX_NAME_CHARACTERS):
        raise ValueError(f"a choice is one line of 1 to {MAX_NAME_CHARACTERS} characters.")
    return value


_Choice = Annotated[Value, PlainValidator(_choice, json_schema_input_type=bool | float | str)]


class Input(Labelled):
    """A setting of the model to optimise."""

    low: Number | None = None
    """The least value that may be simulated."""
    high: Number | None = None
    """The greatest value that may be simulated. If it equals low, the input is fixed."""
    start: _Choice | None = None
    """Where the search begins; by default, in the middle, or at the first choice."""
    integer: bool = False
    """Whole values only, which reach the model as integers."""
    log: bool = False
    """Search on a logarithmic scale, for a positive input that spans orders of magnitude."""
    step: Number | None = Field(default=None, gt=0)
    """Only low and its multiples above that, up to high."""
    values: tuple[Number, ...] | None = Field(default=None, max_length=MAX_VALUES)
    """In place of low and high: the numbers that may be simulated, such as catalogue sizes."""
    choices: tuple[_Choice, ...] | None = Field(default=None, max_length=MAX_SEARCHES)
    """In place of low and high: texts, numbers or booleans that have no order."""

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest of its `codes`."""
        if self.choices:
            return 0.0, len(self.choices) - 1.0
        ends = self.values or (self.low or 0.0, self.high or 0.0)
        return ends[0], ends[-1]

    @property
    def spacing(self) -> float:
        """Between its values, if that is always the same; else 0."""
        return self.step or float(self.integer and not self.values)

    @cached_property
    def is_whole(self) -> bool:
        numbers = self.values or ((self.step, self.bounds[0]) if self.step else ())
        whole = all(n.is_integer() and abs(n) <= _LARGEST_WHOLE for n in numbers)
        return self.integer or (bool(numbers) and whole)

    @property
    def fixed(self) -> float | None:
        """The code of its one value, unless it varies. A lone number in `choices` is none."""
        low, high = self.bounds
        is_a_choice = bool(self.choices) and not isinstance(self.value(0), bool | str)
        return low if low == high and not is_a_choice else None

    def value(self, code: float) -> Value:
        if self.choices:
            return self.choices[round(code)]
        return round(code) if self.is_whole else float(code)

    def codes(self, values: Iterable[Any]) -> Floats:
        """Numbers stand for themselves, and choices for their place. Anything else is NaN."""
        if not self.choices:
            return np.array([np.nan if isinstance(v, str) else v for v in values], dtype=float)
        texts = list(enumerate(map(text_of, self.choices)))
        places = {_loosely(text): place for place, text in texts} | {t: p for p, t in texts}
        found = (text_of(v.item() if isinstance(v, np.generic) else v) for v in values)
        return np.array([places.get(t, places.get(_loosely(t), np.nan)) for t in found], float)

    def on_grid(self, x: Floats) -> Floats:
        """The nearest of its values, bounds aside."""
        if self.values:
            values = np.array(self.values)
            return values[np.searchsorted((values[1:] + values[:-1]) / 2, np.nan_to_num(x))]
        if not self.step:
            return np.round(x) if self.integer else x
        low = self.bounds[0]
        decimals = max(-int(Decimal(repr(n)).as_tuple().exponent) for n in (low, self.step))
        stepped = low + self.step * np.round((x - low) / self.step)
        return np.round(stepped, decimals) if 0 < decimals <= MOST_DECIMALS else stepped

    def is_off_grid(self, x: Floats) -> Any:
        if not (self.step or self.values):
            return x != self.on_grid(x)
        return np.abs(x - self.on_grid(x)) > _ON_A_STEP * (self.step or np.abs(x))

    @property
    def grid_in_words(self) -> str:
        """What each of its values is."""
        if self.choices or self.values:
            each = self.choices or [self.value(value) for value in self.values or ()]
            return f"one of {listed(map(text_of, each))}"
        return f"{self.low:.15g} plus a multiple of {self.step:.15g}" if self.step else "whole"

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) == 2:
            return {"low": value[0], "high": value[1]}
        if isinstance(value, str):
            with contextlib.suppress(ValueError):  # a number in quotes, or with a prefix
                value = int(value) if value.strip().lstrip("+-").isdecimal() else as_number(value)
        if isinstance(value, int | float | np.number) and not isinstance(value, bool):
            return {"low": value, "high": value, "integer": isinstance(value, int | np.integer)}
        if isinstance(value, bool) or (isinstance(value, str) and _FIXED_TEXT.fullmatch(value)):
            return {"choices": [value]}
        if isinstance(value, list | tuple | str | None):
            advice = " A text other than one word goes under choices." * isinstance(value, str)
            raise ValueError(f"give an input its range, {_FORMS} to fix it.{advice}")
        if isinstance(value, dict) and value.get("start") is not None and not value.get("choices"):
            try:
                return value | {"start": as_number(value["start"])}
            except ValueError as error:
                raise SettingError(("start",), str(error)) from None
        return value

    @field_validator("values", "choices")
    @classmethod
    def _distinct(cls, given: tuple[Value, ...] | None) -> tuple[Value, ...] | None:
        if given == ():
            raise ValueError("this list is empty.")
        seen: set[str] = set()
        for index, text in enumerate(map(text_of, given or ())):
            if text in seen:
                raise SettingError((index,), f"{text} is given twice.")
            seen.add(text)
        return given

    @field_validator("values")
    @classmethod
    def _in_order(cls, values: tuple[float, ...] | None) -> tuple[float, ...] | None:
        return values and tuple(sorted(values))

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if kind := "choices" if self.choices else "values" if self.values else None:
            for key in ("low", "high", "step", *(("values", "log") if self.choices else ())):
                if getattr(self, key) is not None and getattr(self, key) is not False:
                    raise SettingError((key,), f"an input with {kind} has no {key}.")
            if self.integer and not all(float(v).is_integer() for v in self.values or [0.5]):
                raise SettingError(("integer",), f"leave this out; the {kind} say what it takes.")
            return self
        for key in ("low", "high"):
            if getattr(self, key) is None:
                raise SettingError((key,), "this key is missing.")
        return self

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        low, high = self.bounds
        size, largest = max(abs(low), abs(high)), _LARGEST_WHOLE if self.integer else _LARGEST
        if low > high:
            raise SettingError(("low",), f"low ({low:.15g}) is above high ({high:.15g}).")
        if size > largest:
            raise SettingError(
                (), f"low and high are limited to ±{largest:.3g}; rescale the input."
            )
        if self.log and low <= 0:
            key = "values" if self.values else "low"
            raise SettingError((key,), f"a log input must be above 0, not {low:.15g}.")
        if self.integer and (self.step or low == high):
            if not all(n.is_integer() for n in (low, self.step or 1.0)):
                raise SettingError(("integer",), "low and any step must then be whole.")
        elif self.integer and math.floor(high) <= math.ceil(low):
            raise SettingError(("integer",), "the range holds fewer than two whole numbers.")
        if low < high and (self.step or high - low) < max(_NARROWEST * size, 1 / _LARGEST):
            fault = "the step is too fine" if self.step else "the range is too narrow"
            raise SettingError((), f"{fault} to search; shift or rescale the input.")
        if self.step and 0 < high - low < self.step * (1 - _ON_A_STEP):
            raise SettingError(("step",), f"{self.step:.15g} is longer than the range.")
        return self

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.start is None:
            return self
        (low, high), (start,) = self.bounds, self.codes([self.start])
        shown = text_of(self.start) if self.choices else f"{start:.15g}"
        if not self.choices and not self.values and not low <= start <= high:
            box = f"low ({low:.15g}) to high ({high:.15g})"
            raise SettingError(("start",), f"{shown} is outside the range from {box}.")
        if math.isnan(start) or self.is_off_grid(start):
            hint = did_you_mean(shown, map(text_of, self.choices or ()))
            raise SettingError(("start",), f"{shown} is not {self.grid_in_words}.{hint}")
        return self


def _loosely(text: str) -> str:
    """The same for a choice as a spreadsheet may save it: TRUE, FIFO, 2.0."""
    try:
        number = float(text.removesuffix("%").replace(",", "."))
        return repr(without_rounding_error(number / 100) if text.endswith("%") else number)
    except ValueError:
        return text.strip().casefold()
