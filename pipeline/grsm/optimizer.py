"""The ask-and-tell optimiser: it keeps the runs, charges the budget and drives a method."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pyarrow as pa

from grsm.errors import StudyError
from grsm.fields import StopReason
from grsm.metamodel.fitting import FIT_FAILURES
from grsm.methods.base import Findings, Plan, Step
from grsm.methods.coded_study import CodedStudy, strict_arithmetic
from grsm.methods.round_report import round_report
from grsm.problem.history import History
from grsm.problem.seeds import seeds_for
from grsm.record import (
    FIT_FAILED,
    Round,
    RoundReport,
    StudyRecord,
    Trial,
    output_columns,
)
from grsm.result import Result
from grsm.study.data import load_earlier_runs
from grsm.study.schema import Study
from grsm.verdict.assessment import Assessment
from grsm.verdict.result_fields import result_fields
from grsm_tasks.outcomes import OUTCOME_SCHEMA, outcome_table, read_result

log = logging.getLogger("grsm")

_VERIFYING = 1
_FAILURES_TO_GIVE_UP = 8  # even if half of all runs fail by chance, one study in 256 starts so


class Optimizer:
    """Runs a study on a scheduler of your own. It never calls the model.

        optimizer = grsm.Optimizer(study)
        while not optimizer.done:
            trials = optimizer.ask()
            optimizer.tell(trials, [simulate(t.x, t.seed) for t in trials])
        optimizer.result()

    With `at`, the budget goes to judging that one point instead of searching. `earlier` holds
    warm-start runs, in place of the study's `data:`.
    """

    def __init__(
        self,
        study: Study,
        *,
        at: Mapping[str, float] | None = None,
        earlier: pa.Table | None = None,
    ) -> None:
        self.study = study
        self.rounds: list[Round] = []
        self.reports: list[RoundReport] = []
        self._at = None if at is None else dict(at)
        self._earlier = load_earlier_runs(study).table if earlier is None else earlier
        self._coded = CodedStudy(study, self._at, self._earlier)
        self._outcomes = OUTCOME_SCHEMA.empty_table()
        self._untold: set[int] = set()
        self._stop_reason: StopReason | None = None
        self._concluded: tuple[int, tuple[dict[str, Any], Findings]] | None = None

    @classmethod
    def restore(cls, record: StudyRecord) -> Self:
        """Continue from a record. Its last round is finished as it was asked."""
        self = cls(record.study, at=record.at, earlier=record.earlier)
        self.rounds = list(record.rounds)
        self.reports = list(record.reports)
        self._outcomes = record.outcomes
        self._untold = set(range(self._asked)) - set(record.outcomes["replication"].to_pylist())
        return self

    def record(self) -> StudyRecord:
        """Everything so far, from which `restore` continues."""
        return StudyRecord(
            self.study, [*self.rounds], self._outcomes, self._earlier, [*self.reports], at=self._at
        )

    @property
    def done(self) -> bool:
        """Whether the study has ended. Once a round is told, this works out the next."""
        if not self._untold and self._stop_reason is None:
            self._advance()
        return self._stop_reason is not None

    def ask(self) -> list[Trial]:
        """The open round's trials that have not been told; none once the study is done."""
        if self.done:
            return []
        asked = self.rounds[-1]
        points = [self._coded.problem.space.named(point) for point in asked.points]
        return [
            Trial(asked.first + i, asked.number, dict(points[point]), seed)
            for i, (point, seed) in enumerate(zip(asked.point_of_run, asked.seeds, strict=True))
            if asked.first + i in self._untold
        ]

    def tell(self, trials: Sequence[Trial], results: Sequence[Any]) -> None:
        """Report some of the asked trials, in any order. None stands for a failed run."""
        if len(trials) != len(results):
            raise StudyError(f"tell got {len(trials)} trials but {len(results)} results")
        required = self.study.outputs
        pairs = zip(trials, results, strict=True)
        self.tell_table(outcome_table([read_result(t.replication, r, required) for t, r in pairs]))

    def tell_table(self, outcomes: pa.Table) -> None:
        """`tell`, for the Arrow table that the replication tasks return."""
        told = outcomes["replication"].to_pylist()
        for replication, count in Counter(told).items():
            if count > 1 or replication not in self._untold:
                raise StudyError(f"trial {replication} was told already, or was never asked")
        self._outcomes = pa.concat_tables([self._outcomes, outcomes])
        self._untold.difference_update(told)

    def set_budget(self, budget: int) -> None:
        """Change the budget. The open round finishes as asked; a finished study may go on."""
        if budget < self._asked:
            raise StudyError(f"a budget of {budget} is below the {self._asked} runs already asked")
        self.study = self.study.replace(budget=budget)
        self._coded = CodedStudy(self.study, self._at, self._earlier)
        self._stop_reason = None

    def result(self) -> Result:
        """The answer and its verdict. Before the end, from the rounds finished so far."""
        stop_reason = (self._stop_reason if self.done else None) or "interrupted"
        study, space = self.study, self._coded.problem.space
        failed = [
            cause or status
            for status, cause in zip(
                self._outcomes["status"].to_pylist(),
                self._outcomes["cause"].to_pylist(),
                strict=True,
            )
            if status != "ok"
        ]
        fields: dict[str, Any] = {"verdict": "unconfirmed", "x": None}
        if self.reports and self.reports[-1].failed < self.reports[-1].runs:
            fields = self._conclusion(self.reports[-1])[0]
        else:
            fields["reason"] = "No run has succeeded." if failed else "No round has finished."
        return Result(
            **fields,
            stop_reason=stop_reason,
            runs=len(self._outcomes),
            failed=len(failed),
            rounds=len(self.reports),
            name=study.name,
            method=study.method.name if self._at is None else "verify",
            objective=study.objective,
            goal="maximize" if study.maximize else "minimize",
            budget=study.budget,
            confidence=study.confidence,
            start=space.named(space.settings(space.start)),
            failures=dict(sorted(Counter(failed).items(), key=lambda item: (-item[1], item[0]))),
            earlier_runs=len(self._earlier),
        ).with_replications(self.record().replications())

    def concluded_reports(self) -> list[RoundReport]:
        """`reports`, of which the last has the figures of `result`, also before the end."""
        if not self.reports or self.reports[-1].failed == self.reports[-1].runs:
            return [*self.reports]
        return [*self.reports[:-1], self._as_concluded(self.reports[-1])]

    @property
    def _asked(self) -> int:
        """The budget charged so far: every slot asked, whatever became of it."""
        return self.rounds[-1].first + len(self.rounds[-1].seeds) if self.rounds else 0

    def _advance(self) -> None:
        """Hand the finished round to the method; open the round that it plans, or stop."""
        remaining, problem = self.study.budget - self._asked, self._coded.problem
        rng = np.random.default_rng([self.study.seed, len(self.rounds)])
        self._outcomes = self._outcomes.combine_chunks()
        history = self._coded.history(self.rounds, self._outcomes)
        if not self.rounds:
            with strict_arithmetic():
                plan = self._coded.method.begin(problem.space.start, history, remaining, rng)
            self._open(plan, remaining)
            return

        step, own = self._step(history, remaining, rng), history[history.rounds > 0]
        report = round_report(problem, self.rounds[-1], own, step.findings)
        goes_on = isinstance(step.then, Plan) and remaining > 0
        was_run = own.ok[own.at(problem.space.encode(problem.space.unnamed(report.x)))].any()
        if own.ok.any() and not (goes_on and was_run):
            report = self._as_concluded(report)
        self.reports[report.number - 1 :] = [report]
        if isinstance(step.then, Plan) and goes_on:
            self._open(step.then, remaining)
        else:
            self._stop_reason = "budget" if isinstance(step.then, Plan) else step.then

    def _step(self, history: History, remaining: int, rng: np.random.Generator) -> Step[Any]:
        """The method's step, or another way on if it cannot take one."""
        method, space = self._coded.method, self._coded.problem.space
        own, state = history[history.rounds > 0], self._coded.state(self.rounds[-1])
        if not own.ok.any():
            if returned := list(output_columns(self._outcomes)):
                self.study.require_outputs(returned)
            if len(own) >= _FAILURES_TO_GIVE_UP or remaining <= 0:
                return Step(Findings(space.start), "failed")
            return Step(Findings(space.start), method.retry(history, remaining, rng))

        point = space.encode(space.unnamed(self.reports[-1].x)) if self.reports else space.start
        figures = {}
        if state is not None:
            try:
                with strict_arithmetic():
                    return method.step(state, history, remaining, rng)
            except FIT_FAILURES as error:
                log.debug("The fit failed.", exc_info=error)
                figures = {FIT_FAILED: 1.0}
        # The search starts again, from the best point that the plain runs support.
        with np.errstate(all="ignore"):
            findings = Findings.of(method.assess_without_fit(history, point))
            restart = point if state is None else findings.point
            plan = method.begin(restart, history, max(remaining, 1), rng)
        return Step(replace(findings, figures=findings.figures | figures), plan)

    def _as_concluded(self, report: RoundReport) -> RoundReport:
        """With the verdict's answer and figures, beside the method's own step and tests."""
        history = self._coded.history(self.rounds[: report.number], self._outcomes)
        own, asked = history[history.rounds > 0], self.rounds[report.number - 1]
        final = round_report(self._coded.problem, asked, own, self._conclusion(report)[1])
        tests = {test.name: test for test in final.tests}
        figures = {name: value for name, value in report.figures.items() if name != "gap_bound"}
        return report.model_copy(
            update={name: getattr(final, name) for name in ("x", "estimates", "feasible")}
            | {"tests": [tests.get(test.name, test) for test in report.tests]}
            | {"figures": figures | final.figures}
        )

    def _conclusion(self, report: RoundReport) -> tuple[dict[str, Any], Findings]:
        """The result's fields after a round, and the same as findings."""
        if self._concluded is None or self._concluded[0] != report.number:
            coded, space = self._coded, self._coded.problem.space
            rounds, padding = self.rounds[: report.number], np.full(len(self._earlier), np.nan)
            outputs = {
                name: np.concatenate([padding, column])
                for name, column in coded.outputs(self._outcomes, 0, report.runs).items()
                if name not in self.study.inputs
            }

            def read(assessment: Assessment) -> tuple[dict[str, Any], Findings]:
                findings = Findings.of(assessment)
                x = space.named(space.settings(findings.point))
                return result_fields(assessment, outputs) | {"x": x}, findings

            history = coded.history(rounds, self._outcomes)
            point = space.encode(space.unnamed(report.x))
            self._concluded = report.number, coded.conclude(rounds[-1], history, point, read)
        return self._concluded[1]

    def _open(self, plan: Plan[Any], remaining: int) -> None:
        first = self._asked
        x = self._coded.problem.space.settings(plan.u[:remaining])
        points, point_of_run = np.unique(x, axis=0, return_inverse=True)
        fresh = len(self._earlier) + first + np.arange(len(x))
        streams = fresh if plan.streams is None else plan.streams[:remaining]
        # Earlier data may come from a study with this seed, whose runs must not be drawn again.
        # Nor may a verification meet the luck of the search that found its point.
        key = [self.study.seed, len(self._earlier), *([] if self._at is None else [_VERIFYING])]
        seeds = seeds_for(key, streams)
        self.rounds.append(
            Round(
                number=len(self.rounds) + 1,
                phase=plan.phase,
                first=first,
                points=points.tolist(),
                point_of_run=point_of_run.ravel().tolist(),
                streams=streams.tolist(),
                seeds=seeds.tolist(),
                state=plan.state.model_dump(mode="json"),
            )
        )
        self._untold = set(range(first, self._asked))
