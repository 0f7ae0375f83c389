"""The result that a program gets."""

from typing import Any

from grsm.fields import ResultFields
from grsm.report.summary import as_html, as_text, summarize


class Result(ResultFields):
    """The answer of a study. Printing it gives the summary in plain words."""

    def __str__(self) -> str:
        return as_text(summarize(self))

    def __repr__(self) -> str:
        shown = ("verdict", "stop_reason", "x", "runs")
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)}, ...)"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return as_html(summarize(self))
