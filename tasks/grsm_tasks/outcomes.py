"""What comes back from a replication, and the Arrow table that carries it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from grsm_tasks.limits import MAX_NESTING, MAX_RETURNED_OUTPUTS
from grsm_tasks.reading.text import encodable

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
BY_OUTPUT = {"outputs": pa.float64(), "units": pa.string()}
"""The columns that map each output's name to a value, and the type of that."""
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
    outputs: Mapping[str, float] = field(default_factory=dict)
    """Every number that the model returned, also in a failed run. NaN stands for all not finite."""
    units: Mapping[str, str] | None = None
    """Of a program's successful run: the unit of each number that was printed with one."""
    survey: Sequence[str] = ()
    """With `ModelSpec.survey`, lines for the user on a program's outputs. No table carries them."""
    is_machines_fault: bool = False
    """The `cause` is a fault of the machine, so the run is to be made again, and never stored."""


def outcome_table(outcomes: Sequence[Outcome]) -> pa.Table:
    return table_of({name: [getattr(o, name) for o in outcomes] for name in OUTCOME_SCHEMA.names})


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
    rows = zip(*columns.values(), strict=True)
    return [Outcome(**dict(zip(columns, row, strict=True))) for row in rows]


def read_result(
    replication: int, value: Any, required: Sequence[str], *alternatives: Sequence[str]
) -> Outcome:
    """Turn what a model returned into an outcome: ok if every `required` output is finite."""
    outputs, cause = read_outputs(value, required, *alternatives)
    return Outcome(replication, "failed" if cause else "ok", cause, outputs=outputs)


def read_outputs(
    value: Any, required: Sequence[str], *alternatives: Sequence[str]
) -> tuple[dict[str, float], str | None]:
    """The numbers in what a model returned, and why the run has failed if it has.

    The first of the `alternatives` that it has returned in full replaces the `required` outputs.
    """
    if value is None:
        return {}, "the model returned nothing"
    named = _named_values(value)
    if named is None:
        if len(required) > 1 or _number(value) is None:
            expected = ", ".join(f"{name!r}: ..." for name in required)
            return {}, f"the model must return {{{expected}}}, not one {type(value).__name__}"
        named = {required[0]: value}
    outputs: dict[str, float] = {}
    _collect(named, "", outputs, MAX_NESTING)
    if len(outputs) > MAX_RETURNED_OUTPUTS:
        return {}, f"the model returned more outputs than the limit of {MAX_RETURNED_OUTPUTS:,}"
    for names in alternatives:
        if all(name in outputs or name in named for name in names):
            required = names
            break
    if all(map(math.isfinite, outputs.values())) and all(map(outputs.__contains__, required)):
        return outputs, None
    causes = (_fault(name, named, outputs) for name in required)
    cause = next(filter(None, causes), None)
    # A required name with a useless value stays, as NaN: the fault is the run's, not the study's.
    unusable = {name: math.nan for name in required if name in named and name not in outputs}
    return {n: v if math.isfinite(v) else math.nan for n, v in outputs.items()} | unusable, cause


def _fault(name: str, named: Mapping[Any, Any], outputs: Mapping[str, float]) -> str | None:
    if name not in outputs:
        if name in named:
            return f"{name} is not a number but of type {type(named[name]).__name__}"
        return f"the model returned no {name}"
    if math.isnan(outputs[name]):
        return f"{name} is NaN"
    return f"{name} is infinite" if math.isinf(outputs[name]) else None


def _collect(named: Mapping[Any, Any], prefix: str, outputs: dict[str, float], depth: int) -> None:
    """Add the numbers to `outputs`, those in nested mappings under names like ``queue.wait``."""
    for key, value in named.items():
        name = prefix + str(key)
        if len(outputs) > MAX_RETURNED_OUTPUTS:
            return
        if (number := _number(value)) is not None:
            if name not in RESERVED_COLUMNS:
                outputs[name if name.isascii() else encodable(name)] = number
        elif depth and isinstance(value, Mapping):
            _collect(value, f"{name}.", outputs, depth - 1)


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
