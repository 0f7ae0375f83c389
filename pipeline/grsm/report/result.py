"""The result that a program gets."""

from typing import Any

from grsm.engine.optimizer import Optimizer
from grsm.report.summary import as_html, as_text, summarize
from grsm.report.summary.naming import Naming
from grsm.result.fields import ResultFields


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


def result_of(optimizer: Optimizer) -> Result:
    """From the rounds that have finished, without working out another."""
    fields = optimizer.result_fields(Naming.of(optimizer.study))
    return Result(**dict(fields)).with_replications(fields.replications())
