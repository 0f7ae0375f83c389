"""The method's step after a round, or another way on where it cannot take one.

That is before any run has succeeded, after an amendment, and after a fit has failed.
"""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from grsm.arrays import Floats
from grsm.engine.coded_study import CodedStudy, strict_arithmetic
from grsm.engine.record import FIT_FAILED, StudyRecord, output_columns
from grsm.engine.unusable_outputs import require_usable_outputs
from grsm.metamodel.marginal_likelihood import FIT_FAILURES
from grsm.methods.base import Findings, Plan, RoundContext, Step
from grsm.methods.registry import method_for
from grsm.problem.history import History
from grsm.result.fields import StopReason

log = logging.getLogger("grsm")


@dataclass(frozen=True)
class Stepper:
    """Takes the method's step after a round, or begins anew where it cannot."""

    coded: CodedStudy
    record: StudyRecord
    history: History
    context: RoundContext
    rng: np.random.Generator

    def step(self) -> Step[Any]:
        record, history, space = self.record, self.history, self.coded.problem.space
        require_usable_outputs(record, self.coded.problem, history)
        if not history.ok[history.rounds > 0].any():
            return Step(Findings(space.start), self._without_a_success())
        point = space.start
        if record.reports:
            point = space.repair(space.point_of(record.reports[-1].x))
        if len(record.rounds) == record.amended_after:
            return self._after_an_amendment(point)
        if (state := self.coded.state(record.rounds[-1])) is None:
            return self._afresh(point, fit_failed=False)
        try:
            with strict_arithmetic():
                return self.coded.method.step(state, history, self.context, self.rng)
        except FIT_FAILURES as error:
            log.debug("The fit failed.", exc_info=error)
            return self._afresh(point, fit_failed=True)

    def _afresh(self, point: Floats, fit_failed: bool) -> Step[Any]:
        """Begin anew from the last answer or, after a failed fit, the best by the plain runs."""
        method, history = self.coded.method, self.history
        with np.errstate(all="ignore"):
            findings = Findings.of(method.assess_without_fit(history, point))
            if fit_failed:
                point = findings.point
                findings = replace(findings, figures=findings.figures | {FIT_FAILED: 1.0})
            if not self.context.remaining:
                return Step(findings, "budget")
            return Step(findings, method.begin(point, history, self.context, self.rng))

    def _after_an_amendment(self, point: Floats) -> Step[Any]:
        """The search starts again, from the best point of the new problem among the stored runs."""
        findings = self.coded.conclude(self.record.rounds[-1], self.history, point, Findings.of)
        if not self.context.remaining:
            return Step(findings, "budget")
        problem = self.coded.problem
        choice = (findings.problem or problem).space.choice  # a race tries its first choice first
        method = method_for(problem.choosing(choice), self.record.at)
        with np.errstate(all="ignore"):
            plan = method.begin(findings.point, self.history, self.context, self.rng)
        return Step(findings, plan)

    def _without_a_success(self) -> Plan[Any] | StopReason:
        record, history, method = self.record, self.history, self.coded.method
        failed = len(np.unique(history.streams[history.rounds > record.amended_after]))
        first = record.rounds[record.amended_after - 1].end if record.amended_after else 0
        since = record.outcomes.filter(record.outcomes["replication"].to_numpy() >= first)
        if returned := list(output_columns(since)):
            record.study.require_outputs(returned)
        enough = record.tuning.search.failures_to_give_up
        gives_up = failed >= enough and method.has_tried_enough(history)
        if gives_up or not self.context.remaining:
            return "failed" if failed else "budget"
        if failed:
            return method.retry(history, self.context, self.rng)
        with strict_arithmetic():
            return method.begin(self.coded.problem.space.start, history, self.context, self.rng)
