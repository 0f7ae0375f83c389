"""The ask-and-tell optimiser: it keeps the runs, charges the budget and drives a method."""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pyarrow as pa

from grsm.arrays import Ints
from grsm.engine.as_run import points_as_run, restated
from grsm.engine.coded_study import CodedStudy
from grsm.engine.comparison import next_runs, reserved, settings_digest
from grsm.engine.conclusion import Conclusion
from grsm.engine.earlier_data import Contradicted, contradicted
from grsm.engine.pace import Pace, deadline
from grsm.engine.record import Comparing, Round, RoundReport, StudyRecord, Trial, index_of_round
from grsm.engine.round_report import round_report
from grsm.engine.stepping import Stepper
from grsm.errors import StudyError
from grsm.methods.base import Findings, Plan, RoundContext
from grsm.problem.history import History
from grsm.problem.seeds import seeds_for
from grsm.problem.space import least_runs
from grsm.result.fields import ResultFields, StopReason
from grsm.study.data.earlier_runs import load_earlier_runs
from grsm.study.given_point import checked_point
from grsm.study.study import Study
from grsm.tuning import Tuning
from grsm.verdict.checks.base import Wording
from grsm_tasks.outcomes import OUTCOME_SCHEMA, outcome_table, read_result

_VERIFYING = 1  # in the key of the seeds
_HORIZON = 20
"""A time limit counts as at most this many times the runs asked, so that rounds start small."""


