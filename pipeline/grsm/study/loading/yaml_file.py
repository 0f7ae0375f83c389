"""Read a study file: YAML 1.2 into plain values, with each key's line, within the limits.

The values are built from the parser's events, so that a limit stops the reading at once, keys stay
text, and no tag can construct an object.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from grsm.errors import StudyError
from grsm.study.limits import MAX_STUDY_BYTES, MAX_STUDY_NESTING, MAX_STUDY_VALUES
from grsm.study.loading.locations import Key, Locations
from grsm.study.loading.quantities import with_prefix
from grsm_tasks.limits import MB
from grsm_tasks.reading.spelling import missing_file
from grsm_tasks.reading.text import decode

_WORDS = {
    **{"": None, "~": None, "null": None, "true": True, "false": False},
    **{f"{sign}.inf": float(f"{sign}inf") for sign in ("", "+", "-")},
    ".nan": float("nan"),
}
_INTEGER = re.compile(r"[-+]?[0-9](?:_?[0-9]){0,399}")
_OTHER_BASE = re.compile(r"0x[0-9a-fA-F]{1,64}|0o[0-7]{1,64}")
_FLOAT = re.compile(r"[-+]?(?:[0-9](?:_?[0-9])*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
# Where a value is kept as it was typed: a command's 010 is not 10, nor a budget of 1.000 one run.
_AS_TYPED = {
    *("name", "description", "minimize", "maximize", "data", "budget", "time_limit"),
    "simulator.command",
}
_SPACE_LIKE = "\t\u00a0\u2007\u202f\u3000"
_ODD_SPACING = re.compile(rf"^[ {_SPACE_LIKE}]+|(?<=[-:,])[{_SPACE_LIKE}]+|[{_SPACE_LIKE}]+(?=#)")


def read_study_file(path: Path) -> tuple[Any, Locations]:
    """The file's contents as dicts, lists and scalars, and where each key stands."""
    text = _tidied(decode(_contents(path)))
    reader = _Reader(path, YAML(typ="safe", pure=True).parse(text))
    try:
        settings = reader.document()
    except (YAMLError, AssertionError) as error:  # the parser asserts the %YAML version
        raise StudyError(_syntax_message(path, text, error)) from None
    except StudyError:
        raise
    except (ValueError, OverflowError):  # as the parser does for an escape like \U99999999
        raise StudyError(f"{path}: a backslash in double quotes stands for no character.") from None
    return settings, Locations(path.absolute().parent, path, reader.lines)


def _contents(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_STUDY_BYTES + 1)
    except FileNotFoundError:
        raise StudyError(f"Cannot load the study: {missing_file(Path(), str(path))}") from None
    except IsADirectoryError:
        raise StudyError(
            f"{path} is a folder; name a study file, like {path}/study.yaml."
        ) from None
    except OSError as error:
        raise StudyError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > MAX_STUDY_BYTES:
        raise StudyError(
            f"{path} is over the limit of {MAX_STUDY_BYTES // MB} MB for a study file."
        )
    return data


def _tidied(text: str) -> str:
    """Spaces for the tabs and no-break spaces that editors and web pages leave as layout."""
    lines = [line.rstrip() for line in text.replace("\u200b", "").split("\n")]
    lines = ["" if line.startswith("```") else line for line in lines]  # pasted with its fence
    # Mixed with spaces, a tab's width is a guess, so there it is left for the parser to refuse.
    has_spaces = any(line.startswith(" ") and not line.lstrip().startswith("#") for line in lines)

    def spaces(found: re.Match[str]) -> str:
        is_quoted = any(found.string.count(quote, 0, found.start()) % 2 for quote in "'\"")
        is_guess = has_spaces and found.start() == 0 and "\t" in found[0]
        return found[0] if is_quoted or is_guess else " " * len(found[0].expandtabs(4))

    return "\n".join(_ODD_SPACING.sub(spaces, line[:500]) + line[500:] for line in lines)


class _Anchored(NamedTuple):
    value: Any
    values: int
    characters: int
    nesting: int


