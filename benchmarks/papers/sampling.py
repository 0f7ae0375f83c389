"""Samples with known truth, drawn without a study."""

import numpy as np

from grsm.stats.designs import resolution_three
from grsm.stats.regression import Sample


def covariance(variances, correlations):
    """From the variances, and the correlations above the diagonal row by row."""
    matrix = np.zeros((len(variances), len(variances)))
    matrix[np.triu_indices(len(variances), 1)] = correlations
    return (matrix + matrix.T + np.eye(len(matrix))) * np.sqrt(np.outer(variances, variances))


def with_centre(k):
    """A resolution-III design, with the centre as its last row."""
    return np.vstack([resolution_three(k), np.zeros(k)])


def draw(points, means, noise, replications, rng, spread=1.0):
    """Normal runs about `means` with covariance `noise`, scaled by each point's `spread`."""
    errors = rng.standard_normal((len(points), replications, len(noise)))
    errors = errors @ np.linalg.cholesky(noise).T * np.reshape(spread, (-1, 1, 1))
    return summarise(points, means[:, None] + errors)


def summarise(points, y):
    """`y` is (points, replications, responses)."""
    means = y.mean(axis=1)
    deviations = y - means[:, None]
    scatter = deviations.transpose(0, 2, 1) @ deviations
    return Sample(points, np.full(len(points), y.shape[1]), means, scatter)


def gradients_of(fit, responses, equal_variances=True):
    """The arguments of a KKT test on some `responses`: gradients, covariance, and its dof."""
    k = len(fit.centre)
    entries = (k * np.array(responses)[:, None] + np.arange(k)).ravel()
    whole, dof = fit.gradient_covariance(equal_variances)
    return fit.gradients[responses], whole[np.ix_(entries, entries)], dof
