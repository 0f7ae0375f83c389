"""Text as editors, spreadsheets and programs save it."""

import codecs
import re
from pathlib import Path
from typing import TextIO

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD_BYTES = 500_000
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def decode(data: bytes, code_page: str = "utf-8", errors: str = "replace") -> str:
    """The text, with Unix line ends and no byte-order mark; in `code_page` if not Unicode."""
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, "replace")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.removeprefix(codecs.BOM_UTF8).decode(code_page, errors)
    # Files that were joined have a mark at each seam; DOS ended its files with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def head_of(path: Path) -> bytes:
    """The start of a file, in whole lines where it has any."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    is_cut = len(head) == _HEAD_BYTES and not _wide_encoding(head)
    return head[: head.rfind(b"\n") + 1] or head if is_cut else head


def open_text(path: Path) -> TextIO:
    """A file of any length, as `decode` would read its start."""
    head = head_of(path)
    if not (encoding := _wide_encoding(head)):
        is_utf8 = head.startswith(codecs.BOM_UTF8) or "\ufffd" not in head.decode(errors="replace")
        encoding = "utf-8-sig" if is_utf8 else "cp1252"
    return path.open(encoding=encoding, errors="replace")


def encodable(text: str) -> str:
    """The text without the lone surrogates that undecodable bytes leave and Arrow refuses."""
    return text.encode(errors="replace").decode()


def is_plain(text: str) -> bool:
    """Whether the text is one line, without control characters."""
    return _CONTROL.search(text) is None


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin letter and digit.
    head = data[:4096].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
