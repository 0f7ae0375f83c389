"""Tests on means: whether a constraint binds, and whether a candidate beats the current point."""

from math import copysign, inf

import numpy as np
from scipy import special

from grsm.arrays import Floats
from grsm.stats.significance import Decision

_DRAWS = 1000


def binding_test(mean: float, error: float, dof: float, alpha: float) -> Decision:
    """The two-sided t test that a constraint's slack is zero (Kleijnen 2006, (23)).

    `error` is the standard error of the `mean`, not one run's deviation as in the thesis's (4.9).
    """
    if dof < 1:
        return Decision()
    statistic = _standardised(mean, error)
    return Decision.at_level(alpha, statistic, 2 * float(special.stdtr(dof, -abs(statistic))))


def below_zero_test(values: Floats, alpha: float) -> Decision:
    """One-sided t tests on the columns of `values`, each at `alpha` / their number.

    Rejection shows every column's mean to be negative. The statistic is the largest t.
    """
    runs, columns = values.shape
    if runs < 2:
        return Decision()
    errors = values.std(axis=0, ddof=1) / np.sqrt(runs)
    statistic = max(map(_standardised, values.mean(axis=0), errors))
    return Decision.at_level(alpha, statistic, columns * special.stdtr(runs - 1, statistic))


def improvement_ratio_test(
    current: float,
    candidate: float,
    error: float,
    least: float,
    alpha: float,
    rng: np.random.Generator,
) -> Decision:
    """Rejection shows that the median of (current − candidate) / |current| exceeds `least`.

    Both objectives are redrawn from normal laws of deviation `error` (Angün 2004, §3.4).
    """
    old, new = rng.normal([[current], [candidate]], error, (2, _DRAWS))
    return _median_test(_ratio(old - new, np.abs(old))[:, None], least, alpha)


def slack_ratio_test(
    current: Floats,
    candidate: Floats,
    errors: Floats,
    least: float,
    alpha: float,
    rng: np.random.Generator,
) -> Decision:
    """Rejection shows that the median of candidate / current exceeds `least` for every slack."""
    old, new = rng.normal(np.array([[current], [candidate]]), errors, (2, _DRAWS, len(errors)))
    return _median_test(_ratio(new, old), least, alpha)


def _median_test(draws: Floats, least: float, alpha: float) -> Decision:
    """The sign test of each column at `alpha` / their number. The statistic is the least median.

    It rejects just when the order statistic (3.13), a lower limit of the median, exceeds `least`.
    """
    above = np.sum(draws > least, axis=0).min()
    p_value = draws.shape[1] * special.ndtr((_DRAWS - 2 * above) / np.sqrt(_DRAWS))
    return Decision.at_level(alpha, np.median(draws, axis=0).min(), p_value)


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Over a denominator of zero, only the numerator's sign is left."""
    return np.asarray(np.divide(numerator, denominator, np.sign(numerator), where=denominator != 0))


def _standardised(mean: float, error: float) -> float:
    if error > 0:
        return mean / error
    return copysign(inf, mean) if mean else 0.0
