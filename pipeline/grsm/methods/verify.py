"""Spend a budget on judging one given point."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import Field

from grsm.arrays import Floats
from grsm.errors import StudyError
from grsm.metamodel.multiresponse import Metamodel
from grsm.metamodel.surface import WarmStart
from grsm.methods.adaptive.design import first_design, sequential_design
from grsm.methods.base import Findings, Method, Plan, State, Step
from grsm.problem.history import History
from grsm.problem.responses import Problem
from grsm.study.spelling import did_you_mean
from grsm.verdict.assessment import Assessment

_ROUNDS = 6
_SLOPE_WEIGHT = 0.1  # more than in a search, since the KKT test rests on the slopes


class VerifyState(State):
    warm_starts: list[WarmStart] = Field(default=[], alias="memories")


class Verify(Method[VerifyState]):
    """A first design of a fixed size, then rounds whose size the fits choose.

    A wider design measures slopes better, until the polynomials no longer fit. The choice of
    points weighs the two against each other, as it does in the adaptive method.
    """

    state_type = VerifyState

    def __init__(self, problem: Problem, at: Mapping[str, float]) -> None:
        super().__init__(problem)
        self._point = problem.space.encode(_checked(problem, at))

    def begin(
        self, point: Floats, history: History, remaining: int, rng: np.random.Generator
    ) -> Plan[VerifyState]:
        space = self.problem.space
        design = first_design(space, self._point, self._batch(remaining), rng)
        if self.problem.study.tolerance is None and len(design) > 2 * space.k + 6:
            design[-1] = space.start  # the default tolerance is a share of the gain over the start
        return Plan("first design", design, VerifyState(point=self._point.tolist()))

    def step(
        self, state: VerifyState, history: History, remaining: int, rng: np.random.Generator
    ) -> Step[VerifyState]:
        assessment = replace(self.assess(state, history, self._point), preliminary=remaining > 0)
        findings = Findings.of(assessment)
        if remaining == 0:
            return Step(findings, "budget")
        metamodel, runs = assessment.metamodel, self._batch(remaining)
        design = sequential_design(
            metamodel, self._point, assessment.optima, runs, rng, _SLOPE_WEIGHT
        )
        following = VerifyState(point=state.point, warm_starts=metamodel.warm_starts)
        return Step(findings, Plan("verification", design, following))

    def assess(self, state: VerifyState, history: History, point: Floats) -> Assessment:
        metamodel = Metamodel(self.problem, history, self._point, state.warm_starts)
        return Assessment(metamodel, self._point, given=True)

    def _batch(self, remaining: int) -> int:
        study = self.problem.study
        runs = max(self.problem.space.k + 3, math.ceil(study.budget / _ROUNDS))
        return min(study.batch or runs, remaining)


def _checked(problem: Problem, at: Mapping[str, float]) -> Floats:
    """The point in the order of the inputs, if it may be simulated."""
    space = problem.space
    for name in at:
        if name not in space.names:
            hint = did_you_mean(str(name), space.names) or f" They are {', '.join(space.names)}."
            raise StudyError(f"at: {name!r} is not one of the study's inputs.{hint}")
    if missing := [name for name in space.names if name not in at]:
        raise StudyError(f"at: no value for {', '.join(missing)}; every input needs one")
    for name, low, high, integer in zip(
        space.names, space.low, space.high, space.integer, strict=True
    ):
        try:
            value = float(at[name])
        except (TypeError, ValueError):
            raise StudyError(f"at: {name} must be a number, not {at[name]!r}") from None
        if not low <= value <= high:
            raise StudyError(f"at: {name} = {value:g} is outside its range, {low:g} to {high:g}")
        if integer and not value.is_integer():
            raise StudyError(f"at: {name} is an integer input, and {value:g} is not whole")
    x = space.unnamed(at)
    excess = (space.region.matrix @ x - space.region.limits) / space.region.ranges
    if np.any(excess > 1e-12):
        raise StudyError(f"at: this point breaks {space.labels[int(np.argmax(excess))]}")
    return x
