"""The wanted columns of a CSV, TSV or Parquet file, as numbers."""

import math
import re
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from grsm.arrays import Floats, Ints
from grsm.study.limits import MAX_DATA_BYTES, MAX_DATA_ROWS
from grsm.study.spelling import did_you_mean, listed
from grsm_tasks.limits import MB
from grsm_tasks.numerals import read_number
from grsm_tasks.tables import Table, TableError, columns_named, find_table, folded

_OTHER_FORMATS = {
    b"PK\x03\x04": "is a workbook or a zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "is compressed; unpack it",
}
_FAILED = {"failed", "timed_out", "crashed", "fail", "error", "pruned", "abandoned"}
_SUMMARY = re.compile(r"(?:grand |sub)?(?:totals?|sum|mean|average|avg|median|std)\b.{0,10}", re.I)
_CURRENCY = re.compile(r"^([-+(]?)\s*[$€£¥]\s*|\s*[$€£¥]$")


@dataclass
class Rows:
    values: Floats
    """(n, names), with NaN where a cell holds no number."""
    places: Ints
    """Each row's line, or its number in a file that has no lines."""
    place_name: str = "line"
    faults: dict[int, str] = field(default_factory=dict)
    """Why a row cannot be used, by its index."""
    texts: dict[str, list[str]] = field(default_factory=dict)
    """The cells of each column that was asked for as text, if the file has it."""


def read_rows(path: Path, names: Sequence[str], texts: Sequence[str] = ()) -> Rows:
    """The file's contents decide how it is read. Raises `TableError` and `OSError`."""
    if path.stat().st_size > MAX_DATA_BYTES:
        raise TableError(f"is over the limit of {MAX_DATA_BYTES // MB} MB")
    data = path.read_bytes()
    if data.startswith(b"PAR1"):
        return _parquet_rows(data, names, texts)
    for start, advice in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise TableError(advice)
    table = find_table(data, names)
    _require_few_rows(table.text.rstrip().count("\n") + 1 - table.header_line)
    return _text_rows(table, names, texts)


def _require_few_rows(count: int) -> None:
    if count > MAX_DATA_ROWS:
        raise TableError(f"has more rows than the limit of {MAX_DATA_ROWS:,}")


def _columns(header: Sequence[str], names: Sequence[str]) -> list[int]:
    if not header:
        raise TableError("is empty")
    found = [columns_named(name, header, names) for name in names]
    for name, columns in zip(names, found, strict=True):
        if not columns:
            others = [cell for cell in header if cell not in names]
            advice = did_you_mean(name, others)
            raise TableError(f"has no column {name} among {listed(header)}.{advice}")
        if len(columns) > 1 or found.count(columns) > 1:
            raise TableError(f"does not show which one column is {name}: it has {listed(header)}")
    return [columns[0] for columns in found]


def _parquet_rows(data: bytes, names: Sequence[str], texts: Sequence[str]) -> Rows:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        _require_few_rows(file.metadata.num_rows)
        header = file.schema_arrow.names
        wanted = [header[index] for index in _columns(header, names)]
        status = [name for name in header if folded(name) == "status"][:1]
        as_text = {name: header[i] for name, i in _text_columns(header, names, texts).items()}
        table = file.read([*wanted, *status, *as_text.values()])
    except (pa.ArrowException, OSError) as error:
        raise TableError(f"is a damaged Parquet file: {error}") from None
    columns = []
    for name in wanted:
        try:
            columns.append(table[name].cast(pa.float64(), safe=False).to_numpy())
        except pa.ArrowException:
            raise TableError(f"has {table[name].type} values in {name}, not numbers") from None
    states = table[status[0]].to_pylist() if status else []
    failed = {i: "the run failed" for i, state in enumerate(states) if _is_failure(str(state))}
    cells = {
        name: ["" if cell is None else str(cell) for cell in table[column].to_pylist()]
        for name, column in as_text.items()
    }
    return Rows(np.column_stack(columns), np.arange(1, len(table) + 1), "row", failed, cells)