class _Reader:
    def __init__(self, path: Path, stream: Iterator[Any]) -> None:
        self.lines: dict[Key, int] = {}
        self._path = path
        self._events = stream
        self._anchors: dict[str, _Anchored] = {}
        self._values = self._characters = self._deepest = 0

    def document(self) -> Any:
        settings = None
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                found = self._value(next(self._events), ())
                if settings is not None and found is not None:
                    raise self._error(
                        event, (), "a second document begins; a file holds one study."
                    )
                settings = settings if found is None else found
        return settings

    def _value(self, event: Any, key: Key) -> Any:
        if isinstance(event, events.AliasEvent):
            if (found := self._anchors.get(event.anchor)) is None:
                message = f"nothing above is marked &{event.anchor}; if this is text, quote it."
                raise self._error(event, key, message)
            self._count(event, key, found.values, found.characters, len(key) + found.nesting)
            return found.value
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|map|seq)", event.tag):
            raise self._error(event, key, f"a study file takes no tags, such as {event.tag}.")
        values, characters, deepest = self._values, self._characters, self._deepest
        self._deepest = 0
        self._count(event, key, 1, len(getattr(event, "value", "")), len(key))
        if isinstance(event, events.ScalarEvent):
            value = self._scalar(event, key)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(key)
        else:
            value = self._mapping(key, event.flow_style)
        if event.anchor:
            size = (self._values - values, self._characters - characters, self._deepest - len(key))
            self._anchors[event.anchor] = _Anchored(value, *size)
        self._deepest = max(self._deepest, deepest)
        return value

    def _count(self, event: Any, key: Key, values: int, characters: int, nesting: int) -> None:
        self._values += values
        self._characters += characters
        self._deepest = max(self._deepest, nesting)
        if nesting > MAX_STUDY_NESTING:
            raise self._error(event, key[:3], f"nesting is limited to {MAX_STUDY_NESTING} levels.")
        if self._values > MAX_STUDY_VALUES or self._characters > MAX_STUDY_BYTES:
            limit = f"{MAX_STUDY_VALUES:,} values and {MAX_STUDY_BYTES // MB} MB"
            raise self._error(event, key[:3], f"a study is limited to {limit}, aliases expanded.")

    def _sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), events.SequenceEndEvent):
            self.lines[*key, len(items)] = event.start_mark.line + 1
            items.append(self._value(event, (*key, len(items))))
        return items

    def _mapping(self, key: Key, in_braces: bool) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self._error(event, key, "a key must be plain text; put it in quotes.")
            name = self._text(event, key)
            name = name.strip().lower() if _has_fixed_keys(key) else name
            if name in own:
                first = self.lines[*key, name]
                raise self._error(event, (*key, name), f"this key is also on line {first}.")
            self.lines[*key, name] = event.start_mark.line + 1
            value = self._value(next(self._events), (*key, name))
            if in_braces and own and value is None and name[:1].isdigit():
                message = "a comma splits a number here; write 0.5 and 1000, not 0,5 and 1,000."
                raise self._error(event, (*key, next(reversed(own))), message)
            if name != "<<":
                own[name] = value
                continue
            for other in value if isinstance(value, list) else [value]:
                if not isinstance(other, dict):
                    raise self._error(event, key, "<< merges only keys with their values.")
                merged = other | merged
        return merged | own

    def _scalar(self, event: Any, key: Key) -> Any:
        text = self._text(event, key)
        if event.style or str(event.tag).endswith(":str"):
            return text
        word = _WORDS.get(text.lower(), text)
        if word is None or ".".join(map(str, key[:2])) in _AS_TYPED:
            return None if word is None else text
        if _INTEGER.fullmatch(text):
            return int(text)
        if _OTHER_BASE.fullmatch(text):
            return int(text, 0)
        if len(key) == 2 and key[0] == "inputs":  # a fixed input
            try:
                word = word if (number := with_prefix(text)) is None else number
            except ValueError as error:
                raise self._error(event, key, str(error)) from None
        return float(text) if _FLOAT.fullmatch(text) else word

    def _text(self, event: Any, key: Key) -> str:
        text: str = event.value
        if "\ufffd" in text:
            message = "is in a code page that the file does not name. Save the file as UTF-8."
            raise self._error(event, key, f"{text[:60]!r} {message}")
        # JSON escapes a character beyond the 16-bit range as two halves.
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")

    def _error(self, event: Any, key: Key, message: str) -> StudyError:
        place = f"{self._path}, line {event.start_mark.line + 1}"
        return StudyError(f"{place}: {Locations().describe(key, message)}")


def _has_fixed_keys(key: Key) -> bool:
    """Whether the keys below `key` are ours, which may be in any letter case, or the user's."""
    return key in {(), ("simulator",), ("method",)} or (
        len(key) == 2 and key[0] in ("inputs", "outputs")
    )


def _syntax_message(path: Path, text: str, error: Exception) -> str:
    mark = getattr(error, "problem_mark", None)
    opening = getattr(error, "context_mark", None)
    problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
    lines = text.split("\n")
    index = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
    if opening and re.search("flow|quoted|simple key", getattr(error, "context", "")):
        index = opening.line  # where the bracket, the quote or the key without a colon is
    line = lines[min(index, len(lines) - 1)]
    if "'\\t'" in problem:
        advice = "Indent with spaces only."
    elif "cannot start any token" in problem:
        advice = "Put the whole value in quotes."
    elif "escape" in problem:
        advice = "Put text that has backslashes in single quotes."
    elif "mapping values" in problem and index and ":" not in lines[index - 1]:
        index, line = index - 1, lines[index - 1]
        advice = "A key needs a colon and a space after it; a title needs a # before it."
    else:
        advice = "Check the indentation and the brackets; quote text that holds { [ : or #."
    shown = "".join(c if c.isprintable() else " " for c in line[:120]).strip()
    return f"{path}, line {index + 1}: this is not valid YAML ({problem}). {advice}\n    {shown}"
