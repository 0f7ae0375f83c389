"""What a study's runs add up to: the result, and the same figures in its last round's report."""

from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from grsm.engine.coded_study import CodedStudy
from grsm.engine.equality_multipliers import from_runs_off_them
from grsm.engine.plan_fields import plan_fields
from grsm.engine.record import RoundReport, StudyRecord
from grsm.engine.round_report import round_report
from grsm.methods.base import Findings
from grsm.problem.history import History
from grsm.result.description import descriptive_fields
from grsm.result.fields import Observed, ResultFields, StopReason
from grsm.verdict.assessment import Assessment
from grsm.verdict.checks.base import Wording
from grsm.verdict.result_fields import observed_in, result_fields
from grsm_tasks.reading.spelling import listed


class _Verdict(NamedTuple):
    """One assessment, as the fields of the result and as the findings of the last round."""

    assessment: Assessment
    fields: dict[str, Any]
    findings: Findings


@dataclass(frozen=True)
class Conclusion:
    """A study's verdict and result, from the rounds that the `record` has reports on."""

    coded: CodedStudy
    record: StudyRecord

    def fields(self, stop_reason: StopReason, wording: Wording) -> ResultFields:
        """The fields of the result, with the verdict's reason in this `wording`."""
        record, study, space = self.record, self.record.study, self.coded.problem.space
        replications = record.replications()
        failures = _failures(replications)
        fields: dict[str, Any] = {"verdict": "unconfirmed", "x": None}
        if self._verdict is not None:
            fields = self._verdict.fields | {"reason": self._verdict.assessment.reason(wording)}
        elif failures and failures.total() == len(record.outcomes):
            fields["reason"] = "No run has succeeded."
        elif record.amended_after and record.reports:
            fields["reason"] = "No run that applies to the amended study has succeeded."
        elif record.reports and any(asked.as_run for asked in record.rounds):
            fields["reason"] = "No run at settings that the study allows has succeeded."
        else:
            fields["reason"] = "No round has finished."
        return ResultFields(
            **fields,
            **descriptive_fields(study),
            stop_reason=stop_reason,
            runs=len(record.outcomes),
            failed=failures.total(),
            rounds=len(record.reports),
            name=study.name,
            method=study.method.name if record.at is None else "verify",
            objective=study.objective,
            goal="maximize" if study.maximize else "minimize",
            budget=study.budget,
            time_limit=study.time_limit,
            confidence=study.confidence,
            start=self.coded.problem.start,
            failures=dict(sorted(failures.items(), key=lambda item: (-item[1], item[0]))),
            combinations=space.domain.combinations,
            earlier_runs=self.coded.earlier_runs,
            warnings=[
                *filter(None, (r.warning for r in record.reports)),
                *_confounded(fields, wording),
            ],
        ).with_replications(replications)

    def last_report(self) -> RoundReport:
        """The last report, with the verdict's answer and figures beside the method's own step."""
        report = self.record.reports[-1]
        if self._verdict is None:
            return report
        asked = self.record.rounds[report.number - 1]
        final = round_report(
            self.coded.problem, asked, report.runs, report.failed, self._verdict.findings
        )
        tests = {test.name: test for test in final.tests}
        figures = {name: value for name, value in report.figures.items() if name != "gap_bound"}
        return report.model_copy(
            update={name: getattr(final, name) for name in ("x", "estimates", "feasible")}
            | {"tests": [tests.get(test.name, test) for test in report.tests]}
            | {"figures": figures | final.figures}
        )

    @cached_property
    def _verdict(self) -> _Verdict | None:
        """The verdict on the answer; None if no run that counts has succeeded."""
        coded, record, space = self.coded, self.record, self.coded.problem.space
        history, judged = coded.judged(record.rounds[: len(record.reports)], record.outcomes)
        if not history.ok[history.rounds > 0].any():
            return None
        last = min(max(history.rounds[-1], record.amended_after), len(record.reports)) - 1
        applies = coded.applies(record.rounds, record.outcomes)
        set_aside = int(np.sum(~applies[record.outcomes["replication"].to_numpy()]))
        set_aside -= record.compared

        def read(assessment: Assessment) -> _Verdict:
            if not judged.sound:
                assessment = replace(assessment, censored=True)
            findings = Findings.of(assessment)
            x = space.choosing(assessment.problem.space.choice).named(
                space.settings(findings.point)
            )
            outputs = coded.outputs(assessment.history, record.outcomes)
            fields = result_fields(assessment, outputs)
            # In a race, the assessment has only the runs of one search.
            runs = history.succeeded()
            runs = runs[runs.at(findings.point) & (runs.choices == space.choice_of(x))]
            if fields["budget_needed"]:
                fields["budget_needed"] += len(history) - len(assessment.history) + record.compared
            fields |= {
                "x": x,
                "runs_at_answer": len(runs),
                "observed": self._observed(runs, fields["outputs"]) | fields["observed"],
                "runs_judged": int(judged.runs.sum()) + record.compared,
                "runs_set_aside": set_aside,
            }
            kkt = fields["kkt"]
            worth = from_runs_off_them(record, assessment, x, kkt.binding)
            fields["kkt"] = kkt.model_copy(update={"multipliers": kkt.multipliers | worth})
            if record.amended_after and space.domain.choices:  # it began again with other choices
                fields |= {"start_outputs": {}, "improvement": None}
            fields |= plan_fields(coded, record, assessment, fields)
            return _Verdict(assessment, fields, findings)

        point = space.point_of(record.reports[last].x)
        return coded.conclude(record.rounds[last], history, point, read)

    def _observed(self, runs: History, estimated: Container[str]) -> dict[str, Observed]:
        """Of a series, only the values that are `estimated`."""
        statement, outputs = (
            self.record.study.statement,
            self.coded.outputs(runs, self.record.outcomes),
        )
        names = (n for n in outputs if n in estimated or statement.whole(n) == n)
        return observed_in({n: outputs[n] for n in names if n not in statement.inputs})


def _confounded(fields: dict[str, Any], wording: Wording) -> Iterator[str]:
    for group in fields["match"].confounded if "match" in fields else ():
        names = listed(map(wording.label, group))
        if len(group) > 1:
            yield (
                f"The observations cannot tell {names} apart: a change in one can make up for "
                "another. Fix one of them, or observe something that separates them."
            )
        else:
            yield f"The observations say nothing of {names} within its range."


def _failures(runs: pa.Table) -> Counter[str]:
    pairs = zip(runs["status"].to_pylist(), runs["cause"].to_pylist(), strict=True)
    return Counter(cause or status for status, cause in pairs if status != "ok")
