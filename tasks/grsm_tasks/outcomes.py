"""What comes back from a replication, and the Arrow table that carries it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pyarrow as pa

Status = Literal["ok", "failed", "timed_out", "crashed"]

OUTCOME_SCHEMA = pa.schema(
    [
        ("replication", pa.int64()),
        ("status", pa.string()),
        ("cause", pa.string()),
        ("failure_detail", pa.string()),
        ("attempts", pa.int32()),
        ("started_at", pa.float64()),
        ("run_seconds", pa.float64()),
        ("worker_id", pa.string()),
        ("outputs", pa.map_(pa.string(), pa.float64())),
    ]
)

RESERVED_COLUMNS = ("round", "seed", *OUTCOME_SCHEMA.names[:-1])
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
    """Every number that the model returned, also when a required one was missing or not finite."""


def outcome_table(outcomes: Sequence[Outcome]) -> pa.Table:
    columns = {name: [getattr(o, name) for o in outcomes] for name in OUTCOME_SCHEMA.names}
    columns["outputs"] = [list(outputs.items()) for outputs in columns["outputs"]]
    return pa.table(columns, schema=OUTCOME_SCHEMA)


def read_result(replication: int, value: Any, required: Sequence[str]) -> Outcome:
    """Turn what a model returned into an outcome: ok if every `required` output is finite."""
    if value is None:
        return Outcome(replication, "failed", "the model returned nothing")
    outputs = {name: float(number) for name, number in value.items()}
    for name in required:
        if not math.isfinite(outputs.get(name, math.nan)):
            return Outcome(replication, "failed", f"no finite value of {name}", outputs=outputs)
    return Outcome(replication, outputs=outputs)
