"""The sheets of an Excel workbook as CSV text, in which each line is that row of its sheet."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from functools import cache
from itertools import repeat
from typing import Any, NamedTuple

from grsm_tasks.limits import MAX_DATA_BYTES, MB
from grsm_tasks.reading.errors import TableError
from grsm_tasks.reading.tables.cells import NO_VALUE
from grsm_tasks.reading.units import without_rounding_error

_LAST_ROW = 1_048_576  # of Excel's
_MOST_COLUMNS = 2_000
_WORKBOOK = "xl/workbook.xml"
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(\w+)/")
_USUAL = rb"schemas.openxmlformats.org/\1/2006/"
_UNCALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_LITERAL = re.compile(r'"[^"]*"|\\.')  # in a number format, where a % is only shown


class Sheet(NamedTuple):
    text: bytes
    shown: dict[tuple[int, int], str]
    """The word in a number's format, such as ms, by row from 1 and column from 0."""


def sheets_of(data: bytes) -> dict[str, Sheet]:
    """The visible sheets by name. A formula gives the value that was saved with it."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        _require_workbook(archive)
        head = archive.read(_WORKBOOK)
        data = _transitional(archive) if _STRICT.search(head) else data
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no values
            sheets = _visible_sheets(data, data_only=True)
            # Libraries calculate nothing. They save no value or 0, and leave the work to Excel.
            formulas = _visible_sheets(data, data_only=False) if _UNCALCULATED.search(head) else {}
            return {title: _read(sheet, formulas.get(title)) for title, sheet in sheets.items()}
    except TableError:
        raise
    except Exception as error:  # openpyxl raises whatever a damaged part leads it to
        raise TableError(f"is a damaged workbook ({error!s:.80}); save it again") from None


def _visible_sheets(data: bytes, data_only: bool) -> dict[str, Any]:
    import openpyxl

    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False
    )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    return {sheet.title: sheet for sheet in book.worksheets if sheet.sheet_state == "visible"}


def _transitional(strict: zipfile.ZipFile) -> bytes:
    """A workbook in strict OOXML, with the namespaces of the usual form, which openpyxl needs."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name in strict.namelist():
            archive.writestr(name, _STRICT.sub(_USUAL, strict.read(name)))
    return data.getvalue()


def _require_workbook(archive: zipfile.ZipFile) -> None:
    if _WORKBOOK not in archive.namelist():
        raise TableError("is a zip archive but no .xlsx workbook; save the sheet as .xlsx or CSV")
    if sum(entry.file_size for entry in archive.infolist()) > MAX_DATA_BYTES:
        raise TableError(f"is over the limit of {MAX_DATA_BYTES // MB} MB once unpacked")


def _read(sheet: Any, with_formulas: Any) -> Sheet:
    shown: dict[tuple[int, int], str] = {}
    return Sheet(_as_csv(_rows(sheet, with_formulas, shown)), shown)


def _rows(sheet: Any, with_formulas: Any, shown: dict[tuple[int, int], str]) -> Iterable[list[str]]:
    """Each row's cells as text. The words in their number formats are added to `shown`."""
    formulas = repeat(()) if with_formulas is None else with_formulas.iter_rows()
    for number, (row, written) in enumerate(zip(sheet.iter_rows(), formulas, strict=False), 1):
        if number > _LAST_ROW:
            raise TableError(f"has a sheet with more than {_LAST_ROW:,} rows")
        texts = [_text(cell) for cell in row[:_MOST_COLUMNS]]
        for place, cell in enumerate(row[:_MOST_COLUMNS]):
            if type(cell.value) in (int, float) and (word := _word_in(cell.number_format or "")):
                shown[number, place] = word
        for place, cell in enumerate(written[:_MOST_COLUMNS]):
            if cell.data_type == "f" and texts[place] in ("", "0", "0%"):
                texts[place] = NO_VALUE + cell.coordinate
        yield texts


def _text(cell: Any) -> str:
    """The cell's value in full. One that is shown as 95% is written so, as it is in a CSV file."""
    value = cell.value
    if type(value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format or ""):
        return _numeral(without_rounding_error(100 * value)).removesuffix(".0") + "%"
    return _numeral(value)


@cache
def _word_in(number_format: str) -> str:
    """The text that the format shows beside a positive number."""
    literals = _LITERAL.findall(number_format.partition(";")[0])
    return "".join(text[1:].removesuffix('"') for text in literals).strip()


def _numeral(cell: Any) -> str:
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