class Optimizer:
    """A study in memory. `grsm.Optimizer` adds its folder.

    With `at`, the budget goes to judging that one point instead of searching. `earlier` holds
    warm-start runs, in place of the study's `data:`. A `time_limit` counts from now, by `clock`.
    The `tuning` reaches the fit, the verdict and the method through `Problem.tuning`.
    """

    def __init__(
        self,
        study: Study,
        *,
        at: Mapping[str, Any] | None = None,
        earlier: pa.Table | None = None,
        clock: Callable[[], float] = time.monotonic,
        tuning: Tuning | None = None,
    ) -> None:
        at = None if at is None else checked_point(study, at)
        earlier = load_earlier_runs(study).table if earlier is None else earlier
        self._clock = clock
        outcomes, tuning = OUTCOME_SCHEMA.empty_table(), tuning or Tuning()
        self._load(StudyRecord(study, [], outcomes, earlier, [], at=at, tuning=tuning))

    @classmethod
    def restore(cls, record: StudyRecord, *, clock: Callable[[], float] = time.monotonic) -> Self:
        """Continue from a record. Its open rounds are finished as they were asked."""
        self = cls(record.study, at=record.at, earlier=record.earlier, clock=clock)
        self._load(record)
        return self

    def _load(self, record: StudyRecord) -> None:
        self._began, self._pace = self._clock() - record.seconds, Pace()
        self.study = record.study
        self.rounds: list[Round] = list(record.rounds)
        self.reports: list[RoundReport] = list(record.reports)
        self._at, self._earlier = record.at, record.earlier
        self._coded = CodedStudy(record)
        self._outcomes = OUTCOME_SCHEMA.empty_table()
        self._withdrawn = record.withdrawn
        self._untold: dict[int, float | None] = dict.fromkeys(
            run for run in range(self._asked) if run not in record.withdrawn
        )
        """The replications not yet told, in order, each with the time at which `ask` gave it
        out."""
        self._any_success = False
        self._waits_for_all = False
        """The search would stop. Whether it does is settled once the slow runs are in too."""
        self._stop_reason: StopReason | None = None
        self._concluded: Conclusion | None = None
        self._contradicted: list[Contradicted] = []
        """The earlier runs that have been set aside since the last report."""
        if self.rounds:
            self._take(record.outcomes, {})

    def record(self) -> StudyRecord:
        """Everything so far, from which `restore` continues."""
        return StudyRecord(
            *(self.study, [*self.rounds], self._outcomes, self._earlier, [*self.reports]),
            at=self._at,
            seconds=self._seconds,
            amended_after=self._coded.amended_after,
            withdrawn=self._withdrawn,
            tuning=self._coded.problem.tuning,
        )

    @property
    def done(self) -> bool:
        """Whether the study has ended. Once every trial is told, this works out the next round."""
        if self.rounds or not self.study.overlaps:  # or else `ask` will tell how many workers wait
            self.plan()
        return self.has_stopped

    @property
    def has_stopped(self) -> bool:
        """Whether the study has ended. Unlike `done`, this never works out a round."""
        return self._stop_reason is not None

    @property
    def is_out_of_time(self) -> bool:
        """Whether no further run would end within the time limit."""
        limit = self.study.time_limit
        return limit is not None and self._pace.runs_left(limit, self._seconds, 0) == 0

    def ask(self, count: int | None = None) -> list[Trial]:
        """The trials that have not been told; none once the study is done.

        With a `count`, at most that many that were not given out before: one for each free
        worker. If the study has `overlap`, rounds are opened to make up the number.
        """
        if count is not None and not (isinstance(count, int | np.integer) and count >= 0):
            raise StudyError(f"ask takes a whole number of trials, at least 0, not {count!r}")
        self.plan(0 if count is None else count - len(self._not_given_out()))
        trials = self._trials([*self._untold] if count is None else self._not_given_out()[:count])
        for trial in trials:
            if self._untold[trial.replication] is None:
                self._untold[trial.replication] = self._seconds
        return trials

    def plan(self, idle: int = 0) -> None:
        """Open a round if none is open; and with `overlap`, enough for so many `idle` workers."""
        if self._stop_reason is not None:
            return
        room = self.study.most_under_way - len(self._untold)
        wanted = self._asked + (min(idle, room) if self.study.overlaps else 0)
        limit = self.study.time_limit
        if not self._untold or (limit is not None and self._seconds >= deadline(limit)):
            self._advance(max(wanted - self._asked, 0))
        while self._asked < wanted and not (self._waits_for_all or self._stop_reason):
            self._advance(wanted - self._asked)

    def tell(
        self,
        trials: Sequence[Trial],
        results: Sequence[Any],
        as_run: Sequence[Mapping[str, Any] | None] | None = None,
    ) -> None:
        """Report some of the asked trials, in any order. None stands for a failed run.

        `as_run` has, for each trial, the settings that were really used, as far as they differ.
        """
        for name, given in (("results", results), ("as_run", trials if as_run is None else as_run)):
            if len(trials) != len(given):
                raise StudyError(f"tell got {len(trials)} trials but {len(given)} {name}")
        if not all(isinstance(used, Mapping | None) for used in as_run or ()):
            raise StudyError("as_run takes a list, with a dict of settings or None for each trial")
        sufficient = self.study.sufficient_outputs
        pairs = zip(trials, results, strict=True)
        read = partial(read_result, optional=self.study.statement.optional)
        outcomes = [read(t.replication, value, *sufficient) for t, value in pairs]
        settings = {t.replication: x for t, x in zip(trials, as_run or (), strict=False) if x}
        self.tell_table(outcome_table(outcomes), settings)

    def tell_table(
        self, outcomes: pa.Table, as_run: Mapping[int, Mapping[str, Any]] | None = None
    ) -> None:
        """`tell`, for the Arrow table that the replication tasks return.

        `as_run` is by replication.
        """
        self._take(outcomes, as_run or {})

    def _take(self, outcomes: pa.Table, as_run: Mapping[int, Mapping[str, Any]]) -> None:
        told, now = outcomes["replication"].to_pylist(), self._seconds
        for replication, count in Counter(told).items():
            if count > 1 or not (replication in self._untold or replication in self._withdrawn):
                raise StudyError(f"trial {replication} was told already, or was never asked")
        if moved := points_as_run(self.study, self.rounds, as_run):
            self.rounds = restated(self.rounds, moved)
        if made_anyway := self._withdrawn.intersection(told):
            self._withdrawn -= made_anyway
            self._untold |= dict.fromkeys(made_anyway)
        is_first_success = not self._any_success and "ok" in outcomes["status"].to_pylist()
        if is_first_success:
            self._any_success, self._waits_for_all = True, False  # it was about to give up
        given_out = np.array([self._untold.pop(replication) for replication in told], dtype=float)
        lengths = outcomes["run_seconds"].to_numpy()
        lengths = np.where(np.isnan(lengths), now - given_out, lengths)
        self._pace.note(now, lengths[~np.isnan(lengths)].tolist(), len(told))
        if self.study.overlaps or self.study.time_limit:  # then a verdict needs them
            column = outcomes.schema.get_field_index("run_seconds")
            outcomes = outcomes.set_column(
                column, "run_seconds", pa.array(lengths, mask=np.isnan(lengths))
            )
        self._outcomes = pa.concat_tables([self._outcomes, outcomes])
        if self._outcomes["status"].num_chunks ** 2 > len(self._outcomes):
            # Each call copies the list of chunks, and joining them copies the rows.
            self._outcomes = self._outcomes.combine_chunks()
        if made_anyway or moved or (is_first_success and self.record().study is not self.study):
            self._code_anew()

    def _code_anew(self) -> None:
        record = self.record()
        self.study, self._coded = record.study, CodedStudy(record)

    def set_budget(self, budget: int) -> None:
        """Change the budget. Open rounds finish as asked; a finished study may go on."""
        if budget < (charged := self._charged):
            raise StudyError(f"a budget of {budget} is below the {charged} runs already asked")
        self.study = self.study.replace(budget=budget)
        self._code_anew()
        self._stop_reason, self._waits_for_all, self._concluded = None, False, None

    def result_fields(self, wording: Wording) -> ResultFields:
        """The answer and its verdict, from the rounds finished so far."""
        return self._conclusion().fields(self._stop_reason or "interrupted", wording)

    def concluded_reports(self) -> list[RoundReport]:
        """The `reports`, with the result's figures in the last, even before the study ends."""
        return [*self.reports[:-1], self._conclusion().last_report()] if self.reports else []

    @property
    def _asked(self) -> int:
        return self.rounds[-1].end if self.rounds else 0

    @property
    def _charged(self) -> int:
        """The budget spent so far: every run asked, unless an amendment withdrew it."""
        return self._asked - len(self._withdrawn)

    @property
    def _seconds(self) -> float:
        return self._clock() - self._began

    def _not_given_out(self) -> list[int]:
        return [replication for replication, given in self._untold.items() if given is None]

    def _trials(self, replications: list[int]) -> list[Trial]:
        trials = []
        for replication in [] if self._stop_reason else replications:
            asked = self.rounds[index_of_round(self.rounds, replication)]
            run = replication - asked.first
            point = zip(
                self.study.inputs.items(), asked.points[asked.point_of_run[run]], strict=True
            )
            x = {
                name: value if spec.choices else spec.value(value) for (name, spec), value in point
            }
            trials.append(Trial(replication, asked.number, x, asked.seeds[run]))
        return trials

    def _remaining(self, idle: int) -> int:
        remaining, limit = max(self.study.budget - self._charged, 0), self.study.time_limit
        if limit is None:
            return remaining
        in_time = self._pace.runs_left(limit, self._seconds, len(self._untold))
        horizon = _HORIZON * max(self._asked + idle, least_runs(self._coded.problem.space.k))
        return min(remaining, horizon, horizon if in_time is None else in_time and in_time + idle)

    def _advance(self, idle: int) -> None:
        """Hand the finished runs to the method; open the round that it plans, or stop."""
        limit, remaining = self.study.time_limit, self._remaining(idle)
        cut_off = limit is not None and self._seconds >= deadline(limit)
        self._waits_for_all = bool(self._untold) and not cut_off
        if comparing := self._comparing:
            if not self._waits_for_all:
                self._report_comparison()
                self._end(comparing.stop_reason, 0 if cut_off else comparing.runs_left)
            return
        reserve = reserved(self.record(), remaining) if self.study.plans else 0
        remaining -= reserve
        if self._waits_for_all and not remaining:
            return
        rng = np.random.default_rng([self.study.seed, len(self.rounds)])
        self._outcomes = self._outcomes.combine_chunks()
        history, pending = self._coded.finished_and_pending(self.rounds, self._outcomes)
        if found := contradicted(self._coded, self.record(), history):
            self._coded.set_aside(found.rows)
            self._contradicted.append(found)
            history = history[~np.isin(history.places, found.rows)]
        fresh = len(self._earlier) + self._asked
        context = RoundContext(len(self.rounds) + 1, self._charged, remaining, pending, idle, fresh)
        step = Stepper(self._coded, self.record(), history, context, rng).step()
        if isinstance(step.then, Plan) and remaining:
            self._report(step.findings, history, last=False)
            self._open(step.then, remaining)
        elif not self._waits_for_all:
            self._report(step.findings, history, last=True)
            reason: StopReason = "budget" if isinstance(step.then, Plan) else step.then
            out_of_time = reason == "budget" and self._charged + reserve < self.study.budget
            has_answer = bool(history.ok[history.rounds > 0].any()) and not self._untold
            self._end("time_limit" if out_of_time or self._untold else reason, reserve * has_answer)

    @property
    def _comparing(self) -> Comparing | None:
        """The latest round's, unless the study has changed since."""
        is_current = len(self.rounds) > self._coded.amended_after
        comparing = self.rounds[-1].comparing if is_current else None
        return (
            comparing if comparing and comparing.settings == settings_digest(self.study) else None
        )

    def _end(self, reason: StopReason, most: int) -> None:
        """Stop; but first compare the answer with the plans, in at `most` so many runs."""
        problem = self._coded.problem
        runs = next_runs(self.record(), problem, self.reports[-1].x, most) if most else None
        if not (runs and runs.points):
            self._stop_reason = reason
            return
        points = [*dict.fromkeys(map(tuple, runs.points))]
        digest, state = settings_digest(self.study), self._coded.state(self.rounds[-1])
        self._add_round(
            runs.streams,
            phase="comparison",
            points=points,
            point_of_run=[points.index(tuple(point)) for point in runs.points],
            comparing=Comparing(stop_reason=reason, settings=digest, runs_left=runs.left),
            state=state.model_dump(mode="json") if state else {},
        )
        self._waits_for_all = True

    def _report_comparison(self) -> None:
        """The round leaves the answer as it was."""
        number, failed = len(self.rounds), int(np.sum(self._outcomes["status"].to_numpy() != "ok"))
        own = {"number": number, "phase": "comparison", "runs": len(self._outcomes)}
        unmoved: dict[str, Any] = {
            "direction": {},
            "step_size": None,
            "contradicted": [],
            "warning": None,
        }
        last = self.reports[number - 2]
        own |= {"failed": max(failed, last.failed)}
        self.reports[number - 1 :], self._concluded = [last.model_copy(update=own | unmoved)], None

    def _report(self, findings: Findings, history: History, last: bool) -> None:
        """Report on the latest round.

        The answer is the verdict's in the `last` round, or if the method's own was never run.
        """
        if not self.rounds:
            return
        problem, own = self._coded.problem, history[history.rounds > 0]
        runs, failed = len(self._outcomes), int(np.sum(~own.ok))
        report = round_report(problem, self.rounds[-1], runs, failed, findings)
        replaced = self.reports[report.number - 1 :]  # if a study goes on after its end
        found = [Contradicted(each.contradicted, each.warning) for each in replaced if each.warning]
        if found := found + self._contradicted:
            rows = sorted({row for each in found for row in each.rows})
            report = report.model_copy(update={"contradicted": rows, "warning": found[-1].warning})
        self.reports[report.number - 1 :] = [report]
        self._concluded, self._contradicted = None, []
        there = own.at(problem.space.point_of(report.x))
        was_run = own.ok[there & (own.choices == problem.space.choice_of(report.x))].any()
        if last or not was_run:
            self.reports[-1] = self._conclusion().last_report()

    def _conclusion(self) -> Conclusion:
        if self._concluded is None or len(self._concluded.record.outcomes) != len(self._outcomes):
            self._concluded = Conclusion(self._coded, self.record())
        return self._concluded

    def _open(self, plan: Plan[Any], remaining: int) -> None:
        space = self._coded.problem.space
        x = space.settings(plan.u[:remaining])
        choices = np.full(len(x), space.choice) if plan.choices is None else plan.choices[: len(x)]
        points, point_of_run = np.unique(np.column_stack([x, choices]), axis=0, return_inverse=True)
        self._add_round(
            plan.streams_from(len(self._earlier) + self._asked)[:remaining],
            phase=plan.phase,
            points=[[*space.domain.settings(p[:-1], int(p[-1])).values()] for p in points],
            point_of_run=point_of_run.ravel().tolist(),
            searches=[] if plan.searches is None else plan.searches[: len(x)].tolist(),
            state=plan.state.model_dump(mode="json"),
        )
        self._waits_for_all = len(x) == remaining

    def _add_round(self, streams: Ints, **fields: Any) -> None:
        # Earlier data may come from a study with this seed, whose runs must not be drawn again.
        # Nor may a verification meet the luck of the search that found its point.
        key = [self.study.seed, len(self._earlier), *([] if self._at is None else [_VERIFYING])]
        first, seeds = self._asked, seeds_for(key, streams).tolist()
        fields |= {"streams": streams.tolist(), "seeds": seeds}
        self.rounds.append(Round(number=len(self.rounds) + 1, first=first, **fields))
        self._untold |= dict.fromkeys(range(first, self._asked))
