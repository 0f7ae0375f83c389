"""The first witness: what the fit says of one point, whether or not it has been run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from grsm.arrays import Floats, Ints
from grsm.metamodel.metamodel import Metamodel
from grsm.result.fields import TestOutcome
from grsm.verdict import kkt, optimality_gap
from grsm.verdict.feasibility import FEASIBILITY_SHARE
from grsm.verdict.kinks import kink_allowance
from grsm.verdict.lack_of_fit import lack_of_fit
from grsm.verdict.local_optima import NEIGHBOURHOOD, LocalOptima, expansions, find_optima
from grsm.verdict.tolerance import working_tolerance

_PRELIMINARY_DRAWS = 64
_DRAWS_IN_TAIL = 5  # beyond the gap bound, so that its quantile is steady
_DRAWS = (400, 4000)  # the fewest and the most


@dataclass(frozen=True)
class FitAtPoint:
    """Each part is worked out when it is first asked for."""

    metamodel: Metamodel
    point: Floats
    preliminary: bool = False
    """Use few draws: enough to follow the progress, not to give a verdict."""

    @property
    def alpha(self) -> float:
        return 1 - self.metamodel.problem.study.confidence

    @cached_property
    def tolerance(self) -> float:
        return 0.0 if self.metamodel.problem.study.tolerance == 0 else self._scale

    @cached_property
    def _scale(self) -> float:
        return working_tolerance(self.metamodel, self.point, self.optima)

    @cached_property
    def gap_bound(self) -> float:
        """Where the objective is rough, a point nearby may lie below the polynomial by chance."""
        roughness = self.metamodel.surfaces[0].roughness * self.metamodel.units(self.point)[0]
        bound = optimality_gap.gap_bound(self.gaps, self._gap_risk)
        kink = kink_allowance(
            self.metamodel, self.point, self.optima.weights, self._scale, not self.preliminary
        )
        return float(bound + max(-ndtri(self._gap_risk) * roughness, kink))

    @cached_property
    def optima(self) -> LocalOptima:
        """With coarse integer inputs held, so that the multipliers belong to their values."""
        held = self.metamodel.problem.space.coarse(self.point)
        return find_optima(self.metamodel, self.point, self._draws, NEIGHBOURHOOD, held)

    @property
    def gradients(self) -> Floats:
        """(surfaces, 1 + draws, k), on their latent scales: the fit's, then each draw's."""
        return expansions(self.metamodel, self.point, self._draws)[1]

    @cached_property
    def gaps(self) -> Floats:
        """What the optimum gains, in the objective's units: by the fit, then by each draw."""
        return optimality_gap.gaps(
            self.metamodel, self.point, self._draws, self.optima, not self.preliminary
        )

    @cached_property
    def binding(self) -> Ints:
        """The constraints that hold the point back: `Metamodel.limits`, then `Space.labels`."""
        multipliers = self.optima.multipliers[0]
        return np.flatnonzero(
            kkt.binding_at(self.metamodel, self.point, multipliers, self.tolerance)
        )

    @cached_property
    def kkt_test(self) -> TestOutcome:
        if self.metamodel.too_few_runs:
            return TestOutcome(name="kkt")
        return kkt.kkt_test(self.metamodel, self.point, self.binding, self.alpha)

    @cached_property
    def lack_of_fit(self) -> TestOutcome:
        return lack_of_fit(self.metamodel, self.alpha)

    @property
    def _gap_risk(self) -> float:
        return (1 - FEASIBILITY_SHARE) * self.alpha

    @cached_property
    def _draws(self) -> Floats:
        full = int(np.clip(_DRAWS_IN_TAIL / self._gap_risk, *_DRAWS))
        count = _PRELIMINARY_DRAWS if self.preliminary else full
        return self.metamodel.draw(count, np.random.default_rng(0))
