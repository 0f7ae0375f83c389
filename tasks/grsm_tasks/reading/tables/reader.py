"""Read a table of runs, such as a data file or a run sheet: CSV, TSV, Excel or Parquet."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from grsm_tasks.limits import MAX_DATA_BYTES, MB
from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.headings import columns_headed
from grsm_tasks.reading.spelling import listed
from grsm_tasks.reading.tables.header import find_table
from grsm_tasks.reading.tables.lists import with_lists_spread
from grsm_tasks.reading.tables.parquet import parquet_header, parquet_rows
from grsm_tasks.reading.tables.rows import Rows
from grsm_tasks.reading.tables.table import Table
from grsm_tasks.reading.tables.text_rows import text_rows
from grsm_tasks.reading.tables.workbooks import Sheet, sheets_of
from grsm_tasks.series import series_of

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an .xls workbook, or has a password; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it",
}


class ColumnNames:
    """``name in ColumnNames(path)`` tells whether the file has just one such column.

    The file is read on first use. One that cannot be read has no columns.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._headers = path, dict[str, list[str]]()

    def __contains__(self, name: object) -> bool:
        if (whole := series_of(str(name))) not in self._headers:
            self._headers[whole] = []
            with suppress(TableError):
                self._headers[whole] = self._file.header([str(name)])
        return len(columns_headed(str(name), self._headers[whole])) == 1

    @cached_property
    def _file(self) -> "_File":
        return _File(self._path)


def header_of(path: Path, names: Sequence[str]) -> list[str]:
    """The headings of the table in which the file has these columns."""
    return _File(path).header(names)


def read_rows(path: Path, names: Sequence[str], texts: Sequence[str] = ()) -> Rows:
    """The columns `names` as numbers, and those of `texts` that the file has as text.

    The file's contents decide how it is read. Raises `TableError` and `OSError`.
    """
    return _File(path).rows(names, texts)


class _File:
    def __init__(self, path: Path) -> None:
        if path.stat().st_size > MAX_DATA_BYTES:
            raise TableError(f"is over the limit of {MAX_DATA_BYTES // MB} MB")
        self._data = data = path.read_bytes()
        for start, advice in _OTHER_FORMATS.items():
            if data.startswith(start):
                raise TableError(advice)
        self._is_parquet = data.startswith(b"PAR1")
        self._sheets = sheets_of(data) if data.startswith(b"PK\x03\x04") else None

    def header(self, names: Sequence[str]) -> list[str]:
        if self._is_parquet:
            return parquet_header(self._data, names)
        return self._table(names)[0].header

    def rows(self, names: Sequence[str], texts: Sequence[str]) -> Rows:
        if self._is_parquet:
            return parquet_rows(self._data, names, texts)
        table, sheet = self._table(names, texts)
        rows = text_rows(table, names, texts, sheet.shown)
        return rows if self._sheets is None else replace(rows, place_name="row")

    def _table(self, names: Sequence[str], texts: Sequence[str] = ()) -> tuple[Table, Sheet]:
        """The one sheet that has the names; failing that, the one that has most of them."""
        sheets = {"": Sheet(self._data, {})} if self._sheets is None else self._sheets
        tables = {
            title: with_lists_spread(find_table(sheet.text, names), [*names, *texts])
            for title, sheet in sheets.items()
        }
        counts = {
            title: sum(bool(columns_headed(name, table.header)) for name in names)
            for title, table in tables.items()
        }
        if not tables:
            raise TableError("has no visible sheet")
        if len(fitting := [title for title in tables if counts[title] == len(names)]) > 1:
            raise TableError(f"has the columns on several sheets, {listed(fitting)}; keep only one")
        best = max(tables, key=lambda title: (counts[title], len(tables[title].header)))
        return tables[best], sheets[best]
