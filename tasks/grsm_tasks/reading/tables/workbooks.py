"""The sheets of an Excel workbook as CSV text, in which each line is that row of its sheet."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

from grsm_tasks.limits import MAX_DATA_BYTES, MB
from grsm_tasks.reading.errors import TableError

_LAST_ROW = 1_048_576  # of Excel's
_MOST_COLUMNS = 2_000


def sheets_of(data: bytes) -> dict[str, bytes]:
    """The visible sheets by name. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        _require_workbook(zipfile.ZipFile(io.BytesIO(data)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no values
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return {sheet.title: _as_csv(_rows(sheet)) for sheet in shown}
    except TableError:
        raise
    except Exception as error:  # openpyxl raises whatever a damaged part leads it to
        raise TableError(f"is a damaged workbook ({error!s:.80}); save it again") from None


def _require_workbook(archive: zipfile.ZipFile) -> None:
    if "xl/workbook.xml" not in archive.namelist():
        raise TableError("is a zip archive but no .xlsx workbook; save the sheet as .xlsx or CSV")
    if sum(entry.file_size for entry in archive.infolist()) > MAX_DATA_BYTES:
        raise TableError(f"is over the limit of {MAX_DATA_BYTES // MB} MB once unpacked")


def _rows(sheet: Any) -> Iterable[list[str]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _LAST_ROW:
            raise TableError(f"has a sheet with more than {_LAST_ROW:,} rows")
        yield [_text(cell) for cell in row[:_MOST_COLUMNS]]


def _text(cell: Any) -> str:
    text = "" if cell is None else " ".join(str(cell).split())
    # With a fourth decimal, the number 1.234 cannot pass for 1234 beside a text such as 0,5.
    return (
        f"{text}0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text
    )


def _as_csv(rows: Iterable[list[str]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow([*row, ""])  # a header that ends in a comma is not taken for R's
        if text.tell() > MAX_DATA_BYTES:
            raise TableError(f"is over the limit of {MAX_DATA_BYTES // MB} MB once unpacked")
    return text.getvalue().encode()
