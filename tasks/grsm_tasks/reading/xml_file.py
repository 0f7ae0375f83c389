"""Values from an XML file, by XPath 1.0. No entity and no address is resolved.

Namespaces are dropped from the file and from the path, so that ``//trip`` finds ``<v:trip>``.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from lxml import etree

from grsm_tasks.reading.errors import OutputError
from grsm_tasks.reading.headings import UNIT_KEYS

_QUOTED = r"""'[^']*'|"[^"]*\""""
_NAME = r"[^\W\d][\w.-]*+"
_PREFIX = re.compile(rf"({_QUOTED})|(?<![\w.-]){_NAME}:(?!:)")
# A test of an element's own attributes needs neither its children nor its siblings.
_TERM = rf"(?:@{_NAME}|{_QUOTED}|[-\d.\s=!<>(),]|and|or|not|contains|starts-with)"
_TEST = rf"\[(?=[^\]]*@){_TERM}++\]"
_STEP = re.compile(rf"(//?)({_NAME}|\*)((?:{_TEST})*+)")
_END = re.compile(rf"(?:/@({_NAME})|/text\(\))?")


class Stream(NamedTuple):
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


def whole_tree(path: Path, file: str) -> Any:
    """The root element, with all that it holds."""
    for root in elements(path, file, keep=True):  # the root ends last
        for name in [name for name in root.attrib if name[0] == "{"]:
            root.set(_local(name), root.attrib.pop(name))
    return root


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


def as_stream(xpath: str) -> Stream | None:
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
    return Stream(tag, query, end[1]) if tag else None


def unit_of_element(element: Any, attribute: str | None) -> str | None:
    """An element's unit is that of its text or its `value`, and not of its other attributes."""
    if attribute not in (None, "value"):
        return None
    return next(filter(None, map(element.get, UNIT_KEYS)), None)


def unit_of_result(item: Any) -> str | None:
    """The unit of an element, attribute or text that XPath found. A computed text has none."""
    if not isinstance(item, str):
        return unit_of_element(item, None)
    element = item.getparent() if hasattr(item, "getparent") else None
    return None if element is None else unit_of_element(element, getattr(item, "attrname", None))
