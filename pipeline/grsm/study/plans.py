"""A study's `plans:`, as they are read once while it is loaded.

The study then holds their settings, so that its folder and its jobs need no other file.
"""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from grsm.study.limits import MAX_NAME_CHARACTERS, MAX_PLANS
from grsm.study.loading.locations import SettingError
from grsm.study.loading.quantities import as_number
from grsm.study.schema.inputs import Input, Value, text_of
from grsm_tasks.paths import with_home
from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.spelling import did_you_mean, listed, missing_file
from grsm_tasks.reading.tables.reader import ColumnNames, read_rows
from grsm_tasks.reading.tables.rows import in_units
from grsm_tasks.reading.tables.summary_rows import Label, label_of
from grsm_tasks.reading.text import is_plain
from grsm_tasks.reading.units import are_different

_NAMES = ("plan", "name")  # the headings of a table's column of names


def read_plans(
    given: Any, inputs: Mapping[str, Input], folder: Path
) -> dict[str, dict[str, Value]]:
    """Each plan's settings, as far as it gives them. Raises `SettingError` below `plans`."""
    if isinstance(given, str | os.PathLike):
        given = _in_a_table(folder, os.fspath(given), inputs)
    if not isinstance(given, Mapping) or not 1 <= len(given) <= MAX_PLANS:
        message = f"give 1 to {MAX_PLANS:,} plans by name, as in today: {{staff: 14}}, or a table."
        raise SettingError((), message)
    plans = {}
    for key, settings in given.items():
        name = text_of(key).strip() if isinstance(key, Value) else str(key)
        if not (name and is_plain(name) and len(name) <= MAX_NAME_CHARACTERS):
            raise SettingError((key,), f"a name is one line of 1 to {MAX_NAME_CHARACTERS} letters.")
        try:
            if isinstance(settings, str | os.PathLike):
                settings = _answer_in(folder / with_home(settings), inputs)
            plans[name] = _checked({} if settings is None else settings, inputs)
        except ValueError as error:
            raise SettingError((key,), str(error)) from None
    return plans


def _checked(settings: Any, inputs: Mapping[str, Input]) -> dict[str, Value]:
    if not isinstance(settings, Mapping):
        raise ValueError("give some inputs' values, as in {staff: 14}, or a study's folder.")
    for name in settings:
        if name not in inputs:
            hint = did_you_mean(str(name), inputs) or f" They are {listed(inputs)}."
            raise ValueError(f"{name} is not one of the study's inputs.{hint}")
    return {n: _value(n, spec, settings[n]) for n, spec in inputs.items() if n in settings}


def _value(name: str, spec: Input, given: Any) -> Value:
    """Any number will do, within the range or not, but only a choice that is on offer."""
    if spec.choices:
        code = spec.codes([given])[0] if isinstance(given, Value | np.generic) else math.nan
        if math.isnan(code):
            choices = listed(map(text_of, spec.choices))
            raise ValueError(f"{name} is {given}, and its choices are {choices}.")
        return spec.value(code)
    try:
        number = as_number(given)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if spec.is_whole and number % 1:
        raise ValueError(f"{name} is {number:.15g}, but the model gets it as a whole number.")
    return spec.value(number)


def _answer_in(folder: Path, inputs: Mapping[str, Input]) -> dict[str, Any]:
    try:
        result = json.loads((folder / "result.json").read_bytes())
        answer, units = dict(result["x"]), dict(result.get("units", {}))
    except (OSError, ValueError, KeyError, TypeError):
        raise ValueError(
            f"{folder} is no folder of a study that has ended with an answer."
        ) from None
    for name, spec in inputs.items():
        if spec.unit and are_different(units.get(name, spec.unit), spec.unit):
            raise ValueError(
                f"that study has {name} in {units[name]}, and this one in {spec.unit}."
            )
    return answer


def _in_a_table(folder: Path, file: str, inputs: Mapping[str, Input]) -> dict[str, dict[str, Any]]:
    """A row for each plan. An input without a column, or with an empty cell, is left out."""
    path = folder / with_home(file)
    if problem := missing_file(folder, str(path)):
        raise SettingError((), problem)
    try:
        columns = ColumnNames(path)
        given = [name for name in inputs if name in columns]
        heading = next((name for name in _NAMES if name not in inputs and name in columns), "")
        numbers = [name for name in given if not inputs[name].choices]
        texts = [*filter(None, [heading]), *(name for name in given if name not in numbers)]
        rows, units = read_rows(path, numbers, texts), {n: s.unit for n, s in inputs.items()}
        if not (heading and given):
            raise TableError("needs a column called plan or name, and one for some input")
        # Each column is read by itself, as a row is not read past an empty cell.
        own = {name: in_units(read_rows(path, [name], texts), [name], units) for name in numbers}
    except OSError as error:
        raise SettingError((), f"{file} cannot be read: {error.strerror}.") from None
    except TableError as error:
        raise SettingError((), f"{file} {str(error).removesuffix('.')}.") from None
    plans: dict[str, dict[str, Any]] = {}
    for row, name in enumerate(rows.texts[heading]):
        if label_of(name) is Label.TOTAL:
            continue
        faults = [each.faults.get(row, "") for each in (rows, *own.values())]
        faults = [fault for fault in faults if fault and not fault.endswith(" is empty")]
        if faults := faults + ["its name is empty, or comes twice"] * (not name or name in plans):
            raise SettingError((), f"{file}, {rows.place_name} {rows.places[row]}: {faults[0]}.")
        plans[name] = {n: x for n, each in own.items() if not np.isnan(x := each.values[row, 0])}
        plans[name] |= {n: rows.texts[n][row] for n in texts[1:] if rows.texts[n][row]}
    return plans
