"""The failed runs, by cause."""

from grsm.report.summary.digits import counted
from grsm.report.summary.layout import Section
from grsm.result.fields import ResultFields

_MOST_CAUSES = 8
_LONGEST_CAUSE = 200


def failed_runs(result: ResultFields) -> Section:
    if not result.failed:
        return Section("Failed runs")
    causes = list(result.failures.items())
    rows = [
        [f"{count:,}", cause if len(cause) <= _LONGEST_CAUSE else f"{cause[:_LONGEST_CAUSE]}..."]
        for cause, count in causes[:_MOST_CAUSES]
    ]
    if rest := causes[_MOST_CAUSES:]:
        rows.append([f"{sum(count for _, count in rest):,}", counted(len(rest), "other cause")])
    sentences = [f"{result.failed:,} of {counted(result.runs, 'run')} failed."]
    if result.x is not None:
        sentences.append("Such runs count against the budget and are left out of the estimates.")
    return Section("Failed runs", [["runs", "cause"], *rows], sentences)
