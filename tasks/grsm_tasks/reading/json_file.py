"""Values from a JSON or JSON Lines file, by a path like ``totals.cost`` or ``days[*].wait``."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from grsm_tasks.limits import MAX_OUTPUT_FILE_BYTES, MB
from grsm_tasks.reading.errors import OutputError
from grsm_tasks.reading.headings import UNIT_KEYS, unit_of
from grsm_tasks.reading.text import decode

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_ROOT = re.compile(r"^\$(?=[.\[])")
_SPACE = re.compile(r"\s*")
_INDEX = re.compile(r"\[(\*|-?\d{1,9})\]|(\*|-?\d{1,9})(?=$|[.\[])")
_KEY_END = re.compile(r"(?=$|[.\[])")


def documents(path: Path, file: str) -> Iterator[Any]:
    """The file's one JSON value, or that of each line. Numbers are left as text."""
    if path.stat().st_size > MAX_OUTPUT_FILE_BYTES:
        raise OutputError(f"{file} is over the limit of {MAX_OUTPUT_FILE_BYTES // MB} MB for JSON")
    text, position = decode(path.read_bytes(), "cp1252").strip(), 0
    while position < len(text):
        try:
            document, position = _DECODER.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            raise OutputError(f"{file} is cut short, or is not valid JSON", str(error)) from None
        yield document
        position += len(space[0]) if (space := _SPACE.match(text, position)) else 0


def values_at(document: Any, path: str, file: str) -> Iterator[tuple[str, str | None]]:
    """Each value at `path` as text, with the unit that stands beside it."""
    try:
        for value, unit in _at(document, _ROOT.sub("", path)):
            yield "null" if value is None else str(value), unit
    except RecursionError:
        raise OutputError(f"{file} is nested too deeply") from None


def _at(node: Any, path: str, unit: str | None = None) -> Iterator[tuple[Any, str | None]]:
    """The values at `path`, each with the unit in its key, or that of an object's `value`.

    A list stands for its items, and a key may itself hold dots.
    """
    path = path.removeprefix(".")
    index = _INDEX.match(path)
    place, rest = (index[1] or index[2], path[index.end() :]) if index else ("*", path)
    if isinstance(node, list):
        if place != "*":
            node = [node[int(place)]] if -len(node) <= int(place) < len(node) else []
        for item in node:
            yield from _at(item, rest, unit)
    elif not isinstance(node, dict):
        yield from [] if path else [(node, unit)]
    elif ends := [end.start() for end in _KEY_END.finditer(path) if path[: end.start()] in node]:
        key = path[: ends[-1]]
        units = (node[name] for name in UNIT_KEYS if isinstance(node.get(name), str))
        unit = next(units, None) if key in ("value", "values") else unit_of(key, key) or None
        yield from _at(node[key], path[len(key) :], unit)
    elif index and place == "*":
        for item in node.values():
            yield from _at(item, rest)
