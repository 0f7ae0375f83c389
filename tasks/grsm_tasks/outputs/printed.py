"""A program's outputs, picked out of whatever else it prints.

An output is stated plainly in a JSON object or on a ``name = value`` line of its own, and the last
such statement counts. Failing that, it may stand inline: ``[info] cost: 3, wait: 4``.
"""

import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from grsm_tasks.limits import MAX_NESTING, MAX_SERIES_VALUES
from grsm_tasks.outputs.quantities import UNIT_WITHIN, with_unit
from grsm_tasks.reading.headings import columns_named, folded

# These bound time and memory on a long log, and are round numbers well above what programs print.
_WINDOW_BYTES = 2_000_000  # held before the stream is searched
_OVERLAP_BYTES = 250_000  # kept of one window for the next
_EXCERPT_BYTES = 30_000  # parsed on each side of a name that is found in a window
_SHORT_OBJECT = 4_000  # characters that a JSON object is first tried on
_MAX_LONG_FAILURES = 1_000  # after which no longer object is tried
_MAX_OTHERS = 100  # outputs that the study does not name
_LONGEST_VALUE = 500

_LOWER_CASE_AND_SPACES = bytes(range(256)).lower().replace(b"_", b" ")
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_ODD_SPACE = re.compile("[\xa0\u2009\u202f]")
_R_PRINT = re.compile(r'^\[1\] "(.*)"[ \t]*$', re.MULTILINE)
_OBJECT = re.compile(r'\{\s*"')
_NUMERIC = re.compile(r"""["']?[-+−]?(?:\.?\d|\*|nan\b|na\b|inf)""", re.IGNORECASE)
# A second number after a value leaves open which is meant, so it is made part of the value.
_VALUE = r"(?P<value>(?:[^\s,;|)}=]|,(?=\d)|(?<=nan\(ind)\))++(?:[ \t]++[-+]?\d\S*+)?)"
# Each further output becomes a column, so one whose name holds a time or a count is passed over.
_PLAIN_NAME = re.compile(r"(?!.*\d{4})[^\W\d][\w.@%/()\[\]-]{0,60}(?: [^\W\d]{1,20}){0,3}")
_STATEMENT = re.compile(
    rf"^[^\S\n]*+(?P<name>.[^=\n]{{0,200}}+)=[^\S\n]*+{_VALUE}(?P<rest>.*)", re.MULTILINE
)
# An inline name starts a line, or follows punctuation or a pair: `holding cost` is not `cost`.
_BEFORE_INLINE = (
    r"""(?:^|[\]:,;|{(]|\.\.|\s-|[=:][ \t]{0,40}[-+.\d][^\s=:]{0,40}[ \t])[ \t]{0,80}["']?"""
)
_AFTER_INLINE = (
    rf"""(?=["']?[ \t.]{{0,80}}[=:][ \t]*(?:np\.\w+\()?{_VALUE}(?P<rest>.{{0,{UNIT_WITHIN}}}))"""
)


class PrintedOutputs:
    """Takes a stream of any length in pieces, and holds only a few megabytes of it."""

    def __init__(self, required: Sequence[str], echoes: Collection[str] = ()) -> None:
        """`echoes` are the names that the program was given, which are not outputs."""
        self._required = required
        self._echoes = set(echoes) - set(required)
        self._pending = bytearray()
        self._folded = set(map(folded, required))
        self._stated: dict[str, str] = {}
        self._others: dict[str, str] = {}
        self._result_object: dict[str, str] | None = None

    def feed(self, data: bytes) -> None:
        self._pending += data
        if len(self._pending) > _WINDOW_BYTES:
            window = bytes(self._pending).replace(b"\r", b"\n")
            for excerpt in self._excerpts(window):
                self._read_statements(_cleaned(excerpt.decode(errors="replace")))
            # The first line that is kept has lost its start, which the NUL stands for.
            self._pending = bytearray(b"\0" + window[-_OVERLAP_BYTES:])

    def finish(self) -> dict[str, str]:
        """Each output's value as it was printed, with its unit."""
        return self.read(self._pending.decode(errors="replace"))

    def read(self, text: str) -> dict[str, str]:
        """`finish`, for a text that is at hand whole."""
        text = _cleaned(text)
        prose = self._read_statements(text)
        stated = with_required_names(self._stated, self._required)
        if missing := [name for name in self._required if name not in stated]:
            stated |= _inline_values(prose, missing, self._echoes)
        # Beside a JSON result, no other line gives a further output.
        others = self._others if self._result_object is None else self._result_object
        others = with_required_names(others, self._required)
        return {name: value for name, value in others.items() if name not in self._echoes} | stated

    def _excerpts(self, window: bytes) -> Iterator[bytes]:
        """The whole lines around the last statement of each required output, in order."""
        lowered = _simplified(window)
        places: set[int] = set()
        for name in self._required:
            leaf = name.rpartition(".")[2]
            for key in {json.dumps(k, ensure_ascii=a) for k in (name, leaf) for a in (True, False)}:
                places.add(lowered.rfind(_simplified(key.encode())))
            if (needle := _simplified(name.encode())) in lowered:
                last = re.match(rb"(?s:.*)\n[ \t]*" + re.escape(needle) + rb"[ \t.]*=", lowered)
                places.add(last.end() if last else -1)
        for place in sorted(places - {-1}):
            start = window.find(b"\n", place - _EXCERPT_BYTES) if place > _EXCERPT_BYTES else 0
            yield window[start : window.rfind(b"\n", 0, place + _EXCERPT_BYTES) + 1]

    def _read_statements(self, text: str) -> str:
        """Note the plain statements. Returns the text that is not JSON."""
        prose = []
        for before, found in _split_at_objects(text):
            prose.append(before)
            for line in _STATEMENT.finditer(before):
                self._read_line(line)
            values = dict(_flattened(found))
            for name, value in values.items():
                self._note(name, value)
            if self._required[0] in values:
                self._result_object = values
        return "\n".join(prose)

    def _read_line(self, line: re.Match[str]) -> None:
        """A number may have a unit, a remark or more pairs after it; other values stand alone."""
        name = line["name"].rstrip().rstrip(". ")
        if (whole := (line["value"] + line["rest"]).strip())[0] + whole[-1] == "[]":
            self._note(name, whole)
            return
        if line["rest"].strip() and not _NUMERIC.match(line["value"]):
            return
        self._note(name, with_unit(line["value"], line["rest"][:UNIT_WITHIN]))
        if name == self._required[0]:
            self._result_object = None
        if name in self._required and "=" in line["rest"]:
            others = [other for other in self._required if other != name]
            self._stated |= _inline_values(line["rest"], others, self._echoes) if others else {}

    def _note(self, name: str, value: str) -> None:
        if name in self._echoes:
            return
        if folded(name) in self._folded:
            self._stated[name] = value
        elif _PLAIN_NAME.fullmatch(name):
            self._others.pop(name, None)
            self._others[name] = value
            if len(self._others) > _MAX_OTHERS:
                del self._others[next(iter(self._others))]


