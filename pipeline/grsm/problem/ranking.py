"""The one order of merit among points or runs, by their values alone."""

import numpy as np

from grsm.arrays import Floats, Ints


def best_first(values: Floats) -> Ints:
    """The rows of (n, 1 + J) criterion `values`, by summed violation and then by objective.

    Each violation is measured in the median distance of that limit's values from the limit. So
    the order depends on no output's units, and one huge value does not hide the other violations.
    """
    distances = np.abs(values[:, 1:])
    medians = np.median(distances, axis=0)
    scales = np.where(medians > 0, medians, distances.mean(axis=0))  # as where most equal a floor
    violations = np.maximum(values[:, 1:], 0) / (scales + 1e-300)
    return np.asarray(np.lexsort([values[:, 0], violations.sum(axis=1)]))
