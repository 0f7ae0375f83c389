"""The result so far, as the last round's report has it. No fit is made, so this costs little."""

from dataclasses import replace

from grsm.engine.coded_study import CodedStudy
from grsm.engine.conclusion import Conclusion
from grsm.engine.record import RoundReport, StudyRecord
from grsm.problem.criteria import Criterion
from grsm.report.summary.naming import Naming
from grsm.result.fields import Interval, Limit, ResultFields, Verdict


def reported_result(record: StudyRecord) -> ResultFields:
    """Its verdict is `feasible` at best, since only a full assessment can say more."""
    coded, study = CodedStudy(record), record.study
    result = Conclusion(coded, replace(record, reports=[])).fields("interrupted", Naming.of(study))
    reports = record.reports[record.amended_after :] or record.reports
    result = result.model_copy(update={"rounds": len(record.reports)})
    if not reports or not (report := reports[-1]).estimates:
        return result
    problem = coded.problem
    outputs = {name: own.interval(study.confidence) for name, own in report.estimates.items()}
    is_current = report.number > record.amended_after
    holds = (
        is_current and report.figures.get("risk_of_infeasibility", 1) <= problem.feasibility_risk
    )
    limits = {
        limit.label: Limit(
            output=limit.output,
            sense=limit.sense,
            limit=limit.bound,
            holds=holds or (False if _is_broken(limit, outputs.get(limit.output)) else None),
        )
        for limit in problem.criteria[1:]
    }
    verdict: Verdict = "feasible" if holds else "unconfirmed"
    if is_current and any(limit.holds is False for limit in limits.values()):
        verdict = "infeasible"
    fields = {"x": report.x, "outputs": outputs, "limits": limits, "verdict": verdict}
    return result.model_copy(update=fields | _figures(report, record))


def _figures(report: RoundReport, record: StudyRecord) -> dict[str, object]:
    return {
        "gap_bound": report.figures.get("gap_bound"),
        "tolerance": report.figures.get("tolerance"),
        "runs_at_answer": round(report.figures.get("runs_at_answer", 0)),
        "runs_judged": report.runs,
        "warnings": [each.warning for each in record.reports if each.warning],
        "reason": f"The study has not ended. This is how it stood after round {report.number}.",
    }


def _is_broken(limit: Criterion, interval: Interval | None) -> bool:
    if interval is None or interval.low is None or interval.high is None:
        return False
    return interval.low > limit.bound if limit.sense == "<=" else interval.high < limit.bound
