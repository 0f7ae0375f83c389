"""An event: an output with two values, whose mean is a chance. Its log odds are fitted.

Without a fit, the events at a point have the binomial law.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import bdtr, bdtrc, betaincinv

from grsm.arrays import Bools, Floats
from grsm.metamodel.fitted import FittedMeans, PointEstimates
from grsm.metamodel.fitting import Noise
from grsm.metamodel.hyperparameters import WarmStart
from grsm.metamodel.kinds.base import OutputKind, Sample
from grsm.metamodel.misfit import Misses
from grsm.metamodel.surface import Surface
from grsm.problem.criteria import Criterion

_PERCENT = 100
_DECIMALS = 9  # that are left of an output after its limit was taken off and added again


@dataclass(frozen=True)
class FittedEvent(FittedMeans):
    """A logistic regression of an event's chance."""

    may_be_a_flag: bool = False
    """The output has a limit, and no two runs at one point have differed."""

    def misses(self, u: Floats, y: Floats, later: Surface, immaterial: float) -> None:
        """Always None, as a few runs of an event at each point say too little to test a fit."""
        return None

    def runs_like(self, point: Floats, mean: float, near: Bools) -> None:
        """Always None, as a mean and a residual do not add up to one of the two values."""
        return None

    def points_to_repeat(self) -> Floats:
        """The nearest point that broke the limit, until repeats show if chance had a part."""
        data, tuning = self.surface.posterior.data, self.surface.posterior.tuning
        nearest = np.flatnonzero(data.means > self.limit)[: int(self.may_be_a_flag)]
        return data.u[nearest[data.counts[nearest] <= tuning.agreeing_runs]]

    def _at_points(self, plain_means: Floats, alpha: float) -> tuple[PointEstimates, Misses]:
        own, link = super()._at_points(plain_means, alpha)[0], self.surface.link
        runs = self.surface.posterior.data.counts.astype(int)
        seen, lows, highs = (
            np.array([plain_means, own.lows, own.highs]) - link.offset
        ) / link.scale
        events = np.round(runs * seen).astype(np.int64)
        # A limit that no run at a point has broken is not shown broken by the runs around it.
        own.risks[events == 0] = np.minimum(own.risks[events == 0], 0.5)
        return own, Misses.of_counts(events, runs, np.clip(lows, 0, 1), np.clip(highs, 0, 1))


@dataclass(frozen=True)
class Event(OutputKind):
    levels: tuple[float, float]
    """The criterion's two values, of which the runs may have shown only one."""
    repeats: bool = False
    """No two runs at one point have differed."""
    unseen: bool = False
    """The value that would break its limit has not come in any run."""

    has_sampling_error = True
    needs_near_runs = True

    @classmethod
    def recognise(cls, sample: Sample) -> Self | None:
        criterion, (low, high) = sample.criterion, sample.extremes
        may_change = high == low and criterion.is_limit and not criterion.exact
        if (
            may_change
            and (levels := _unseen_levels(criterion, low))
            and sample.tuning.unseen_events
        ):
            return cls(levels, sample.repeats, unseen=low < 0)
        jump = (high - low) / abs(criterion.factor)
        is_flag = np.isclose(jump, (1, _PERCENT)).any() and not criterion.exact
        if sample.has_two_values and (is_flag or not sample.repeats):
            return cls((low, high), sample.repeats)
        return None

    def plain_estimates(self, sample: Sample, alpha: float) -> PointEstimates:
        """Clopper and Pearson's interval, and the exact test on the side where the runs fell."""
        (counts, means, _), low, jump = (
            sample.moments,
            self.levels[0],
            self.levels[1] - self.levels[0],
        )
        events, runs = np.round(counts * (means - low) / jump).astype(int), counts.astype(int)
        least = np.where(
            events > 0, betaincinv(np.maximum(events, 1), runs - events + 1, alpha / 2), 0
        )
        most = np.where(
            events < runs, betaincinv(events + 1, np.maximum(runs - events, 1), 1 - alpha / 2), 1
        )
        allowed = np.clip(-low / jump, 0, 1)
        risks = np.where(
            means <= 0,
            np.minimum(bdtr(events, runs, allowed), 0.5),
            np.maximum(1 - bdtrc(np.maximum(events - 1, 0), runs, allowed) * (allowed > 0), 0.5),
        )
        share = (events + 0.5) / (runs + 1)
        errors = jump * np.sqrt(share * (1 - share) / runs)
        return PointEstimates(means, errors, low + jump * least, low + jump * most, risks)

    def fit(self, sample: Sample, centre: Floats, warm_start: WarmStart) -> FittedEvent:
        noise = Noise(varies=False, repeats=self.repeats, levels=self.levels)
        surface, learnt, beyond_cliff = sample.regression(centre, noise, warm_start)
        may_be_a_flag = self.repeats and sample.criterion.is_limit
        return FittedEvent(surface, surface.limit, learnt, beyond_cliff, may_be_a_flag)

    @property
    def needs_own_seeds(self) -> bool:
        return True

    @property
    def risks_rank_points(self) -> bool:
        return not self.unseen

    def share_meeting(
        self, criterion: Criterion, mean: float, runs: Floats, enough: bool
    ) -> float | None:
        low, high = self.levels
        if low <= 0 < high:
            return float(np.clip((high - mean) / (high - low), 0, 1))
        return super().share_meeting(criterion, mean, runs, enough)


def _unseen_levels(criterion: Criterion, value: float) -> tuple[float, float] | None:
    """The two levels of a constant output that may be a flag, as it is always 0, 1 or 100."""
    output = round(criterion.in_user_units(value), _DECIMALS)
    jump = abs(criterion.factor) * (_PERCENT if output == _PERCENT else 1)
    if output not in (0, 1, _PERCENT) or not 0 < abs(value) < jump:
        return None
    return (value, value + jump) if value < 0 else (value - jump, value)
