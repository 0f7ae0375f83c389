"""Read a table of runs, such as a data file or a run sheet: CSV, TSV, Excel or Parquet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from grsm_tasks.limits import MAX_DATA_BYTES, MB
from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.headings import columns_headed
from grsm_tasks.reading.spelling import listed
from grsm_tasks.reading.tables.header import find_table
from grsm_tasks.reading.tables.parquet import parquet_rows
from grsm_tasks.reading.tables.rows import Rows
from grsm_tasks.reading.tables.table import Table
from grsm_tasks.reading.tables.text_rows import text_rows
from grsm_tasks.reading.tables.workbooks import Sheet, sheets_of

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "is an .xls workbook, or has a password; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "is compressed; unpack it",
}


@dataclass(frozen=True)
class ColumnNames:
    """``name in ColumnNames(path)`` reads the file, to tell whether it has that column."""

    path: Path

    def __contains__(self, name: object) -> bool:
        try:
            read_rows(self.path, [str(name)])
        except TableError:
            return False
        return True


def read_rows(path: Path, names: Sequence[str], texts: Sequence[str] = ()) -> Rows:
    """The columns `names` as numbers, and those of `texts` that the file has as text.

    The file's contents decide how it is read. Raises `TableError` and `OSError`.
    """
    if path.stat().st_size > MAX_DATA_BYTES:
        raise TableError(f"is over the limit of {MAX_DATA_BYTES // MB} MB")
    data = path.read_bytes()
    if data.startswith(b"PAR1"):
        return parquet_rows(data, names, texts)
    if data.startswith(b"PK\x03\x04"):
        table, sheet = _sheet(data, names)
        return replace(text_rows(table, names, texts, sheet.shown), place_name="row")
    for start, advice in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise TableError(advice)
    return text_rows(find_table(data, names), names, texts)


def _sheet(data: bytes, names: Sequence[str]) -> tuple[Table, Sheet]:
    """The one sheet that has the names; failing that, the one that has most of them."""
    sheets = sheets_of(data)
    tables = {title: find_table(sheet.text, names) for title, sheet in sheets.items()}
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
