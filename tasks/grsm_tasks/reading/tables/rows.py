"""What is read from a table of runs in any format, and how its columns are found by name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from grsm_tasks.limits import MAX_DATA_ROWS
from grsm_tasks.reading.arrays import Bools, Floats, Ints
from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.headings import columns_headed, folded, squeezed, unit_of
from grsm_tasks.reading.spelling import did_you_mean, listed
from grsm_tasks.reading.units import (
    UnitError,
    are_alike,
    are_convertible,
    converted,
    without_rounding_error,
)
from grsm_tasks.series import series_of

FAILED = "the run failed"
"""The fault of a row whose status column says so."""

NOT_A_RUN = "a total, an average or another summary, not a run"

_STATUS_HEADINGS = ("state", "trial status")  # Optuna's and Ax's
# With the name of its enumeration, as in TrialState.FAIL, or a cause, as in "failed: no licence".
_FAILED_STATUS = re.compile(
    r"(?:\w+\.)?(?:fail(?:ed|ure)?|error(?:ed)?|crash(?:ed)?|timed?_?out|out_of_memory|node_fail"
    r"|killed|aborted|cancell?ed|preempted|diverged|not_converged|pruned|abandoned|early_stopped"
    r"|running|waiting|pending|queued|scheduled)(?:_?[:(].*)?"
)


@dataclass
class Rows:
    """The wanted columns of a table of runs. Faulty rows are among them."""

    values: Floats
    """(n, names), with NaN where a cell holds no number."""
    places: Ints
    """Each row's line, or its number in a file that has no lines."""
    place_name: str = "line"
    faults: dict[int, str] = field(default_factory=dict)
    """Why a row cannot be used, by its index."""
    texts: dict[str, list[str]] = field(default_factory=dict)
    """The cells of each column that was asked for as text, if the file has it."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit that the file gives for a name, in its heading or in a row below that."""
    has_row_names: bool = False
    percents: Bools | None = None
    """(n, names): the `values` whose cell ends in %."""
    beside: dict[str, list[str]] = field(default_factory=dict)
    """For some names, the text that may give each row's unit: its cell in a `unit_column`, or a
    word in a workbook's number format."""


def in_units(rows: Rows, names: Sequence[str], wanted: Mapping[str, str | None]) -> Rows:
    """The rows, with each column that has a unit in the `wanted` one. Raises `TableError`.

    A cell such as 95% has its own unit. With none like it to convert to, a workbook's is the 0.95
    that it holds, and any other is a fault.
    """
    values, faults = rows.values.copy(), dict(rows.faults)
    for place, name in enumerate(names):
        unit, read = rows.units.get(name), rows.values[:, place]
        target = wanted.get(name, wanted.get(series_of(name)))
        try:
            column = converted(read, unit, target) if unit and target else read
            beside = np.array(rows.beside.get(name, []))
            for own in np.unique(beside).tolist() if target else ():
                if own and target and are_alike(own, target):
                    column = np.where(beside == own, converted(read, own, target), column)
        except UnitError as error:
            raise TableError(f"gives {name} another unit than the study: {error}") from None
        if rows.percents is not None and (percents := rows.percents[:, place]).any():
            if are_convertible("%", target := target or unit or ""):
                column = np.where(percents, converted(read, "%", target), column)
            elif rows.place_name == "line":
                fault = f'{name} is not a number but a percentage; give it the unit "%"'
                faults = dict.fromkeys(np.flatnonzero(percents).tolist(), fault) | faults
            else:
                column = np.where(percents, read / 100, column)
        if not np.array_equal(column, read, equal_nan=True):
            # Rounding in the factor must not take a value past a bound, or off a whole number.
            values[:, place] = [without_rounding_error(value) for value in column]
    return replace(rows, values=values, faults=faults, percents=None, beside={})


def require_few_rows(count: int) -> None:
    """Raise `TableError` beyond the limit on a table's rows."""
    if count > MAX_DATA_ROWS:
        raise TableError(f"has more rows than the limit of {MAX_DATA_ROWS:,}")


def number_columns(header: Sequence[str], names: Sequence[str]) -> list[int]:
    """The index of each name's column. Raises `TableError` unless each has exactly one."""
    if not header:
        raise TableError("is empty")
    found = [columns_headed(name, header, names) for name in names]
    for name, columns in zip(names, found, strict=True):
        if not columns:
            others = [cell for cell in header if cell not in names]
            advice = did_you_mean(name, others)
            raise TableError(f"has no column {name} among {listed(header)}.{advice}")
        if len(columns) > 1 or found.count(columns) > 1:
            raise TableError(f"does not show which one column is {name}: it has {listed(header)}")
    return [columns[0] for columns in found]


def units_in_headings(names: Sequence[str], headings: Sequence[str]) -> dict[str, str]:
    """The unit in each name's heading. Brackets in the name itself, as in wait[min], give none."""
    pairs = zip(names, headings, strict=True)
    return {n: unit_of(h, n) for n, h in pairs if unit_of(h, n) and squeezed(h) != squeezed(n)}


def text_columns(
    header: Sequence[str], names: Sequence[str], texts: Sequence[str]
) -> dict[str, int]:
    """The column of each of the `texts` that the table has. `names` are its columns of numbers."""
    found = {name: columns_headed(name, header, [*names, *texts]) for name in texts}
    return {name: columns[0] for name, columns in found.items() if columns}


def status_columns(header: Sequence[str], taken: Sequence[str]) -> list[int]:
    """The columns that tell whether a run ended well. One that is `taken` by a name does not."""
    headings = {"status", *_STATUS_HEADINGS} - ({*map(folded, taken)} - {"status"})
    return [column for column, heading in enumerate(header) if folded(heading) in headings]


def is_failure(status: str) -> bool:
    """Whether a cell of the status column says that the run failed, or did not reach its end."""
    return bool(_FAILED_STATUS.fullmatch(status.lower().replace(" ", "_")))
