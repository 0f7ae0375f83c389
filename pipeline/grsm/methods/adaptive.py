"""The default method: GRSM with a trust region, a fit to all runs, and designs chosen from it.

Each round fits the surfaces around its centre, checks the last step against the new runs, steps
to the best point that the fits support, and designs the next round there. docs/methods.md has
the reasons.
"""

from dataclasses import replace

import numpy as np

from grsm.arrays import Floats
from grsm.methods.base import Findings, Method, Plan, State, Step
from grsm.methods.landscape import Landscape
from grsm.methods.optima import REACH, Optima, find_optima
from grsm.methods.probing import first_design, next_design
from grsm.methods.subproblem import Subproblem
from grsm.methods.trust_region import FIRST_RADIUS, MOST_RADIUS, Promise, check_step, where_it_works
from grsm.methods.verdict import FEASIBILITY_SHARE, Assessment
from grsm.stats.surface import Memory
from grsm.study.problem import History

_ANSWER_MARGIN = 0.5  # standard errors of the objective
_HAZARD_MARGIN = 0.7  # the search tries where the model may work; the answer stays where it does
# Chance fakes more gain the more inputs there are, so the search's margins grow with √k.
_OBJECTIVE_MARGIN, _CONSTRAINT_MARGIN = 0.35, 0.2
_ROOM_TO_RETREAT = 0.02
_DESIGN_DRAWS = 32
_SLOPE_WORTH = 0.005
_HOPELESS_ROUNDS = 5


class AdaptiveState(State):
    """`point` is the centre of the round."""

    radius: float = FIRST_RADIUS
    memories: list[Memory] = []
    promise: Promise | None = None
    """Of the step that led to `point`."""
    confirming: bool = False
    """The round before found the answer optimal, and this one is to confirm that."""
    hopeless: int = 0
    """The rounds in a row that found no way towards the feasible region."""


