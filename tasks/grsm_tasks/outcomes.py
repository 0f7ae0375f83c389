"""What comes back from a replication, and the Arrow table that carries it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from grsm_tasks.limits import MAX_NESTING, MAX_RETURNED_OUTPUTS, MAX_SERIES_VALUES
from grsm_tasks.reading.text import encodable
from grsm_tasks.series import TOO_LONG, Measurement, as_series, element, elements, series_of, spread

Status = Literal["ok", "failed", "timed_out", "crashed"]

_RUN_SCHEMA = pa.schema(
    [
        ("replication", pa.int64()),
        ("status", pa.string()),
        ("cause", pa.string()),
        ("failure_detail", pa.string()),
        ("attempts", pa.int32()),
        ("started_at", pa.float64()),
        ("run_seconds", pa.float64()),
        ("worker_id", pa.string()),
    ]
)
BY_OUTPUT = {"outputs": pa.float64(), "units": pa.string(), "series": pa.list_(pa.float64())}
"""The columns that map each output's name to a value, and the type of that. All but the first may
be null."""
OUTCOME_SCHEMA = pa.schema(
    [*_RUN_SCHEMA, *((name, pa.map_(pa.string(), kind)) for name, kind in BY_OUTPUT.items())]
)

RESERVED_COLUMNS = ("round", "seed", *_RUN_SCHEMA.names)
"""Columns of the replications table, whose names no input or output may take."""


@dataclass(frozen=True)
class Outcome:
    replication: int
    """The run's place in the study, from 0."""
    status: Status = "ok"
    cause: str | None = None
    """One line, the same for failures of the same kind."""
    failure_detail: str | None = None
    """The model's traceback, or the end of its stderr."""
    attempts: int = 1
    started_at: float | None = None
    """Seconds since the Unix epoch."""
    run_seconds: float | None = None
    worker_id: str | None = None
    """``host:pid``."""
    outputs: Mapping[str, Measurement] = field(default_factory=dict)
    """Every number that the model returned, and each series that the study names, also in a failed
    run. NaN stands for all not finite."""
    units: Mapping[str, str] | None = None
    """Of a program's successful run: the unit of each number that was printed with one."""
    survey: Sequence[str] = ()
    """With `ModelSpec.survey`, lines for the user on a program's outputs. No table carries them."""
    is_machines_fault: bool = False
    """The `cause` is a fault of the machine, so the run is to be made again, and never stored."""


def outcome_table(outcomes: Sequence[Outcome]) -> pa.Table:
    columns = {name: [getattr(o, name) for o in outcomes] for name in (*_RUN_SCHEMA.names, "units")}
    numbers, series = (
        [{n: v for n, v in o.outputs.items() if isinstance(v, list) == is_list} for o in outcomes]
        for is_list in (False, True)
    )
    return table_of(columns | {"outputs": numbers, "series": [own or None for own in series]})


def table_of(columns: Mapping[str, list[Any]]) -> pa.Table:
    """The table whose `plain_columns` these are."""
    pairs = {
        name: [None if cell is None else list(cell.items()) for cell in columns[name]]
        for name in BY_OUTPUT
    }
    return pa.table({**columns, **pairs}, schema=OUTCOME_SCHEMA)


def plain_columns(table: pa.Table) -> dict[str, list[Any]]:
    """A list for each column, with a dict for each of Arrow's maps."""
    columns: dict[str, list[Any]] = table.to_pydict()
    return columns | {
        name: [None if pairs is None else dict(pairs) for pairs in columns[name]]
        for name in BY_OUTPUT
    }


def outcomes_in(table: pa.Table) -> list[Outcome]:
    columns = plain_columns(table)
    pairs = zip(columns["outputs"], columns.pop("series"), strict=True)
    columns["outputs"] = [numbers | series if series else numbers for numbers, series in pairs]
    rows = zip(*columns.values(), strict=True)
    return [Outcome(**dict(zip(columns, row, strict=True))) for row in rows]


def read_result(
    replication: int,
    value: Any,
    required: Sequence[str],
    *alternatives: Sequence[str],
    optional: Sequence[str] = (),
) -> Outcome:
    """Turn what a model returned into an outcome: ok if every `required` output is finite."""
    outputs, cause = read_outputs(value, required, *alternatives, optional=optional)
    return Outcome(replication, "failed" if cause else "ok", cause, outputs=outputs)


