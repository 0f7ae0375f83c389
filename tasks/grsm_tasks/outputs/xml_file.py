"""Values from an XML file, by XPath 1.0. No entity and no address is resolved.

Namespaces are dropped from the file and from the path, so that ``//trip`` finds ``<v:trip>``.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from lxml import etree

from grsm_tasks.headings import UNIT_KEYS
from grsm_tasks.limits import MAX_OUTPUT_FILE_BYTES, MB
from grsm_tasks.outputs.errors import OutputError
from grsm_tasks.outputs.series import Series

_QUOTED = r"""'[^']*'|"[^"]*\""""
_NAME = r"[^\W\d][\w.-]*+"
_PREFIX = re.compile(rf"({_QUOTED})|(?<![\w.-]){_NAME}:(?!:)")
# A test of an element's own attributes needs neither its children nor its siblings.
_TERM = rf"(?:@{_NAME}|{_QUOTED}|[-\d.\s=!<>(),]|and|or|not|contains|starts-with)"
_TEST = rf"\[(?=[^\]]*@){_TERM}++\]"
_STEP = re.compile(rf"(//?)({_NAME}|\*)((?:{_TEST})*+)")
_END = re.compile(rf"(?:/@({_NAME})|/text\(\))?")


class _Stream(NamedTuple):
    """A path that can be decided for each element as it ends."""

    tag: str
    test: etree.XPath | None
    attribute: str | None


def compiled(xpath: str) -> etree.XPath:
    """Raises `ValueError`."""
    try:
        query = etree.XPath(_without_prefixes(xpath), regexp=False)
        query(etree.Element("empty"))  # an unknown function shows only now
    except etree.XPathError as error:
        raise ValueError(f"this is not XPath 1.0: {str(error).lower()}.") from None
    return query


def read_xml(path: Path, file: str, wanted: Sequence[Series]) -> None:
    """Give each series its values. Raises `OutputError` for a fault of the file."""
    streams = [(_as_stream(str(series.source.xpath)), series) for series in wanted]
    if streamed := [(stream, series) for stream, series in streams if stream]:
        _read_streams(path, file, streamed)
    if others := [series for stream, series in streams if not stream]:
        _read_whole(path, file, others)


def elements(path: Path, file: str, keep: bool = False) -> Iterator[Any]:
    """Each element as it ends. Unless they are kept, it has its ancestors and nothing else."""
    with path.open("rb") as stream, _parsing(file):
        events = etree.iterparse(
            stream,
            ("start", "end"),
            resolve_entities=False,
            no_network=True,
            load_dtd=False,
            remove_comments=True,
            remove_pis=True,
        )
        _, root = next(events)
        _refuse_entities(root, file)
        root.tag = _local(root.tag)
        for event, element in events:
            if event == "start":
                if element.tag[0] == "{":
                    element.tag = _local(element.tag)
                continue
            yield element
            if not keep and element is not root:
                element.clear()
                if (previous := element.getprevious()) is not None:
                    element.getparent().remove(previous)


@contextmanager
def _parsing(file: str) -> Iterator[None]:
    try:
        yield
    except etree.XMLSyntaxError as error:
        raise OutputError(f"{file} is cut short, or is not well-formed XML", error.msg) from None


def _refuse_entities(root: Any, file: str) -> None:
    declarations = root.getroottree().docinfo.internalDTD
    if declarations is not None and declarations.entities():
        raise OutputError(f"{file} declares XML entities, which are not resolved")


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _without_prefixes(xpath: str) -> str:
    return _PREFIX.sub(lambda found: found[1] or "", xpath)


def _as_stream(xpath: str) -> _Stream | None:
    """``//a[@k]/b/@v`` becomes the test ``self::b[parent::a[@k]]`` and the attribute v."""
    if re.search(rf"@{_NAME}:", xpath):
        return None
    xpath, position, test, tag = _without_prefixes(xpath), 0, "", ""
    while not (end := _END.fullmatch(xpath, position)):
        if not (step := _STEP.match(xpath, position)):
            return None
        slashes, tag, own = step.groups()
        if test:
            own += f"[{'parent' if slashes == '/' else 'ancestor'}::{test}]"
        elif slashes == "/":
            own += "[not(parent::*)]"
        test, position = tag + own, step.end()
    query = None if test == tag else etree.XPath(f"boolean(self::{test})", regexp=False)
    return _Stream(tag, query, end[1]) if tag else None


def _read_streams(path: Path, file: str, streams: Sequence[tuple[_Stream, Series]]) -> None:
    for element in elements(path, file):
        own = element.tag
        for (tag, test, attribute), series in streams:
            if tag in (own, "*") and (test is None or test(element)):
                text = element.get(attribute) if attribute else element.text
                if text and not text.isspace():
                    series.add_with_unit(text, unit_of_element(element, attribute))


def unit_of_element(element: Any, attribute: str | None) -> str | None:
    """An element's unit is that of its text or its `value`, and not of its other attributes."""
    if attribute not in (None, "value"):
        return None
    return next(filter(None, map(element.get, UNIT_KEYS)), None)


def _read_whole(path: Path, file: str, wanted: Sequence[Series]) -> None:
    if path.stat().st_size > MAX_OUTPUT_FILE_BYTES:
        for series in wanted:
            series.fault = OutputError(
                f"{series.name}: {file} is over the limit of {MAX_OUTPUT_FILE_BYTES // MB} MB for "
                "an xpath that needs the whole file",
                "A path of names and tests of attributes is streamed, as //trip[@kind='bus']/@wait "
                "is. Use skip and reduce in place of positions and functions.",
            )
        return
    for root in elements(path, file, keep=True):  # the root ends last
        for name in [name for name in root.attrib if name[0] == "{"]:
            root.set(_local(name), root.attrib.pop(name))
    for series in wanted:
        try:
            found = compiled(str(series.source.xpath))(root)
        except etree.XPathError as error:
            series.fault = OutputError(f"{series.name}: its xpath fails on {file}", str(error))
            continue
        for item in found if isinstance(found, list) else [found]:
            value: Any = getattr(item, "text", item)
            if isinstance(value, bool | float):
                series.add(float(value))
            elif isinstance(value, str) and value.strip():
                series.add_with_unit(str(value), unit_of_element(*_owner(item)))


def _owner(item: Any) -> tuple[Any, str | None]:
    """The element and the attribute that a result of XPath comes from. A computed one has none."""
    if isinstance(item, str):
        element = item.getparent() if hasattr(item, "getparent") else None
        return {} if element is None else element, getattr(item, "attrname", None)
    return item, None
