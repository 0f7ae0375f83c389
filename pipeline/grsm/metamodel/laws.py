"""The law of a run's standardised residual e, as far as a quantile, a cvar or an sd needs it.

No shape is assumed. With t the share of n runs beyond a threshold and β their mean excess, the
quantile with a share `tail` beyond it lies β · ln(t / tail) farther on, as under an exponential
law. Where enough runs lie beyond the quantile itself, that is the threshold.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from grsm.arrays import Floats
from grsm.study.formula.tree import Statistic
from grsm.tuning.fit import FitTuning

_NORMAL_MEAN_DEVIATION = float(np.sqrt(2 / np.pi))


class Law(NamedTuple):
    """What is known of one statistic of e."""

    value: float
    variance: float
    """The variance of `value` as an estimate."""
    mean_deviation: float
    """E|e|."""

    @property
    def weight(self) -> float:
        """The c for which c · |e| has the `value` as its mean."""
        return self.value / self.mean_deviation


def law_of(statistic: Statistic, residuals: Floats, seeds: int, tuning: FitTuning) -> Law:
    """An sd, a quantile or a cvar of `residuals` from so many distinct `seeds`."""
    if statistic.share is None:
        return _deviation(residuals, seeds, tuning)
    law = quantile_law if statistic.function == "quantile" else _tail_mean
    return law(residuals, statistic.share, seeds, tuning)


def quantile_law(residuals: Floats, share: float, seeds: int, tuning: FitTuning) -> Law:
    """Its variance is β²(1 − t + ln²(t / tail)) / (nt). With few runs, e is taken as normal."""
    sign, tail = (1.0, 1 - share) if share >= 0.5 else (-1.0, share)
    normal = -float(ndtri(tail))
    doubt = (tuning.quantile_prior[0] + tuning.quantile_prior[1] * normal**2) ** 2
    if seeds < tuning.tail_runs:
        return Law(sign * normal, doubt, _NORMAL_MEAN_DEVIATION)
    e, beyond = sign * residuals, min(max(tail, tuning.tail_runs / seeds), 0.5)
    wider = np.quantile(e, 1 - min(max(2 * tail, 2 * tuning.tail_runs / seeds), 0.5))
    excess, reach = float(np.mean(e[e >= wider] - wider)), np.log(beyond / tail)
    seen = float(np.quantile(e, 1 - beyond)) + excess * reach
    variance = excess**2 * (1 - beyond + reach**2) / (seeds * beyond)
    # Runs that lack their share of high values also understate this variance.
    variance *= 1 + tuning.tail_runs / (seeds * beyond)
    skewness = float(np.mean((e - e.mean()) ** 3) / e.std() ** 3)
    skewness = float(np.clip(skewness, 0, tuning.most_skewness))
    expected = normal + tuning.skewness_share * skewness * (normal**2 - 1) / 6
    weight = doubt / (doubt + variance)
    quantile = sign * (weight * seen + (1 - weight) * expected)
    heavier = (tuning.quantile_prior[1] * excess * reach**2) ** 2
    return Law(quantile, weight * variance + heavier, float(np.abs(e).mean()))


def _tail_mean(residuals: Floats, share: float, seeds: int, tuning: FitTuning) -> Law:
    """The quantile plus the mean excess over it, which is β wherever the tail is extrapolated."""
    quantile = quantile_law(residuals, share, seeds, tuning)
    if seeds < tuning.tail_runs:
        mean = float(np.exp(-(quantile.value**2) / 2) / np.sqrt(2 * np.pi) / (1 - share))
        return quantile._replace(value=mean, variance=2 * quantile.variance)
    beyond = max(1 - share, min(tuning.tail_runs / seeds, 0.5))
    threshold, reach = np.quantile(residuals, 1 - beyond), np.log(beyond / (1 - share))
    excesses = np.maximum(residuals - threshold, 0) / beyond
    value = threshold + excesses.mean() * (1 + reach)
    variance = excesses.var() * (1 + reach) ** 2 / seeds * (1 + tuning.tail_runs / (seeds * beyond))
    heavier = (tuning.quantile_prior[1] * excesses.mean() * reach * (2 + reach)) ** 2
    return Law(float(value), float(variance + heavier), quantile.mean_deviation)


def _deviation(residuals: Floats, seeds: int, tuning: FitTuning) -> Law:
    """Its relative variance is (kurtosis − 1) / 4n, which runs without their tail understate."""
    if seeds < tuning.tail_runs:
        return Law(1.0, tuning.quantile_prior[0] ** 2, _NORMAL_MEAN_DEVIATION)
    squares = float(np.mean(residuals**2))
    kurtosis = float(np.mean(residuals**4)) / squares**2
    variance = (
        squares * (kurtosis - 1) / (4 * seeds) * (1 + 2 * tuning.tail_runs * kurtosis / seeds)
    )
    return Law(float(np.sqrt(squares)), variance, float(np.abs(residuals).mean()))
