"""What the fit says of one point, whether or not it has been run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from grsm.arrays import Floats, Ints
from grsm.metamodel.metamodel import Metamodel
from grsm.result.fields import TestOutcome
from grsm.verdict import kkt, optimality_gap
from grsm.verdict.kinks import kink_deviation
from grsm.verdict.local_optima import LocalOptima, expansions, find_optima
from grsm.verdict.tolerance import working_tolerance


@dataclass(frozen=True)
class FitAtPoint:
    """The fit's gap, multipliers and tests at one point, each worked out on first use."""

    metamodel: Metamodel
    point: Floats
    preliminary: bool = False
    """Use few draws: enough to follow the progress, not to give a verdict."""

    @property
    def alpha(self) -> float:
        return self.metamodel.problem.alpha

    @cached_property
    def tolerance(self) -> float:
        if self.metamodel.problem.study.tolerance == 0:
            return 0.0
        return working_tolerance(self.metamodel, self.point, self.relaxed)

    @property
    def gap_bound(self) -> float:
        return optimality_gap.gap_bound(self.gaps, self.metamodel.problem.gap_risk)

    @cached_property
    def optima(self) -> LocalOptima:
        """The local optima with coarse inputs held, so that multipliers are for their values."""
        held = self.metamodel.problem.space.coarse(self.point)
        return find_optima(self.metamodel, self.point, self._draws, held=held)

    @cached_property
    def relaxed(self) -> LocalOptima:
        """The local optima with all inputs taken as continuous."""
        if not self.metamodel.problem.space.coarse(self.point).any():
            return self.optima
        return find_optima(self.metamodel, self.point, self._draws)

    @property
    def gradients(self) -> Floats:
        """(surfaces, 1 + draws, k): gradients on the latent scales, the fit's then each draw's."""
        return expansions(self.metamodel, self.point, self._draws)[1]

    @cached_property
    def gaps(self) -> Floats:
        """What the optimum gains, in the objective's units: by the fit, then by each draw.

        A draw also holds a dip below its polynomial, as a nugget or a hidden kink may have.
        """
        metamodel, point, in_full = self.metamodel, self.point, not self.preliminary
        gaps = optimality_gap.gaps(
            metamodel, point, self._draws, self.optima, self.relaxed, in_full
        )
        nugget = metamodel.roughness[0] * metamodel.units(point)[0]
        kink = kink_deviation(metamodel, point, self.optima.weights)
        return gaps + max(nugget, kink) * np.abs(optimality_gap.normal_scores(len(gaps) - 1))

    @cached_property
    def binding(self) -> Ints:
        """The binding constraints, numbered through `Metamodel.limits`, then `Space.labels`."""
        multipliers = self.optima.multipliers[0]
        return np.flatnonzero(
            kkt.binding_at(self.metamodel, self.point, multipliers, self.tolerance)
        )

    @property
    def holding_back(self) -> Ints:
        """The limits on outputs that are `binding`, or would be between the whole steps."""
        outputs = len(self.metamodel.problem.criteria) - 1
        between = (self.relaxed is not self.optima) * self.relaxed.weights[1 : 1 + outputs]
        return np.union1d(self.binding[self.binding < outputs], np.flatnonzero(between > 0))

    @property
    def is_at_failing_region(self) -> bool:
        """Whether the edge of the region in which the model fails binds."""
        metamodel = self.metamodel
        return metamodel.failing_region is not None and len(metamodel.limits) - 1 in self.binding

    @cached_property
    def kkt_test(self) -> TestOutcome:
        if self.metamodel.too_few_runs:
            return TestOutcome(name="kkt")
        return kkt.kkt_test(self.metamodel, self.point, self.binding, self.alpha)

    @cached_property
    def lack_of_fit(self) -> TestOutcome:
        """The worst of the criteria's F tests against pure error, with Bonferroni's correction."""
        if not (tests := [test for fit in self.metamodel.fits if (test := fit.lack_of_fit())]):
            return TestOutcome(name="lack_of_fit")
        statistic, p_value = min(tests, key=lambda test: test.p_value)
        p_value = min(1.0, p_value * len(tests))
        return TestOutcome(
            name="lack_of_fit", statistic=statistic, p_value=p_value, rejected=p_value < self.alpha
        )

    @cached_property
    def _draws(self) -> list[Floats]:
        tuning, risk = self.metamodel.tuning, self.metamodel.problem.gap_risk
        least, most = tuning.verdict.draws
        count = least if self.preliminary else int(np.clip(tuning.fit.few_runs / risk, least, most))
        return self.metamodel.draw(count, np.random.default_rng(0))
