"""The outputs that have an `xpath:` into an XML file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lxml import etree

from grsm_tasks.limits import MAX_OUTPUT_FILE_BYTES, MB
from grsm_tasks.outputs.series import Series
from grsm_tasks.reading.errors import OutputError
from grsm_tasks.reading.xml_file import (
    Stream,
    as_stream,
    compiled,
    elements,
    unit_of_element,
    unit_of_result,
    whole_tree,
)


def read_xml(path: Path, file: str, wanted: Sequence[Series]) -> None:
    """Give each series its values. Raises `OutputError` for a fault of the file."""
    streams = [(as_stream(str(series.source.xpath)), series) for series in wanted]
    if streamed := [(stream, series) for stream, series in streams if stream]:
        _read_streams(path, file, streamed)
    if others := [series for stream, series in streams if not stream]:
        _read_whole(path, file, others)


def _read_streams(path: Path, file: str, streams: Sequence[tuple[Stream, Series]]) -> None:
    for element in elements(path, file):
        own = element.tag
        for (tag, test, attribute), series in streams:
            if tag in (own, "*") and (test is None or test(element)):
                text = element.get(attribute) if attribute else element.text
                if text and not text.isspace():
                    series.add_with_unit(text, unit_of_element(element, attribute))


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
    root = whole_tree(path, file)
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
                series.add_with_unit(str(value), unit_of_result(item))
