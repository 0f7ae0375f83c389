"""The numbers that a program printed or wrote, each with the line of `outputs:` that reads it."""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

from grsm_tasks.outputs.printed import PrintedOutputs, plain_text
from grsm_tasks.outputs.quantities import stated_number, unit_to_declare, with_unit
from grsm_tasks.reading.errors import OutputError, TableError
from grsm_tasks.reading.headings import unit_of, without_unit
from grsm_tasks.reading.json_file import documents
from grsm_tasks.reading.tables.header import table_of_numbers
from grsm_tasks.reading.text import decode, head_of
from grsm_tasks.spec import Source

_MOST_NUMBERS = 200  # of one file
_MOST_ITEMS = 20_000  # elements, values or lines that are looked at
_DEEPEST = 10
_NO_NAME = "\0"  # to ask for, so that all that is printed counts as a further output
_LABELLED = re.compile(r"[ \t]*([^\W\d][^\d\n]{1,60}?[:= ])[ \t]*([-+]?\.?\d[^\s,;]*)(?<!\.)")


@dataclass(frozen=True)
class Sighting:
    name: str
    source: Source
    value: str
    """The first, if there are several."""
    parent: str = ""
    """The name of the element or object that holds it."""

    @property
    def is_number(self) -> bool:
        return unit_to_declare(self.value) is not None

    @property
    def line(self) -> str:
        """The line under `outputs:` that would read this number."""
        source = replace(self.source, unit=self.source.unit or unit_to_declare(self.value))
        keys = ("file", "xpath", "path", "column", "pattern", "reduce", "unit")
        given = ((key, getattr(source, key)) for key in keys)
        settings = ", ".join(f"{key}: {_yaml(value)}" for key, value in given if value)
        value = f"{self.value}, …" if self.source.reduce else self.value
        return f"{_yaml(self.name)}: {{{settings}}}  # {' '.join(value.split())[:40]}"


def with_free_names(sightings: Iterable[Sighting], taken: set[str]) -> Iterator[Sighting]:
    """Each under a name that is not yet `taken`. One that is found by its name has no other."""
    for sighting in sightings:
        names: Iterable[str] = [sighting.name]
        if sighting.source.kind:
            parent = sighting.parent or Path(sighting.source.file or "printed").stem
            longer = _name(f"{parent} {sighting.name}")
            names = chain(names, [longer], (f"{longer}_{number}" for number in count(2)))
        if name := next((name for name in names if name not in taken), None):
            taken.add(name)
            yield replace(sighting, name=name)


def survey_printed(
    text: str, echoes: Collection[str], file: str | None = None, by_name: bool = True
) -> list[Sighting]:
    """The numbers in a text: those found by their name, then those that need a pattern."""
    stated = PrintedOutputs([_NO_NAME], echoes).read(text) if by_name else {}
    found = {name: Sighting(name, Source(file), value) for name, value in stated.items()}
    for line in plain_text(text).splitlines()[-_MOST_ITEMS:]:
        match = _LABELLED.match(line)
        if match and (label := match[1].strip()).rstrip("= .") not in (*stated, *echoes):
            words = (re.sub(r"([][\\.^$*+?{}|()])", r"\\\1", word) for word in label.split())
            pattern = r"^\s*" + r"\s+".join(words) + r"\s*([-+.\d][^\s,;]*)"
            value = with_unit(match[2], line[match.end() :])
            found[pattern] = Sighting(_name(label), Source(file, pattern=pattern), value)
    latest = (sighting for sighting in reversed(found.values()) if sighting.is_number)
    return list(islice(latest, _MOST_NUMBERS))[::-1]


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
        elif len(found) < _MOST_NUMBERS and sighting.is_number:
            found[sighting.source] = sighting
    return list(found.values())


def _in_xml(path: Path, file: str) -> Iterator[Sighting]:
    from grsm_tasks.reading.xml_file import elements, unit_of_element

    for element in islice(elements(path, file), _MOST_ITEMS):
        tags = [ancestor.tag for ancestor in element.iterancestors()][::-1]
        xpath = "/" + "/".join([*tags, element.tag])
        for name, value in element.items():
            if name[0] != "{":
                source = Source(file, xpath=f"{xpath}/@{name}")
                value = with_unit(value, unit_of_element(element, name) or "")
                yield Sighting(_name(name), source, value, element.tag)
        value = with_unit(element.text or "", unit_of_element(element, None) or "")
        yield Sighting(_name(element.tag), Source(file, xpath=xpath), value, "".join(tags[-1:]))


def _in_json(node: Any, file: str, path: str, depth: int) -> Iterator[Sighting]:
    if not isinstance(node, dict | list):
        *_, parent, name = f".{path}".replace("[*]", "").split(".")
        shortest = re.sub(r"^\.|(?<=[^\]])(\[\*\])+$", "", path)
        yield Sighting(_name(name), Source(file, path=shortest), str(node), parent)
    elif depth < _DEEPEST:
        for key, item in node.items() if isinstance(node, dict) else ((None, i) for i in node):
            yield from _in_json(item, file, path + ("[*]" if key is None else f".{key}"), depth + 1)


def _in_table(head: bytes, file: str) -> list[Sighting]:
    table = table_of_numbers(head)
    # A row that does not fit may have or lack a row name, so its columns are unknown.
    sure = (cells for _, cells, misfit, _ in table.walk() if not (misfit and table.has_row_names))
    rows = list(islice(sure, 2))
    if not rows or "=" in rows[0] or len(rows[0]) != len(rows[-1]):
        return []
    is_headed = len(table.header) == len(rows[0])
    if not is_headed and stated_number(rows[0][0]) is None:
        return []
    found = []
    for place, cell in enumerate(rows[0][:_MOST_NUMBERS]):
        heading = table.header[place] if is_headed else ""
        column = heading if heading and table.header.count(heading) == 1 else place + 1
        unit = unit_of(heading, heading) or table.unit_below(place) or None
        source = Source(file, column=column, reduce="mean" if len(rows) > 1 else None, unit=unit)
        name = _name(without_unit(heading) if unit_of(heading, heading) else heading or "column")
        found.append(Sighting(name if heading else f"{name}_{place + 1}", source, cell))
    return [sighting for sighting in found if sighting.is_number]


def _name(label: str) -> str:
    """One that a formula can use as it is."""
    name = "_".join(re.findall(r"\w+", label))
    return name if name.isidentifier() else f"value_{name}".rstrip("_")


def _yaml(value: str | int) -> str:
    if isinstance(value, int) or (
        re.fullmatch(r"[^\W\d][\w./-]*", value) and value.lower() not in ("true", "false", "null")
    ):
        return str(value)
    return "'" + value.replace("'", "''") + "'" if value.isprintable() else json.dumps(value)
