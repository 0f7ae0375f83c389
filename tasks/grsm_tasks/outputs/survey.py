"""The numbers that a program printed or wrote, each with the line of `outputs:` that reads it."""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from grsm_tasks.headings import unit_of, without_unit
from grsm_tasks.outputs.errors import OutputError
from grsm_tasks.outputs.json_file import documents
from grsm_tasks.outputs.printed import PrintedOutputs, plain_text
from grsm_tasks.outputs.quantities import stated_number
from grsm_tasks.outputs.unnamed_table import table_of_numbers
from grsm_tasks.spec import Source
from grsm_tasks.tables import TableError
from grsm_tasks.text import decode, head_of

_MOST_NUMBERS = 200  # of one file
_MOST_ITEMS = 20_000  # elements, values or lines that are looked at
_DEEPEST = 10
_LABELLED = re.compile(r"[ \t]*([^\W\d][^\d\n]{1,60}?[:= ])[ \t]*([-+]?\.?\d[^\s,;]*)(?<!\.)")


@dataclass(frozen=True)
class Sighting:
    name: str
    source: Source
    value: str
    """The first, if there are several."""

    @property
    def line(self) -> str:
        """As it would stand under `outputs:`."""
        keys = ("file", "xpath", "path", "column", "pattern", "reduce", "unit")
        given = ((key, getattr(self.source, key)) for key in keys)
        settings = ", ".join(f"{key}: {_yaml(value)}" for key, value in given if value)
        value = f"{self.value}, …" if self.source.reduce else self.value
        return f"{_yaml(self.name)}: {{{settings}}}  # {' '.join(value.split())[:40]}"


def survey_printed(text: str, echoes: Collection[str], file: str | None = None) -> list[Sighting]:
    """Those that are found by their name, and then those that need a pattern."""
    stated = PrintedOutputs(["\0"], echoes).read(text)
    found = {
        name: Sighting(name, Source(file), value)
        for name, value in stated.items()
        if stated_number(value) is not None
    }
    for line in plain_text(text).splitlines()[-_MOST_ITEMS:]:
        match = _LABELLED.match(line)
        if match and (label := match[1].strip()).rstrip("= .") not in (*stated, *echoes):
            words = (re.sub(r"([][\\.^$*+?{}|()])", r"\\\1", word) for word in label.split())
            pattern = r"^\s*" + r"\s+".join(words) + r"\s*([-+.\d][^\s,;]*)"
            if stated_number(match[2]) is not None:
                found[pattern] = Sighting(_name(label), Source(file, pattern=pattern), match[2])
    return list(found.values())[-_MOST_NUMBERS:]


def survey_file(folder: Path, file: str, echoes: Collection[str]) -> list[Sighting]:
    """The file's contents decide how it is read. Of a long file, only the start is."""
    path, found = folder / file, list[Sighting]()
    head = head_of(path)
    text = decode(head, "cp1252").lstrip()
    if "\0" in text:
        return []
    with suppress(OutputError, TableError):
        if text.startswith("<"):
            found = _gathered(_in_xml(path, file))
        elif re.match(r'[\[\s]*\{\s*"|\[[\s\d.,\[\]]*$', text):
            values = (s for part in documents(path, file) for s in _in_json(part, file, "", 0))
            found = _gathered(islice(values, _MOST_ITEMS))
        else:
            found = _in_table(head, file)
    return found or survey_printed(text, echoes, file)


def _gathered(sightings: Iterable[Sighting]) -> list[Sighting]:
    """One for each source, with a reduction where it gives several values."""
    found: dict[Source, Sighting] = {}
    for sighting in sightings:
        if first := found.get(sighting.source):
            found[sighting.source] = replace(first, source=replace(first.source, reduce="mean"))
        elif len(found) < _MOST_NUMBERS and stated_number(sighting.value) is not None:
            found[sighting.source] = sighting
    return list(found.values())


def _in_xml(path: Path, file: str) -> Iterator[Sighting]:
    from grsm_tasks.outputs.xml_file import elements

    for element in islice(elements(path, file), _MOST_ITEMS):
        tags = [ancestor.tag for ancestor in element.iterancestors()][::-1]
        xpath = "/" + "/".join([*tags, element.tag])
        for name, value in element.items():
            if name[0] != "{":
                yield Sighting(name, Source(file, xpath=f"{xpath}/@{name}"), value)
        yield Sighting(element.tag, Source(file, xpath=xpath), element.text or "")


def _in_json(node: Any, file: str, path: str, depth: int) -> Iterator[Sighting]:
    if not isinstance(node, dict | list):
        name = path.replace("[*]", "").rpartition(".")[2]
        yield Sighting(
            _name(name), Source(file, path=re.sub(r"^\.|(?<=[^\]])(\[\*\])+$", "", path)), str(node)
        )
    elif depth < _DEEPEST:
        for key, item in node.items() if isinstance(node, dict) else ((None, i) for i in node):
            yield from _in_json(item, file, path + ("[*]" if key is None else f".{key}"), depth + 1)


def _in_table(head: bytes, file: str) -> list[Sighting]:
    table = table_of_numbers(head)
    rows = [cells[table.has_row_names() :] for _, cells in islice(table.rows(), 2)]
    if not rows or "=" in rows[0] or len(rows[0]) != len(rows[-1]):
        return []
    is_headed = len(table.header) == len(rows[0])
    if not is_headed and stated_number(rows[0][0]) is None:
        return []
    found = []
    for place, cell in enumerate(rows[0][:_MOST_NUMBERS]):
        heading = table.header[place] if is_headed else ""
        source = Source(file, column=heading or place + 1, unit=unit_of(heading, heading) or None)
        source = replace(source, reduce="mean" if len(rows) > 1 else None)
        if stated_number(cell) is not None:
            name = _name(without_unit(heading) if source.unit else heading or f"column {place + 1}")
            found.append(Sighting(name, source, cell))
    return found


def _name(label: str) -> str:
    return "_".join(re.findall(r"\w+", label)) or "value"


def _yaml(value: str | int) -> str:
    if isinstance(value, int) or (
        re.fullmatch(r"[^\W\d][\w./-]*", value) and value.lower() not in ("true", "false", "null")
    ):
        return str(value)
    return "'" + value.replace("'", "''") + "'" if value.isprintable() else json.dumps(value)
