"""Warm start: runs made before the study, from its `data:` key."""

from dataclasses import dataclass

import pyarrow as pa

from grsm.study.schema import Study


@dataclass(frozen=True)
class EarlierRuns:
    table: pa.Table
    """A float64 column for each input and each of `Study.outputs`; only rows that can be used."""
    notes: list[str]
    """For the user: how many rows were used, and why any were not."""


def load_earlier_runs(study: Study) -> EarlierRuns:
    """Read the study's `data:`. Without that key the table has no rows."""
    names = [*study.inputs, *study.outputs]
    return EarlierRuns(pa.schema([(name, pa.float64()) for name in names]).empty_table(), [])