def read_outputs(
    value: Any, required: Sequence[str], *alternatives: Sequence[str], optional: Sequence[str] = ()
) -> tuple[dict[str, Measurement], str | None]:
    """The numbers in what a model returned, and why the run has failed if it has.

    The first of the `alternatives` that it has returned in full replaces the `required` outputs.
    A series is kept only if one of those, or of the `optional` ones, names it or a value of it.
    """
    if value is None:
        return {}, "the model returned nothing"
    named = _named_values(value)
    if named is None:
        if len(required) > 1 or _number(value) is None:
            expected = ", ".join(f"{name!r}: ..." for name in required)
            return {}, f"the model must return {{{expected}}}, not one {type(value).__name__}"
        named = {required[0]: value}
    numbers: dict[str, float] = {}
    others: dict[str, Any] = {}
    _collect(named, "", numbers, others, MAX_NESTING)
    if len(numbers) > MAX_RETURNED_OUTPUTS:
        return {}, f"the model returned more outputs than the limit of {MAX_RETURNED_OUTPUTS:,}"
    wanted = (name for names in (required, *alternatives, optional) for name in names)
    series = _series_among(others, (name for name in wanted if name not in numbers))
    columns = spread(series) | numbers if series else numbers
    for names in alternatives:
        if all(name in columns or name in others for name in names):
            required = names
            break
    if all(map(math.isfinite, columns.values())) and all(map(columns.__contains__, required)):
        return {**numbers, **series}, None
    cause = next(filter(None, (_fault(name, columns, series, others) for name in required)), None)
    if not all(name in columns or series_of(name) in {*others, *columns} for name in required):
        series = _series_among(others, others)  # so that a message can name the one that was meant
    # A required name with a useless value stays, as NaN: the fault is the run's, not the study's.
    unusable = {name: math.nan for name in required if name in others}
    outputs: dict[str, Measurement] = {name: _finite(number) for name, number in numbers.items()}
    return outputs | unusable | {n: [*map(_finite, own)] for n, own in series.items()}, cause


def _finite(number: float) -> float:
    return number if math.isfinite(number) else math.nan


def _series_among(others: Mapping[str, Any], wanted: Iterable[str]) -> dict[str, list[float]]:
    names = dict.fromkeys(name if name in others else series_of(name) for name in wanted)
    found = {name: as_series(others[name]) for name in names if name in others}
    return {name: own for name, own in found.items() if own and len(own) <= MAX_SERIES_VALUES}


def _fault(
    name: str,
    columns: Mapping[str, float],
    series: Mapping[str, list[float]],
    others: Mapping[str, Any],
) -> str | None:
    if name in columns:
        if math.isnan(columns[name]):
            return f"{name} is NaN"
        return f"{name} is infinite" if math.isinf(columns[name]) else None
    if name in series:
        faults = (_fault(each, columns, {}, {}) for each in elements(name, len(series[name])))
        return next(filter(None, faults), None)
    if (whole := name if name in others else series_of(name)) in series:
        return f"the series {whole} is too short to have {name}"
    if whole not in others:
        return None if element(name, 0) in columns else f"the model returned no {name}"
    if as_series(others[whole]):
        return f"{whole} {TOO_LONG}"
    return f"{whole} is not a number but of type {type(others[whole]).__name__}"


def _collect(
    named: Mapping[Any, Any],
    prefix: str,
    numbers: dict[str, float],
    others: dict[str, Any],
    depth: int,
) -> None:
    """Sort the values into `numbers` and `others`. Nested ones get names like ``queue.wait``."""
    for key, value in named.items():
        name = prefix + str(key)
        if len(numbers) > MAX_RETURNED_OUTPUTS:
            return
        if (number := _number(value)) is None:
            others[name] = value
            if depth and isinstance(value, Mapping):
                _collect(value, f"{name}.", numbers, others, depth - 1)
        elif name not in RESERVED_COLUMNS:
            numbers[name if name.isascii() else encodable(name)] = number


def _named_values(value: Any) -> Mapping[Any, Any] | None:
    if isinstance(value, (dict, Mapping)):
        return value
    if is_dataclass(value):
        return {f.name: getattr(value, f.name, None) for f in fields(value)}
    if hasattr(value, "_asdict"):  # a named tuple
        return dict(value._asdict())
    if hasattr(value, "items"):  # a pandas Series, or a DataFrame of one row
        return dict(value.items())
    if _number(value) is None and hasattr(value, "__dict__"):
        return dict(vars(value))
    return None


def _number(value: Any) -> float | None:
    """The value as a float, if it is a real number or an array that holds exactly one."""
    if type(value) is float:
        return value
    try:
        if hasattr(value, "item"):
            # The mean of no unmasked values would otherwise come out as 0.
            value = math.nan if value is np.ma.masked else value.item()
        return None if isinstance(value, (str, bytes)) else float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError, RuntimeError):
        return None
