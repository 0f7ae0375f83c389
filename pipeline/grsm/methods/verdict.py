"""The verdict that every method shares: is this point feasible, and how far from optimal?

The risk 1 − confidence is split between the two claims of `optimal`: that every constraint holds,
and that no nearby feasible point gains more than the tolerance.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from grsm.arrays import Floats, Ints
from grsm.methods.landscape import Landscape
from grsm.methods.optima import REACH, Optima, find_optima, lattice_gains
from grsm.result import TestOutcome, Verdict
from grsm.stats.kkt import conditioning_test, wald_test
from grsm.study.problem import History, Problem

FEASIBILITY_SHARE = 0.8
"""The part of the risk that goes to feasibility. The gap bound gets the rest."""

_ROUGH_DRAWS = 64
_MOST_MIXED_INTEGERS = 5  # beside continuous inputs, each neighbour costs a solution per draw
_CLEARLY_SLACK = 3.5  # standard errors


@dataclass(frozen=True)
class Assessment:
    """What the fits say about `point`. Each part is worked out when it is first asked for."""

    landscape: Landscape
    point: Floats
    rough: bool = False
    """Use few draws: enough to follow the progress, not to give a verdict."""
    given: bool = False
    """The point was not placed by a search, so its slack is not a mere margin of safety."""

    @property
    def alpha(self) -> float:
        return 1 - self.landscape.problem.study.confidence

    @cached_property
    def risks(self) -> Floats:
        return self.landscape.risks(self.point)

    @property
    def broken(self) -> Ints:
        """The output constraints that are shown to be broken."""
        return np.flatnonzero(1 - self.risks < self.alpha / max(len(self.risks), 1))

    @property
    def verdict(self) -> Verdict:
        if self.broken.size:
            return "infeasible"
        if self.risks.sum() > FEASIBILITY_SHARE * self.alpha or self.too_few_runs:
            return "unconfirmed" if self.risks.size else "feasible"
        if self.tolerance > 0 and self.gap_bound is not None and self.gap_bound <= self.tolerance:
            return "optimal"
        return "feasible"

    @property
    def too_few_runs(self) -> bool:
        """Without a plane and two runs to spare, the noise is a guess."""
        return len(self.landscape.runs) < len(self.point) + 3

    @cached_property
    def tolerance(self) -> float:
        """The study's; by default 1% of the change from the start, or a tenth of a run's noise."""
        problem, runs = self.landscape.problem, self.landscape.history.succeeded()
        if problem.study.tolerance is not None:
            return problem.study.tolerance
        distances = np.abs(runs.u - problem.space.start).sum(axis=1)
        at_start = runs.y[distances <= distances.min() + 1e-9, 0].mean()
        change = abs(at_start - self.landscape.predict(self.point)[0][0])
        noise = np.sqrt(self.landscape.surfaces[0].noise(self.point[None])[0])
        return float(max(0.01 * change, 0.1 * noise * self.landscape.units(self.point)[0]))

    @cached_property
    def optima(self) -> Optima:
        """With coarse integer inputs held, so that the multipliers belong to their values."""
        held = self.landscape.problem.space.coarse(self.point)
        return find_optima(self.landscape, self.point, self._draws, REACH, held)

    @cached_property
    def gaps(self) -> Floats:
        """What the optimum gains, in the objective's units: by the fit, then by each draw."""
        optima, steps = self.optima, self.landscape.problem.space.steps(self.point)
        coarse = self.landscape.problem.space.coarse(self.point)
        gains = optima.gains + optima.beyond
        if coarse.any():
            # Taking whole numbers as continuous can only overstate the gain. Where that problem's
            # solution is within two steps or so, trying the neighbours themselves is sharper.
            relaxed = find_optima(self.landscape, self.point, self._draws, REACH)
            gains = np.maximum(gains, relaxed.gains + relaxed.beyond)
            if not self.rough and (coarse.all() or coarse.sum() <= _MOST_MIXED_INTEGERS):
                whole = lattice_gains(self.landscape, self.point, self._draws, optima)
                close = np.all(np.abs(relaxed.steps[:, coarse]) <= 2.5 * steps[coarse], axis=1)
                gains = np.where(close, whole + optima.beyond, np.maximum(gains, whole))
        link = self.landscape.surfaces[0].link
        best = optima.objectives - np.maximum(gains, 0)
        return np.asarray(link.output(optima.objectives) - link.output(best))

    @cached_property
    def gap_bound(self) -> float | None:
        if self.too_few_runs or self.broken.size:
            return None
        tail = (1 - FEASIBILITY_SHARE) * self.alpha
        return float(max(np.quantile(self.gaps[1:], 1 - tail, method="higher"), self.gaps[0]))

    @cached_property
    def binding(self) -> Ints:
        """The constraints active at the fitted optimum: output constraints, then `Space.labels`."""
        active = self.optima.multipliers[0] > 0
        if self.given:
            means, errors = self.landscape.latent(self.point)
            space = self.landscape.problem.space
            slacks = np.concatenate([self.landscape.limits - means[1:], -space.excess(self.point)])
            rounding = 1e-9 * np.abs(space.excess_gradients(self.point)).sum(axis=1)
            touching = slacks <= np.concatenate([_CLEARLY_SLACK * errors[1:], rounding])
            cost = slacks * self.optima.multipliers[0] * self.landscape.units(self.point)[0]
            active &= touching | (cost <= self.tolerance)
        return np.flatnonzero(active)

    @cached_property
    def kkt_test(self) -> TestOutcome:
        """Wald's test of stationarity in the continuous inputs, with the `binding` constraints."""
        landscape, space = self.landscape, self.landscape.problem.space
        free = np.flatnonzero(~space.coarse(self.point))
        if self.too_few_runs or not free.size:
            return TestOutcome(name="kkt")
        rows = np.append(0, 1 + self.binding)
        gradients = np.vstack([landscape.gradients(self.point), space.excess_gradients(self.point)])
        noisy = landscape.gradient_covariance(self.point)
        entries = (rows[:, None] * space.k + free).ravel()
        known = np.minimum(entries, len(noisy))
        covariance = np.pad(noisy, (0, 1))[np.ix_(known, known)]
        arguments = gradients[np.ix_(rows, free)], covariance, self.alpha, landscape.freedom.min()
        if conditioning_test(*arguments).rejected is False:
            return TestOutcome(name="kkt")
        test = wald_test(*arguments)
        return TestOutcome(
            name="kkt", statistic=test.statistic, p_value=test.p_value, rejected=test.rejected
        )

    @cached_property
    def lack_of_fit(self) -> TestOutcome:
        """The worst of the responses' F tests, with Bonferroni's correction."""
        tests = [test for s in self.landscape.surfaces if (test := s.lack_of_fit())]
        if not tests:
            return TestOutcome(name="lack_of_fit")
        statistic, p_value = min(tests, key=lambda test: test[1])
        p_value = min(1.0, p_value * len(tests))
        return TestOutcome(
            name="lack_of_fit", statistic=statistic, p_value=p_value, rejected=p_value < self.alpha
        )

    def in_full(self) -> "Assessment":
        return replace(self, rough=False)

    @cached_property
    def _draws(self) -> Floats:
        full = int(np.clip(8 / ((1 - FEASIBILITY_SHARE) * self.alpha), 400, 4000))
        return self.landscape.draw(_ROUGH_DRAWS if self.rough else full, np.random.default_rng(0))


def assess(problem: Problem, history: History, point: Floats) -> Assessment:
    """Judge `point` on all runs so far."""
    return Assessment(Landscape(problem, history, point), point)
