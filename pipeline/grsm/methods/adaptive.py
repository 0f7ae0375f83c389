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
from grsm.methods.verdict import FEASIBILITY_SHARE, Assessment
from grsm.stats.surface import Memory
from grsm.study.problem import History

_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.3, 1e-3, 0.5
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

    radius: float = _FIRST_RADIUS
    memories: list[Memory] = []
    origin: list[float] | None = None
    """The centre before, from which the step to `point` was taken."""
    at_origin: list[float] = []
    promised: list[float] = []
    """The responses that the fit predicted at `point`."""
    alarms: list[float] = []
    """Responses above these at `point` show that the step went over a cliff."""
    prices: list[float] = []
    """What each constraint's violation costs in the merit of a point."""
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

        move = centre - landscape.centre
        length = float(np.linalg.norm(move))
        findings = describe(assessment)
        findings = replace(
            findings,
            direction=move / (length or 1),
            step_size=length,
            figures=findings.figures | {"trust_region_radius": radius},
        )
        hopeless_rounds = state.hopeless + 1 if hopeless else 0
        if optimal and (state.confirming or remaining == 0):
            return Step(findings, "within_tolerance")
        if hopeless_rounds >= _HOPELESS_ROUNDS and assessment.tolerance > 0:
            return Step(findings, "stalled")
        if remaining == 0:
            return Step(findings, "budget")

        runs = self._batch(int(np.sum(history.rounds > 0)), remaining)
        units = landscape.units(centre)
        prices = 2 * optima.multipliers[0, : len(landscape.limits)] * units[0] / units[1:]
        memory = AdaptiveState(
            point=centre.tolist(),
            radius=radius,
            memories=landscape.memories,
            origin=landscape.centre.tolist(),
            at_origin=landscape.predict(landscape.centre)[0].tolist(),
            promised=landscape.predict(centre)[0].tolist(),
            alarms=_alarms(landscape, centre).tolist(),
            prices=np.nan_to_num(prices).tolist(),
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
        """Fit around the centre, or the one before if the step did harm; resize the region."""
        centre = np.array(state.point)
        if state.origin is None:
            first = Landscape(self.problem, history, _where_it_works(centre, history))
            return self._best_earlier(first), state.radius
        origin, prices = _where_it_works(np.array(state.origin), history), np.array(state.prices)
        length = float(np.abs(centre - origin).max())
        shrunk = max(min(state.radius, length) / 2, state.radius / 4, _LEAST_RADIUS)
        if _went_over_a_cliff(state, history.last_round()):
            return Landscape(self.problem, history, origin, state.memories), shrunk
        landscape = Landscape(self.problem, history, centre, state.memories)

        def merit(responses: Floats | list[float]) -> float:
            return float(responses[0] + prices @ np.maximum(responses[1:], 0))

        means, errors = landscape.predict(landscape.centre)
        doubt = 2.5 * float(np.linalg.norm(errors * np.append(1, prices)))
        promised = merit(state.at_origin) - merit(state.promised)
        delivered = merit(state.at_origin) - merit(means)
        radius = state.radius
        if delivered + doubt < 0.25 * promised:
            radius = shrunk
            if delivered + doubt < 0 and length > radius:
                landscape = Landscape(self.problem, history, origin, landscape.memories)
        elif length > 0.7 * radius and delivered + doubt > 0.6 * promised:
            radius = min(2 * radius, _MOST_RADIUS)
        return landscape, radius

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
        guess = around + rng.uniform(-_MOST_RADIUS, _MOST_RADIUS, len(around))
        centre = hopeful.solve(_MOST_RADIUS, guess)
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


def _alarms(landscape: Landscape, point: Floats) -> Floats:
    """Values at `point` that would be bad, and far beyond the error of the fits' prediction."""
    before = landscape.predict(landscape.centre)[0]
    after, errors = landscape.predict(point)
    noise = np.array([surface.noise(point[None])[0] for surface in landscape.surfaces])
    bad = np.maximum(before, after)
    bad[1:] = np.maximum(bad[1:], 0)
    deviations = np.sqrt(errors**2 + noise * landscape.units(point) ** 2)
    return np.asarray(bad + 2 * np.abs(after - before) + 6 * deviations)


def _where_it_works(point: Floats, history: History) -> Floats:
    """`point`, unless every run there has failed: then the nearest point at which one has not."""
    distances = np.linalg.norm(history.u - point, axis=1)
    there = distances < 1e-9
    if history.ok[there].any() or not there.any():
        return point
    return np.clip(history.u[history.ok][np.argmin(distances[history.ok])], 0, 1)


def _went_over_a_cliff(state: AdaptiveState, runs: History) -> bool:
    """Whether every run at the centre failed or set off an alarm. One failure may be chance."""
    at_centre = runs.y[np.abs(runs.u - state.point).max(axis=1) < 1e-9]
    if len(at_centre) < 2 and np.isnan(at_centre).all():
        return bool(len(at_centre) == 1 and runs.ok.mean() < 0.5)
    return not np.all(at_centre <= state.alarms, axis=1).any()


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
