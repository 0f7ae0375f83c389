"""`{name}` and `{name:format}` in a command or a template. All other braces are plain text."""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from grsm_tasks.reading.text import decode

_FORMAT = r"(?:[^{}\n]?[<>^=])?[-+ ]?#?0?\d{0,3}(?:\.\d{1,3})?[deEfFgGs]?"


def placeholder_pattern(names: Iterable[str]) -> re.Pattern[str]:
    """Matches a placeholder for one of `names`, with the groups `name` and `format`."""
    choices = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.compile(rf"\{{(?P<name>{choices})(?::(?P<format>{_FORMAT}))?\}}")


def fill(text: str, values: Mapping[str, Any]) -> str:
    """Put in the values, in one pass: a value that looks like a placeholder stays as it is.

    Raises ValueError for a format that does not suit its value.
    """
    return placeholder_pattern(values).sub(lambda found: _written(found, values), text)


def read_template(path: Path) -> str:
    """The template's text. Bytes of another code page survive, as surrogates."""
    return decode(path.read_bytes(), errors="surrogateescape")


def _written(found: re.Match[str], values: Mapping[str, Any]) -> str:
    value = values[found["name"]]
    if found["format"]:
        try:
            return format(value, found["format"])
        except (TypeError, ValueError):
            kind = type(value).__name__
            raise ValueError(f"the format in {found[0]} does not suit its {kind} value") from None
    # JSON writes a float with every digit that it needs, and an integer without a point.
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
