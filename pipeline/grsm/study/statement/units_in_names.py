"""Names that seem to show another unit than the declared one, in a form that is not converted.

``wait_min`` may hold minutes or a minimum, and ``by_hours.wait`` need not be in hours. No rule can
be sure, so the numbers are taken as they are, and the user is told.
"""

import re
from collections.abc import Iterator, Mapping

from grsm.study.loading.locations import Key
from grsm.study.schema.labels import Labelled
from grsm.study.schema.outputs import Output
from grsm_tasks.reading.headings import unit_at_end, unit_of
from grsm_tasks.reading.units import are_alike, are_different

# These are units too, but seldom in a name: green_a, diameter_in, wait_peak_hour.
_PLAIN_WORDS = ("a", "in", "second", "hour", "day", "week", "month", "year")
_INDEX = re.compile(r"\[(?:\*|-?\d+)\]")


def unread_units(section: str, declared: Mapping[str, Labelled]) -> Iterator[tuple[Key, str]]:
    """A warning for each of the inputs or outputs whose name, heading or path shows such a unit."""
    for name, spec in declared.items():
        if not spec.unit:
            continue
        text, parts = _places(name, spec, spec.unit)
        shown = (_other_unit(part, spec.unit) for part in parts)
        if unit := next(filter(None, shown), None):
            warning = (
                f"{text} may be in {unit}, but its bare numbers count as {spec.unit}. "
                f"If they are in {unit}, declare that; if not, nothing is wrong."
            )
            yield (section, name, "unit"), warning


def _places(name: str, spec: Labelled, unit: str) -> tuple[str, list[str]]:
    """The text that the numbers are found by, and its parts in which a unit would go unread."""
    if isinstance(spec, Output) and (text := spec.column or spec.path or spec.xpath):
        if isinstance(text, int):
            return name, []
        parts = [text] if spec.column else re.split(r"[./@]", _INDEX.sub("", text))
        is_read = not spec.xpath and (unit_of(parts[-1], "") or unit_at_end(parts[-1], unit))
        return text, [] if is_read or (spec.column and "/" in text) else parts
    return name, [] if unit_of(name, "") else [name]


def _other_unit(text: str, declared: str) -> str | None:
    """Of the text's last two words or its last, as in speed_km_h and Torque kN m."""
    words = re.findall(r"[^\s_\[\]()]+", text)[1:]
    if not words or words[-2:-1] == ["per"] or words[-1].lower() in _PLAIN_WORDS:
        return None
    readings = (*(mark.join(words[-2:]) for mark in "/ "), words[-1])
    unit = next((each for each in readings if are_alike(each, declared)), None)
    return unit if unit and are_different(unit, declared) else None
