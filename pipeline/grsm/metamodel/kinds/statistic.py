"""A formula of statistics, such as a ratio of means, an sd or a quantile.

Each statistic sᵢ has a fit of its own, and a value ψᵢ in each run whose mean it is: the operand for
a mean, and else that of `location_scale`. With ŝ those fits at the run's point, the run's value of
a formula g is

    g(ŝ) + Σ ∂g/∂sᵢ · (ψᵢ − ŝᵢ).

Its mean is g(s), up to the square of the fits' errors, and it is fitted like any noisy output. It
holds what the operands' noise has in common, so that a ratio of two outputs that move together is
known as well as it should be.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.fitted import FittedCriterion
from grsm.metamodel.hyperparameters import WarmStart, part_of, parts_joined, without_parts
from grsm.metamodel.kinds.base import Sample
from grsm.metamodel.kinds.event import Event
from grsm.metamodel.kinds.exact import Exact
from grsm.metamodel.kinds.excess import Excess
from grsm.metamodel.kinds.noisy import FittedNoisy, Noisy
from grsm.metamodel.laws import law_of
from grsm.metamodel.location_scale import LocationScale
from grsm.metamodel.misfit import Misses
from grsm.metamodel.plain_values import deviations_by_point
from grsm.metamodel.regression import RegressionSurface
from grsm.problem.criteria import Criterion, OfManyRuns, OfStatistics
from grsm.study.formula.statistics import divisors_in
from grsm.study.formula.tree import Statistic

_NUDGE = 1e-6  # of a statistic's size: the step of the formula's finite differences
_ROUNDING = 1e-13  # of an operand's size, by which the runs of an exact one may differ


@dataclass(frozen=True)
class FittedOfManyRuns(FittedNoisy):
    """The fit of values that rest on other fits."""

    is_lopsided: bool = True
    own_values: Floats = field(kw_only=True)

    def values(self, plain: Floats) -> Floats:
        return self.own_values

    def runs_like(self, point: Floats, mean: float, near: Bools) -> None:
        return None


@dataclass(frozen=True)
class OfManyRunsKind(Noisy):
    """What the criteria of which no single run has a value have in common."""

    has_predictable_runs = False

    def share_meeting(self, criterion: Criterion, mean: float, runs: Floats, enough: bool) -> None:
        return None


def operands_of(sample: Sample) -> Floats:
    return sample.runs.operands[:, sample.criterion.columns]


def operands_repeat(sample: Sample) -> bool:
    """Whether the runs at each point agree in all that a criterion takes of them."""
    assert isinstance(sample.criterion, OfManyRuns)
    own = operands_of(sample)
    return bool(
        np.all(np.abs(deviations_by_point(own, sample.runs.distinct[1])) <= _ROUNDING * np.abs(own))
    )


@dataclass(frozen=True)
class FittedStatistics(FittedOfManyRuns):
    divides_by_zero: bool = field(kw_only=True)

    @property
    def may_be_undefined(self) -> bool:
        return self.divides_by_zero


class _Part(NamedTuple):
    """One statistic at each run's point."""

    fitted: Floats
    errors: Floats
    values: Floats
    shape_error: float
    fit: FittedCriterion