class Adaptive(Method[AdaptiveState]):
    state_type = AdaptiveState

    def begin(
        self, point: Floats, history: History, remaining: int, rng: np.random.Generator
    ) -> Plan[AdaptiveState]:
        runs = self.problem.study.batch or max(self._batch(0, remaining), len(point) + 3)
        design = first_design(self.problem.space, point, runs, rng)
        return Plan("first design", design, AdaptiveState(point=point.tolist()))

    def step(
        self, state: AdaptiveState, history: History, remaining: int, rng: np.random.Generator
    ) -> Step[AdaptiveState]:
        landscape, radius = self._checked_fit(state, history)
        centre, hopeless = landscape.centre, False
        if len(history) >= len(centre) + 2:  # with a small `batch`, a plane takes several rounds
            centre, hopeless = self._next_centre(landscape, radius, rng)
        draws = landscape.draw(_DESIGN_DRAWS, rng)
        optima = find_optima(landscape, centre, draws, min(radius, REACH))
        answer = self._answer(landscape, radius, centre, optima)
        assessment = Assessment(landscape, answer, rough=True)
        if _may_be_optimal(assessment):
            assessment = assessment.in_full()
        optimal = assessment.verdict == "optimal" and not assessment.rough
        if optimal:
            centre = assessment.point

        findings = _with_step(describe(assessment), centre - landscape.centre, radius)
        hopeless_rounds = state.hopeless + 1 if hopeless else 0
        if optimal and (state.confirming or remaining == 0):
            return Step(findings, "within_tolerance")
        if hopeless_rounds >= _HOPELESS_ROUNDS and assessment.tolerance > 0:
            return Step(findings, "stalled")
        if remaining == 0:
            return Step(findings, "budget")

        runs = self._batch(int(np.sum(history.rounds > 0)), remaining)
        multipliers = optima.multipliers[0, : len(landscape.limits)]
        memory = AdaptiveState(
            point=centre.tolist(),
            radius=radius,
            memories=landscape.memories,
            promise=Promise.of_step(landscape, centre, multipliers),
            confirming=optimal,
            hopeless=hopeless_rounds,
        )
        design = next_design(landscape, centre, optima, runs, rng, _SLOPE_WORTH)
        return Step(findings, Plan("confirmation" if optimal else "search", design, memory))

    def assess(self, state: AdaptiveState, history: History, point: Floats) -> Assessment:
        return Assessment(self._checked_fit(state, history)[0], point)

    def _batch(self, used: int, remaining: int) -> int:
        """Small rounds while the search travels, larger once it has arrived: about 24 in all."""
        study = self.problem.study
        if study.batch:
            return study.batch
        least = min(self.problem.space.k + 3, max(study.budget // 7, 2))
        runs = max(least, round(np.clip(0.15 * used, study.budget / 80, study.budget / 14)))
        return remaining if remaining < 1.5 * runs else runs

    def _checked_fit(self, state: AdaptiveState, history: History) -> tuple[Landscape, float]:
        """The fit from which the next step starts, and the radius of its trust region."""
        centre = np.array(state.point)
        if state.promise is None:
            first = Landscape(self.problem, history, where_it_works(centre, history))
            return self._best_earlier(first), state.radius
        return check_step(
            self.problem, history, centre, state.promise, state.radius, state.memories
        )

    def _best_earlier(self, landscape: Landscape) -> Landscape:
        """After the first round, move to the best of any earlier data, if that beats the start."""
        earlier = landscape.runs[landscape.runs.rounds == 0]
        if not len(earlier):
            return landscape
        points = np.vstack([landscape.centre, np.clip(earlier.u, 0, 1)])
        fitted = np.array([s.latent(points[1:])[0] for s in landscape.surfaces]).T
        latent = np.vstack([landscape.latent(landscape.centre)[0], fitted])
        violations = np.maximum(latent[:, 1:] - landscape.limits, 0).sum(axis=1)
        best = self.problem.space.repair(points[np.lexsort([latent[:, 0], violations])[0]])
        return Landscape(self.problem, landscape.history, best)

    def _next_centre(
        self, landscape: Landscape, radius: float, rng: np.random.Generator
    ) -> tuple[Floats, bool]:
        """Also tells whether even a hopeful reading of the fits finds nothing feasible."""
        around, count = landscape.centre, len(landscape.surfaces)
        margins = np.sqrt(len(around)) * np.append(
            _OBJECTIVE_MARGIN, [_CONSTRAINT_MARGIN] * (count - 1)
        )
        cautious = Subproblem(landscape, margins, -_HAZARD_MARGIN)
        centre = cautious.solve(radius)
        if cautious.violation(centre) == 0 or np.abs(centre - around).max() > radius / 4:
            return centre, False
        # Stuck outside the feasible region, perhaps on a plateau: go where the fits know least.
        hopeful = Subproblem(landscape, np.full(count, -2.0), -_HAZARD_MARGIN)
        if hopeful.violation(centre) == 0:
            return centre, False
        guess = around + rng.uniform(-MOST_RADIUS, MOST_RADIUS, len(around))
        centre = hopeful.solve(MOST_RADIUS, guess)
        return centre, hopeful.violation(centre) > 0

    def _answer(self, landscape: Landscape, radius: float, guess: Floats, optima: Optima) -> Floats:
        """The best point whose constraints hold together at the study's confidence.

        The risk is shared in proportion to what a standard error of margin costs in each.
        """
        allowed = FEASIBILITY_SHARE * (1 - self.problem.study.confidence)
        prices = optima.multipliers[:, : len(landscape.limits)].mean(axis=0)
        costs = prices * landscape.latent(guess)[1][1:] + 1e-300
        shares = np.maximum(costs / costs.sum(), 0.05)
        tails = 0.99 * allowed * shares / max(shares @ (landscape.risks(guess) > 1e-3), 1)
        for _ in range(4):
            margins = np.append(_ANSWER_MARGIN, landscape.quantiles(np.append(0.5, tails))[1:])
            subproblem = Subproblem(landscape, margins, _HAZARD_MARGIN)
            answer = subproblem.solve(radius, guess)
            if landscape.hazard is not None and subproblem.violation(answer) > 0:
                # Failed steps may have shrunk the region until it has no room for the margins.
                subproblem = Subproblem(landscape, margins, -_HAZARD_MARGIN)
                answer = subproblem.solve(max(radius, _ROOM_TO_RETREAT), guess)
            risk = landscape.risks(answer).sum()
            if risk <= allowed or subproblem.violation(answer) > 0:
                break
            guess, tails = answer, tails * 0.95 * allowed / risk
        return answer


def _with_step(findings: Findings, move: Floats, radius: float) -> Findings:
    length = float(np.linalg.norm(move))
    figures = findings.figures | {"trust_region_radius": radius}
    return replace(findings, direction=move / (length or 1), step_size=length, figures=figures)


def describe(assessment: Assessment) -> Findings:
    """An assessment as a round's findings."""
    landscape, point = assessment.landscape, assessment.point
    means, errors = landscape.predict(point)
    figures = {
        "tolerance": assessment.tolerance,
        "risk_of_infeasibility": min(assessment.risks.sum(), 1.0),
    }
    if assessment.gap_bound is not None:
        figures["gap_bound"] = assessment.gap_bound
    return Findings(
        point,
        means,
        errors,
        landscape.gradients(point) * landscape.units(point)[:, None],
        tests=[assessment.kkt_test, assessment.lack_of_fit],
        figures=figures,
    )


def _may_be_optimal(rough: Assessment) -> bool:
    """Whether the full assessment is worth its cost. Only that one looks at whole-number moves."""
    if rough.tolerance == 0 or rough.verdict not in ("feasible", "optimal"):
        return False
    optima = rough.optima
    gain = np.quantile(np.maximum(optima.gains[1:], 0), 0.9) * rough.landscape.units(rough.point)[0]
    return bool(gain <= rough.tolerance)