def with_required_names(values: Mapping[str, str], required: Sequence[str]) -> dict[str, str]:
    """The values, with Fortran's ``FILL_RATE`` under the name ``fill_rate`` that is asked for."""
    names = list(values)
    for name in required:
        if name not in values and len(found := columns_named(name, names, required)) == 1:
            names[found[0]] = name
    return dict(zip(names, values.values(), strict=True))


def plain_text(text: str) -> str:
    """Without a terminal's colours, and with plain spaces for the no-break and the thin ones."""
    text = _COLOUR.sub("", text)
    return text if text.isascii() else _ODD_SPACE.sub(" ", text)


def _simplified(data: bytes) -> bytes:
    return data.translate(_LOWER_CASE_AND_SPACES)


def _cleaned(text: str) -> str:
    return _R_PRINT.sub(r"\1", plain_text(text).replace("\r", "\n"))


def _split_at_objects(text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each JSON object with the text before it, and last the rest with an empty object."""
    done = position = long_failures = 0
    while opening := _OBJECT.search(text, position):
        start, position = opening.span()
        if text[max(start - 3, 0) : start].rstrip().endswith('":'):
            continue  # part of an object that is broken or cut off
        # An error costs a pass over all the text that the decoder is given, so it gets little.
        found = _object_in(text[start : start + _SHORT_OBJECT])
        if found is None and long_failures < _MAX_LONG_FAILURES:
            found = _object_in(text[start:])
            long_failures += found is None
        if found is not None:
            yield text[done:start], found[0]
            done = position = start + found[1]
    yield text[done:], {}


def _object_in(text: str) -> tuple[dict[str, Any], int] | None:
    """The object that the text begins with, and its length."""
    try:
        return _DECODER.raw_decode(text)
    except (ValueError, RecursionError):
        return None


def _flattened(found: Mapping[str, Any], depth: int = MAX_NESTING) -> Iterator[tuple[str, str]]:
    for name, value in found.items():
        if isinstance(value, list) and len(value) == 1:  # as R writes every number
            value = value[0]
        if isinstance(value, list):  # a series, if the study names it
            yield name.strip(), str(value[: MAX_SERIES_VALUES + 1])
        elif not isinstance(value, dict):
            yield name.strip(), "null" if value is None else str(value)[:_LONGEST_VALUE]
        elif depth:
            yield from ((f"{name}.{inner}", text) for inner, text in _flattened(value, depth - 1))


def _inline_values(text: str, names: Sequence[str], echoes: Collection[str]) -> dict[str, str]:
    lowered = text.casefold()
    if not any(name.casefold() in lowered for name in names):  # far quicker than the pattern
        return {}
    pattern = f"{_BEFORE_INLINE}(?P<name>{'|'.join(map(re.escape, names))}){_AFTER_INLINE}"
    inline = {
        match["name"]: with_unit(match["value"], match["rest"])
        for match in re.finditer(pattern, text, re.MULTILINE | re.IGNORECASE)
        if match["name"] not in echoes and _NUMERIC.match(match["value"])
    }
    return {n: value for n, value in with_required_names(inline, names).items() if n in names}