@dataclass(frozen=True)
class Statistics(OfManyRunsKind):
    excesses: tuple[bool, ...] = ()
    """Which of its operands are an `Excess`."""

    @property
    def needs_own_seeds(self) -> bool:
        return any(self.excesses)

    @classmethod
    def recognise(cls, sample: Sample) -> Self | None:
        """Without noise the plain values are the formula's own, and of an ordinary kind."""
        if not isinstance(sample.criterion, OfStatistics) or operands_repeat(sample):
            return None
        operands = (_of_operand(sample, x) for x in operands_of(sample).T)
        return cls(excesses=tuple(Excess.recognise(each) is not None for each in operands))

    def fit(self, sample: Sample, centre: Floats, warm_start: WarmStart) -> FittedStatistics:
        criterion = sample.criterion
        assert isinstance(criterion, OfStatistics)
        each = enumerate(zip(criterion.statistics, operands_of(sample).T, strict=True))
        parts = [
            _part(own, _of_operand(sample, x), centre, part_of(warm_start, i))
            for i, (own, x) in each
        ]
        each_run = np.array([(part.fitted, part.errors, part.values) for part in parts])
        fitted, errors, own = each_run.transpose(1, 2, 0)
        slopes = _slopes(criterion.at, fitted, np.abs(own).mean(axis=0))
        values = criterion.signed(criterion.at(fitted) + np.sum(slopes * (own - fitted), axis=1))
        sample = replace(sample, y=np.where(np.isnan(values), sample.y, values))
        kind = Excess.if_never_negative(sample) if all(self.excesses) else None
        fit = (kind or Noisy.of(sample)).fit(sample, centre, without_parts(warm_start))
        here = int(np.argmin(np.square(sample.runs.u - centre).sum(axis=1)))
        shape_error = np.nansum(np.abs(slopes[here]) * [part.shape_error for part in parts])
        fit.surface.widen_level(abs(criterion.factor) * float(shape_error))
        return FittedStatistics(
            fit.surface,
            fit.limit,
            fit.warm_start | parts_joined([part.fit.warm_start for part in parts]),
            fit.beyond_cliff,
            fit.spiky,
            is_limit=criterion.is_limit,
            own_values=sample.y,
            divides_by_zero=_may_divide_by_zero(
                criterion, fitted[here], sample.tuning.sure_errors * errors[here]
            ),
        )


def _of_operand(sample: Sample, x: Floats) -> Sample:
    return replace(sample, criterion=Criterion("", ""), y=x)


def _part(statistic: Statistic, sample: Sample, centre: Floats, warm_start: WarmStart) -> _Part:
    kind = (
        Event.recognise(sample)
        or Exact.recognise(sample)
        or Excess.recognise(sample)
        or Noisy.of(sample)
    )
    fit, x, tuning = kind.fit(sample, centre, warm_start), sample.y, sample.tuning
    assert isinstance(fit.surface, RegressionSurface)
    located, zeros = statistic.function != "sd", np.zeros(len(x))
    if sample.repeats:
        return _Part(located * x, zeros, located * x, 0.0, fit)
    spread = LocationScale.of(fit.surface, sample.runs, x)
    errors = spread.deviations * np.sqrt(np.minimum(spread.leverages, 1))
    if statistic.function == "mean":
        return _Part(spread.means, errors, x, 0.0, fit)
    rows = (
        spread.nearest_above_zero
        if isinstance(kind, Excess)
        else _rows_for_the_law(statistic, spread)
    )
    law = law_of(statistic, spread.residuals[rows], spread.seeds(rows), tuning)
    error = spread.shape_error(law, rows, located)
    if statistic.function == "quantile" and np.all(x == np.round(x)):
        error = float(np.hypot(error, 1 / np.sqrt(12)))  # a count's moves in whole steps
    fitted = located * spread.means + law.value * spread.deviations
    return _Part(fitted, errors, spread.values(law, located), error, fit)


def _rows_for_the_law(statistic: Statistic, spread: LocationScale) -> Ints:
    """The near runs; but only the nearest, if those show another law."""
    near, nearest = (
        law_of(statistic, spread.residuals[rows], spread.seeds(rows), spread.tuning)
        for rows in (spread.near, spread.nearest)
    )
    variance = np.array([nearest.variance / nearest.mean_deviation**2])
    misses = Misses(
        np.array([nearest.weight - near.weight]), variance, spread.tuning.steady_freedom
    )
    return spread.nearest if misses.p_values()[0] < spread.tuning.doubt else spread.near


def _slopes(formula: Callable[[Floats], Floats], at: Floats, sizes: Floats) -> Floats:
    """(n, m): the formula's derivatives at each row."""
    steps = _NUDGE * (np.abs(at) + _NUDGE * sizes) + 1e-300
    moves = steps * np.eye(at.shape[1])[:, None, :]
    return np.asarray((formula(at + moves) - formula(at - moves)).T / (2 * steps))


def _may_divide_by_zero(criterion: OfStatistics, fitted: Floats, margins: Floats) -> bool:
    """Whether a divisor may be 0, if each statistic is within its margin of the `fitted` value."""
    ends = fitted + np.vstack([np.diag(margins), -np.diag(margins)])
    divisors = (criterion.at(ends, divisor) for divisor in divisors_in(criterion.formula))
    return any(not (np.all(own > 0) or np.all(own < 0)) for own in divisors)
