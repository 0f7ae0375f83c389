"""How an input or an output is shown to people."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from grsm.study.limits import MAX_NAME_CHARACTERS
from grsm.study.schema.options import Section
from grsm_tasks.reading.text import is_plain


def _one_line(value: Any) -> Any:
    if isinstance(value, int | float) and not isinstance(value, bool):
        value = str(value)
    if isinstance(value, str) and not (is_plain(value) and len(value) <= MAX_NAME_CHARACTERS):
        raise ValueError(f"must be one line of at most {MAX_NAME_CHARACTERS} characters.")
    return value.strip() or None if isinstance(value, str) else value


class Labelled(Section):
    label: Annotated[str | None, BeforeValidator(_one_line)] = None
    """Its name in the summary, the report and the plots."""
    unit: Annotated[str | None, BeforeValidator(_one_line)] = None
    """The unit of its numbers, such as s, kHz or EUR."""
