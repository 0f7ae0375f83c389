"""Series: outputs with a list of values in each run, which are called as in ``hourly[3]``."""

import re
from collections.abc import Container, Iterable, Mapping
from itertools import count
from typing import Any, TypeAlias

import numpy as np

from grsm_tasks.limits import MAX_SERIES_VALUES

Measurement: TypeAlias = float | list[float]
"""What one run gives for an output."""

TOO_LONG = f"has more values than the limit of {MAX_SERIES_VALUES:,} for a series"
_ELEMENT = re.compile(r"(.+)\[(0|[1-9][0-9]{0,8})\]", re.DOTALL)


def element(name: str, index: int) -> str:
    return f"{name}[{index}]"


def elements(name: str, length: int) -> list[str]:
    return [element(name, index) for index in range(length)]


def series_of(name: str) -> str:
    """The series that a name like ``hourly[3]`` would be a value of; any other name itself."""
    found = _ELEMENT.fullmatch(name)
    return found[1] if found else name


def index_of(name: str) -> int:
    """The 3 of ``hourly[3]``."""
    return int(name[len(series_of(name)) + 1 : -1])


def length_among(name: str, names: Container[str]) -> int:
    """How many values of that series are among the `names`, from the first on."""
    return next(index for index in count() if element(name, index) not in names)


def spread(outputs: Mapping[str, Measurement]) -> dict[str, float]:
    """One run's outputs, with each value of a series under its own name."""
    numbers: dict[str, float] = {}
    for name, value in outputs.items():
        if isinstance(value, list):
            numbers.update(zip(elements(name, len(value)), value, strict=True))
        else:
            numbers[name] = value
    return numbers


def in_brief(names: Iterable[str]) -> list[str]:
    """The names for a message, with a series' values as ``hourly[0] to hourly[23]``."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(series_of(name), []).append(name)
    short = ([f"{own[0]} to {own[-1]}"] if len(own) > 2 else own for own in groups.values())
    return [name for own in short for name in own]


def as_series(value: Any) -> list[float] | None:
    """The numbers of a list, a tuple or an array with one axis; None for anything else."""
    if isinstance(value, str | bytes | Mapping) or not hasattr(value, "__len__"):
        return None
    try:
        masked = value.mask if isinstance(value, np.ma.MaskedArray) else False
        numbers = np.where(masked, np.nan, np.asarray(value, dtype=float))
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None
    return list(numbers.ravel().tolist()) if numbers.size == len(value) > 0 else None
