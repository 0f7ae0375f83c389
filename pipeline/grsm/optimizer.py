"""The ask-and-tell optimiser: it keeps the runs, charges the budget and drives a method."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pydantic
from threadpoolctl import ThreadpoolController

from grsm.arrays import Floats
from grsm.errors import StudyError
from grsm.fields import StopReason
from grsm.methods.base import Findings, Method, Plan, State, Step
from grsm.methods.registry import METHODS
from grsm.methods.round_report import round_report
from grsm.methods.verify import Verify
from grsm.problem.history import History
from grsm.problem.responses import Problem
from grsm.problem.seeds import seeds_for
from grsm.record import Round, RoundReport, StudyRecord, Trial, asked_points, output_columns
from grsm.result import Result
from grsm.study.data import load_earlier_runs
from grsm.study.schema import Study
from grsm.verdict.assessment import assess
from grsm.verdict.result_fields import result_fields
from grsm_tasks.outcomes import OUTCOME_SCHEMA, outcome_table, read_result


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def _one_blas_thread() -> AbstractContextManager[object]:
    """Sums then come out the same in any process, and so does the answer."""
    limiter: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limiter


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
        self._problem = Problem(study)
        self._method = self._make_method()
        self._outcomes = OUTCOME_SCHEMA.empty_table()
        self._untold: set[int] = set()
        self._stop_reason: StopReason | None = None
        self._history = self._earlier_history()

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
            with _one_blas_thread():
                self._advance()
        return self._stop_reason is not None

    def ask(self) -> list[Trial]:
        """The open round's trials that have not been told; none once the study is done."""
        if self.done:
            return []
        asked = self.rounds[-1]
        points = [self._problem.space.named(point) for point in asked.points]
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
        self._problem = Problem(self.study)
        self._method = self._make_method()
        self._stop_reason = None

    def result(self) -> Result:
        """The answer and its verdict. Before the end, from the rounds finished so far."""
        stop_reason = (self._stop_reason if self.done else None) or "interrupted"
        study, space = self.study, self._problem.space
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
            report = self.reports[-1]
            history = self._history_through(report.number)
            state = self._state(self.rounds[report.number - 1])
            point = space.encode(space.unnamed(report.x))
            with _one_blas_thread():
                if state is None:
                    assessment = assess(self._problem, history, point)
                else:
                    assessment = self._method.assess(state, history, point)
                fields = result_fields(assessment, self._extras(report))
            fields["x"] = report.x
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

    @property
    def _asked(self) -> int:
        """The budget charged so far: every slot asked, whatever became of it."""
        return self.rounds[-1].first + len(self.rounds[-1].seeds) if self.rounds else 0

    def _make_method(self) -> Method[Any]:
        if self._at is not None:
            return Verify(self._problem, self._at)
        return METHODS[self.study.method.name](self._problem)

    def _advance(self) -> None:
        """Hand the finished round to the method; open the round that it plans, or stop."""
        remaining = self.study.budget - self._asked
        rng = np.random.default_rng([self.study.seed, len(self.rounds)])
        history = self._history_through(len(self.rounds))
        then: Plan[Any] | StopReason
        if self.rounds:
            step = self._step(history, remaining, rng)
            report = round_report(
                self._problem, self.rounds[-1], history[history.rounds > 0], step.findings
            )
            self.reports[report.number - 1 :] = [report]
            then = step.then
        else:
            then = self._method.begin(self._problem.space.start, history, remaining, rng)
        if not isinstance(then, Plan):
            self._stop_reason = then
        elif remaining <= 0:
            self._stop_reason = "budget"
        else:
            self._open(then, remaining)

    def _step(self, history: History, remaining: int, rng: np.random.Generator) -> Step[Any]:
        space = self._problem.space
        if not history.ok[history.rounds > 0].any():
            if returned := list(output_columns(self._outcomes)):
                self.study.require_outputs(returned)
            return Step(Findings(space.start), "failed")
        state = self._state(self.rounds[-1])
        if state is not None:
            return self._method.step(state, history, remaining, rng)
        point = space.encode(space.unnamed(self.reports[-1].x)) if self.reports else space.start
        return Step(Findings(point), self._method.begin(point, history, max(remaining, 1), rng))

    def _state(self, asked: Round) -> State | None:
        """The method's state, or None if another release wrote it in another form."""
        try:
            state: State = self._method.state_type.model_validate(asked.state)
        except pydantic.ValidationError:
            return None
        return state

    def _open(self, plan: Plan[Any], remaining: int) -> None:
        first = self._asked
        x = self._problem.space.settings(plan.u[:remaining])
        points, point_of_run = np.unique(x, axis=0, return_inverse=True)
        fresh = len(self._earlier) + first + np.arange(len(x))
        streams = fresh if plan.streams is None else plan.streams[:remaining]
        # Earlier data may come from a study with this seed, whose runs must not be drawn again.
        seeds = seeds_for([self.study.seed, len(self._earlier)], streams)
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

    def _earlier_history(self) -> History:
        space, count = self._problem.space, len(self._earlier)
        columns = {name: self._earlier[name].to_numpy() for name in self._earlier.column_names}
        x = np.column_stack([columns[name] for name in space.names])
        rounds = np.zeros(count, dtype=np.int64)
        return History(space.encode(x), self._problem.respond(columns), rounds, np.arange(count))

    def _history_through(self, number: int) -> History:
        """Earlier data and rounds 1 to `number`, all finished. Each round is coded only once."""
        known = self._history
        if new := self.rounds[known.rounds.max(initial=0) : number]:
            outputs = self._outputs(new[0].first, new[-1].first + len(new[-1].seeds))
            x = asked_points(new, self._problem.space.k)
            numbers = np.repeat([r.number for r in new], [len(r.seeds) for r in new])
            self._history = History(
                np.vstack([known.u, self._problem.space.encode(x)]),
                np.vstack([known.y, self._problem.respond(outputs)]),
                np.concatenate([known.rounds, numbers]),
                np.concatenate([known.streams, *(r.streams for r in new)]),
            )
        return self._history[self._history.rounds <= number]

    def _outputs(self, start: int, stop: int) -> dict[str, Floats]:
        """Each output of replications `start` to `stop`, with NaN for the failed ones."""
        self._outcomes = self._outcomes.combine_chunks()
        index = self._outcomes["replication"].to_numpy()
        rows = np.flatnonzero((index >= start) & (index < stop))
        outcomes = self._outcomes.take(rows[np.argsort(index[rows])])
        ok = outcomes["status"].to_numpy() == "ok"
        columns = {name: np.full(len(rows), np.nan) for name in self.study.outputs}
        columns |= output_columns(outcomes)
        return {name: np.where(ok, column, np.nan) for name, column in columns.items()}

    def _extras(self, report: RoundReport) -> dict[str, Floats]:
        """The outputs that the study does not use, row for row with the history."""
        padding = np.full(len(self._earlier), np.nan)
        used = {*self.study.outputs, *self.study.inputs}
        return {
            name: np.concatenate([padding, column])
            for name, column in self._outputs(0, report.runs).items()
            if name not in used
        }
