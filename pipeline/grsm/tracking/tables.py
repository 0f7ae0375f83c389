"""A study's tables as CSV, which MLflow previews and a spreadsheet opens as plain text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from grsm.engine.record import Round, StudyRecord
from grsm.result.fields import Interval, Match, ResultFields, Target

MOST_ROWS = 100_000
"""Of the replications. MLflow previews nothing much larger, and the Parquet file has them all."""

# A spreadsheet set for semicolons or tabs would start a new cell after one of those, too.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def design_csv(names: Sequence[str], asked: Round) -> str:
    """A round's design points, and the number of runs at each."""
    runs = Counter(asked.point_of_run)
    return as_csv([*names, "replications"], ([*x, runs[i]] for i, x in enumerate(asked.points)))


def replications_csv(record: StudyRecord) -> str:
    table = record.replications().drop_columns("failure_detail").slice(0, MOST_ROWS)
    return as_csv(table.column_names, zip(*(c.to_pylist() for c in table.columns), strict=True))


def answer_csv(result: ResultFields) -> str:
    """The settings and the outputs there, with what the study calls them."""
    rows: list[tuple[str, str, object, float | None, float | None]]
    ends = {name: (each.low, each.high) for name, each in result.input_intervals.items()}
    rows = [("input", n, x, *ends.get(n, (None, None))) for n, x in (result.x or {}).items()]
    rows += [("output", name, y.mean, y.low, y.high) for name, y in result.outputs.items()]
    return as_csv(
        ["role", "name", "label", "unit", "value", "low", "high"],
        ([role, n, result.labels.get(n), result.units.get(n), *rest] for role, n, *rest in rows),
    )


def plans_csv(result: ResultFields) -> str:
    """Each plan's settings and standing, and its objective less the answer's."""
    header = ["plan", *result.start, "runs", "feasible", "ruled_out"]
    rows = (
        [
            name,
            *plan.x.values(),
            plan.runs,
            plan.feasible,
            plan.ruled_out,
            *_ends(plan.difference.get(result.objective)),
        ]
        for name, plan in result.plans.items()
    )
    return as_csv([*header, "difference", "low", "high"], rows)


def curve_csv(result: ResultFields) -> str:
    """The settings and the objective at each level of a trade-off."""
    rows = (
        [
            point.level,
            point.verdict,
            *map((point.x or {}).get, result.start),
            *_ends(point.outputs.get(result.objective)),
        ]
        for point in result.curve
    )
    return as_csv(["level", "verdict", *result.start, result.objective, "low", "high"], rows)


def _ends(found: Interval | None) -> list[float | None]:
    return [found.mean, found.low, found.high] if found else [None] * 3


def match_csv(match: Match) -> str:
    """Each observed value, beside the model's."""
    rows = ([name, *target.model_dump().values()] for name, target in match.targets.items())
    return as_csv(["output", *Target.model_fields], rows)


def rounds_csv(record: StudyRecord) -> str:
    """The answer after each round."""
    inputs, outputs = list(record.study.inputs), record.study.outputs
    header = ["round", "phase", "runs used", "failed runs", *inputs]
    header += [label for name in outputs for label in (name, f"standard error of {name}")]
    rows = []
    for report in record.reports:
        row: list[object] = [report.number, report.phase, report.runs, report.failed]
        row += [report.x[name] for name in inputs]
        for estimate in map(report.estimates.get, outputs):
            row += [estimate.mean, estimate.standard_error] if estimate else [None, None]
        rows.append([*row, report.feasible, report.step_size])
    return as_csv([*header, "estimates meet the limits", "step size"], rows)


def statistical_tests_csv(record: StudyRecord) -> str:
    rows = (
        [report.number, test.name, test.statistic, test.p_value, test.rejected]
        for report in record.reports
        for test in report.tests
    )
    return as_csv(["round", "test", "statistic", "p-value", "rejected"], rows)


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [_FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in row]
        for part in ([header], rows)
        for row in part
    )
    return text.getvalue()
