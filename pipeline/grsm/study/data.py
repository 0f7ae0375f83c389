"""Warm start: runs made before the study, from its `data:` key."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from grsm.arrays import Bools, Floats
from grsm.study.data_files import Rows, read_rows
from grsm.study.room import breaks
from grsm.study.schema import Study
from grsm.study.spelling import missing_file
from grsm_tasks.paths import with_home
from grsm_tasks.tables import TableError

_KEY = ("data",)
_PLACES_SHOWN = 5


@dataclass(frozen=True)
class EarlierRuns:
    table: pa.Table
    """A float64 column for each input and each of `Study.outputs`; only rows that can be used.

    If rows share seeds, a further column `seed` numbers those.
    """
    notes: list[str]
    """For the user: how many rows were used, and why any were not."""


def load_earlier_runs(study: Study) -> EarlierRuns:
    """Read the study's `data:`. Without that key the table has no rows."""
    names = [*study.inputs, *study.outputs]
    if study.data is None:
        return EarlierRuns(pa.schema([(name, pa.float64()) for name in names]).empty_table(), [])
    try:
        rows = read_rows(_data_file(study, study.data), names)
    except OSError as error:
        raise study.error(_KEY, f"{study.data} cannot be read: {error.strerror}.") from None
    except TableError as error:
        end = "" if str(error).endswith((".", "?")) else "."
        raise study.error(_KEY, f"{study.data} {error}{end}") from None
    columns = dict(zip(names, rows.values.T, strict=True))
    usable, reasons = _sift(study, rows, columns)
    if not usable.any():
        raise study.error(_KEY, "\n".join([f"{study.data} has no row that can be used.", *reasons]))
    count = f"Using {usable.sum():,} of {len(usable):,} rows of {study.data} as earlier runs."
    table = pa.table({name: column[usable] for name, column in columns.items()})
    if (seeds := _shared_seeds(study, rows, usable)) is not None:
        table = table.append_column("seed", pa.array(seeds))
    return EarlierRuns(table, [count, *reasons])


def _shared_seeds(study: Study, rows: Rows, usable: Bools) -> Floats | None:
    """None if no seed comes twice, or if one gave two results at a point and so means nothing."""
    if not rows.seeds:
        return None
    cells = np.array(rows.seeds)[usable]
    numbers = np.unique(cells, return_inverse=True)[1]
    seeds = np.where(cells == "", -1 - np.arange(len(cells)), numbers).astype(float)
    if len(np.unique(seeds)) == len(seeds):
        return None
    runs = np.column_stack([seeds, rows.values[usable]])
    repeatable = len(np.unique(runs[:, : 1 + len(study.inputs)], axis=0)) == len(
        np.unique(runs, axis=0)
    )
    return seeds if repeatable else None


def _data_file(study: Study, data: str) -> Path:
    path = study.folder / with_home(data)
    if path.is_dir():
        if not (path / "replications.parquet").is_file():
            message = "holds no replications.parquet, which a study writes when it ends"
            raise study.error(_KEY, f"the folder {path} {message}.")
        return path / "replications.parquet"
    if problem := missing_file(study.folder, str(path)):
        raise study.error(_KEY, problem)
    return path


def _sift(study: Study, rows: Rows, columns: dict[str, Floats]) -> tuple[Bools, list[str]]:
    """The rows that can be used, and a line for each reason why others cannot."""
    usable = np.ones(len(rows.places), dtype=bool)
    reasons = []
    with np.errstate(all="ignore"):
        for reason, applies in _objections(study, rows, columns):
            if len(places := rows.places[usable & applies]):
                shown = ", ".join(map(str, places[:_PLACES_SHOWN]))
                more = ", …" if len(places) > _PLACES_SHOWN else ""
                where = f"{rows.place_name}{'s' * (len(places) > 1)} {shown}{more}"
                reasons.append(f"  {len(places):,} left out ({where}): {reason}")
            usable &= ~applies
    return usable, reasons


def _objections(
    study: Study, rows: Rows, columns: dict[str, Floats]
) -> Iterator[tuple[str, Bools]]:
    by_fault: dict[str, list[int]] = {}
    for index, fault in rows.faults.items():
        by_fault.setdefault(fault, []).append(index)
    for fault, indices in by_fault.items():
        yield fault, np.bincount(indices, minlength=len(rows.places)) > 0
    for name, column in columns.items():
        yield f"{name} has no finite value", ~np.isfinite(column)
    for name, spec in study.inputs.items():
        x = columns[name]
        yield (
            f"{name} is outside {spec.low:.15g} to {spec.high:.15g}",
            (x < spec.low) | (x > spec.high),
        )
        if spec.integer:
            yield f"{name} is not whole", x != np.round(x)
    for constraint in study.input_constraints:
        yield f"the point breaks {constraint.text}", breaks(constraint, columns)
