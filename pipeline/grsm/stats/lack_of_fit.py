"""Tests that a polynomial describes the responses' means (Angün 2004, §4.3).

With n design points, N runs and q coefficients, lack of fit has n − q degrees of freedom and pure
error N − n. A response without noise is left out: any curvature at all would reject it.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from grsm.arrays import Floats
from grsm.stats.regression import PolynomialFit
from grsm.stats.significance import Decision

_DRAWS = 10_000


def lack_of_fit_test(
    fit: PolynomialFit, alpha: float, equal_variances: bool = True
) -> tuple[str, Decision]:
    """The test that the replications at hand allow, and its name."""
    if not equal_variances and (decision := welch_test(fit, alpha)).rejected is not None:
        return "welch", decision
    if 1 < np.sum(fit.sample.noisy) <= _degrees_of_freedom(fit)[1]:
        return "roy", roy_test(fit, alpha)
    return "f", bonferroni_f_test(fit, alpha)


def bonferroni_f_test(fit: PolynomialFit, alpha: float) -> Decision:
    """The classic F test of each response at `alpha` / r. The statistic is the largest F."""
    between, within = _degrees_of_freedom(fit)
    noisy = fit.sample.noisy
    if between < 1 or not noisy.any():
        return Decision()
    ratios = np.diag(fit.misfit)[noisy] / np.diag(fit.sample.scatter.sum(axis=0))[noisy]
    statistic = ratios.max() * within / between
    p_value = len(ratios) * special.fdtrc(between, within, statistic)
    return Decision.at_level(alpha, statistic, p_value)


def roy_test(fit: PolynomialFit, alpha: float) -> Decision:
    """Roy's largest root of (pure error)⁻¹(lack of fit), against the root's own null law."""
    between, within = _degrees_of_freedom(fit)
    noisy = fit.sample.noisy
    if between < 1 or not 1 <= noisy.sum() <= within:
        return Decision()
    block = np.ix_(noisy, noisy)
    error = fit.sample.scatter.sum(axis=0)[block]
    sizes = np.sqrt(np.diag(error))
    values, vectors = np.linalg.eigh(error / np.outer(sizes, sizes))
    distinct = values > 1e-9  # an output with two limits is two responses, but counts once
    whiten = vectors[:, distinct] / np.sqrt(values[distinct]) / sizes[:, None]
    root = np.linalg.eigvalsh(whiten.T @ fit.misfit[block] @ whiten)[-1]
    return Decision.at_level(alpha, root, roy_tail(root, int(distinct.sum()), between, within))


def roy_tail(root: float, responses: int, between: int, within: int) -> float:
    """P(largest root > `root`) under the hypothesis: exact for a single root, else simulated."""
    if responses > between:
        responses, between, within = between, responses, within + between - responses
    if responses == 1:
        return float(special.fdtrc(between, within, max(root, 0) * within / between))
    exceeding = _DRAWS - np.searchsorted(_null_roots(responses, between, within), root)
    return float((exceeding + 1) / (_DRAWS + 1))


def welch_test(fit: PolynomialFit, alpha: float) -> Decision:
    """For unequal variances: each response is refitted with weights mₗ/sₗ², and its weighted
    residuals tested at `alpha` / r by Johansen's form of the Welch–James approximation.
    """
    sample, between = fit.sample, _degrees_of_freedom(fit)[0]
    squares = np.einsum("laa->al", sample.scatter)[sample.noisy]
    if between < 1 or squares.size == 0 or not squares.all():
        return Decision()
    outcomes = []
    span = np.linalg.svd(fit.terms / np.abs(fit.terms).max(axis=0).clip(1e-300))[0][:, : fit.rank]
    for means, of_response in zip(sample.means.T[sample.noisy], squares, strict=True):
        roots = np.sqrt(sample.counts * (sample.counts - 1) / of_response)
        basis = np.linalg.qr(span * roots[:, None])[0]
        weighted = roots * (means - means[0])
        residuals = weighted - basis @ (basis.T @ weighted)
        a = np.sum((1 - np.sum(basis**2, axis=1)) ** 2 / (sample.counts - 1))
        statistic = residuals @ residuals / (between + 2 * a - 6 * a / (between + 2))
        tail = special.fdtrc(between, between * (between + 2) / (3 * a), statistic)
        outcomes.append((tail, statistic))
    tail, statistic = min(outcomes)
    return Decision.at_level(alpha, statistic, len(outcomes) * tail)


def _degrees_of_freedom(fit: PolynomialFit) -> tuple[int, int]:
    points = len(fit.sample.points)
    return points - fit.rank, fit.sample.runs - points


@lru_cache(maxsize=64)
def _null_roots(responses: int, between: int, within: int) -> Floats:
    """Sorted largest roots of two independent Wishart matrices, from their Bartlett factors."""
    rng = np.random.default_rng(0)
    steps = np.arange(responses)

    def factor(dof: int) -> Floats:
        lower = np.tril(rng.standard_normal((_DRAWS, responses, responses)))
        lower[:, steps, steps] = np.sqrt(rng.chisquare(dof - steps, (_DRAWS, responses)))
        return lower

    ratio = np.linalg.solve(factor(within), factor(between))
    return np.sort(np.linalg.eigvalsh(ratio @ ratio.transpose(0, 2, 1))[:, -1])