def _text_columns(
    header: Sequence[str], names: Sequence[str], texts: Sequence[str]
) -> dict[str, int]:
    found = {name: columns_named(name, header, [*names, *texts]) for name in texts}
    return {name: columns[0] for name, columns in found.items() if columns}


def _is_failure(status: str) -> bool:
    return status.lower().replace(" ", "_") in _FAILED


def _text_rows(table: Table, names: Sequence[str], texts: Sequence[str]) -> Rows:
    columns = _columns(table.header, names)
    status = columns_named("status", table.header)[:1]
    as_text = _text_columns(table.header, names, texts)
    read: dict[str, list[str]] = {name: [] for name in as_text}
    width = len(table.header)
    numbers, lines, faults = _Numbers(table.delimiter), array("q"), {}
    for line, cells in table.rows():
        fault = None
        if len(cells) == width + 1 and table.delimiter in " \t" and cells[0] == str(len(lines) + 1):
            del cells[0]  # R numbers its rows, in a column without a heading
        if len(cells) > width:
            fault = "more cells than the header has; is a decimal comma not in quotes?"
        elif len(cells) < width and table.delimiter == " ":
            fault = "fewer cells than the header has"
        elif _SUMMARY.fullmatch(cells[0]) and 0 not in as_text.values():
            fault = "a total or an average, not a run"
        cells += [""] * (width - len(cells))
        if status and _is_failure(cells[status[0]]):
            fault = "the run failed"
        for name, column in zip(names, columns, strict=True):
            if not numbers.add("" if fault else cells[column], line) and not fault:
                fault = f"{name} is not a number" if cells[column] else f"{name} is empty"
        if fault:
            faults[len(lines)] = fault
        lines.append(line)
        for name, column in as_text.items():
            read[name].append(cells[column])
    return Rows(numbers.finish().reshape(-1, len(names)), np.array(lines), "line", faults, read)


class _Numbers:
    """Reads cells either way, until the whole file has shown which decimal mark it uses."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._with_point, self._with_comma = array("d"), array("d")
        self._marks: set[str] = set()
        self._ambiguous: dict[str, str] = {}

    def add(self, cell: str, line: int) -> bool:
        """Whether the cell holds a number."""
        text = _without_accounting(cell)
        point = read_number(text, ".")
        comma = read_number(text, ",") if "." in text or "," in text else point
        if point is not None and comma is not None:
            if point != comma and not math.isnan(point):
                self._ambiguous.setdefault("," if "," in text else ".", f"{cell} on line {line}")
        elif point is not None:
            self._marks.add(".")
            comma = point
        elif comma is not None:
            self._marks.add(",")
            point = comma
        self._with_point.append(math.nan if point is None else point)
        self._with_comma.append(math.nan if comma is None else comma)
        return point is not None

    def finish(self) -> Floats:
        # With no other sign, 1.234 is taken as it looks, except after Europe's semicolons.
        is_plain = not self._marks and "," not in self._ambiguous and self._delimiter != ";"
        if self._ambiguous and len(self._marks) != 1 and not is_plain:
            raise TableError(
                f"has {next(iter(self._ambiguous.values()))}, which may have a decimal mark or a "
                "thousands separator. Save it with commas between cells, a decimal point and no "
                "thousands separators"
            )
        return np.array(self._with_comma if self._marks == {","} else self._with_point)


def _without_accounting(cell: str) -> str:
    """``($1,200)`` as ``-1,200``. An apostrophe or ="…" is how a sheet keeps a number as text."""
    if cell[:1].isdigit() and cell[-1].isdigit():
        return cell
    text = _CURRENCY.sub(r"\1", cell.removeprefix("=").strip("'\""))
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1].strip()}"
    return f"-{text[:-1]}" if text.endswith("-") else text
