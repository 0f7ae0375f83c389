"""Observations that `match:` takes from a file. They are read once, as the study is loaded.

The study then holds their values, so that its folder and its jobs do not need the file.
"""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from grsm.study.loading.locations import SettingError
from grsm.study.schema.observations import Observation
from grsm_tasks.paths import with_home
from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.spelling import missing_file
from grsm_tasks.reading.tables.reader import header_of, read_rows
from grsm_tasks.reading.tables.rows import NOT_A_RUN, in_units


def with_values_read(name: str, given: Observation, unit: str | None, folder: Path) -> Observation:
    """The observation, with values in this `unit` in place of its `file`.

    Raises `SettingError`, with a key below `match`.
    """
    key, path = (name, "file"), folder / with_home(str(given.file))
    if problem := missing_file(folder, str(path)):
        raise SettingError(key, problem)
    has_errors = isinstance(given.sd, str) and not given.sd.endswith("%")
    names = [given.column or name, *[given.sd] * has_errors]
    try:
        values, *errors = _columns(path, names, dict.fromkeys(names, unit))
    except OSError as error:
        raise SettingError(key, f"{given.file} cannot be read: {error.strerror}.") from None
    except TableError as error:
        raise SettingError(
            key, f"{given.file} {error}{'' if str(error)[-1] in '.?' else '.'}"
        ) from None
    if values.count(None) == len(values):
        raise SettingError(key, f"{given.file} has no number under {names[0]}.")
    sd = errors[0] if errors else given.sd
    try:
        return Observation(value=values, sd=sd)
    except ValidationError as error:
        cause = error.errors()[0]["ctx"]["error"]
        raise SettingError((name,), f"in {given.file}, {cause}") from None


def _columns(
    path: Path, names: list[str], units: Mapping[str, str | None]
) -> list[list[float | None]]:
    """A value for each row that is no summary. An empty cell, or NA, was not observed."""
    rows = in_units(read_rows(path, names), names, units)
    steps = np.diff(rows.places)
    if len(set(steps.tolist())) > 1 and len(header_of(path, names)) == 1:
        place = f"{rows.place_name} {rows.places[np.argmax(steps > steps.min())] + 1}"
        raise TableError(
            f"has no value on {place}. Write NA there if none was observed, or else remove it"
        )
    kept = []
    for row, place in enumerate(rows.places.tolist()):
        fault = rows.faults.get(row)
        if fault == NOT_A_RUN:
            continue
        if fault and not fault.endswith(" is empty"):
            raise TableError(f"cannot be read on {rows.place_name} {place}: {fault}")
        kept.append(row)
    columns = rows.values[kept].T.tolist()
    return [[None if math.isnan(value) else value for value in column] for column in columns]
