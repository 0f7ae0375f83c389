"""The one order of merit among points or runs, by their values alone."""

import numpy as np

from grsm.arrays import Floats, Ints


def best_first(values: Floats) -> Ints:
    """The rows of (n, 1 + J) criterion `values`, by summed violation and then by objective.

    Each violation counts as a share of that limit's range, from the least value up to the largest
    or, where all break it, from the limit. So the order does not depend on any output's units.
    """
    limits = values[:, 1:]
    ranges = limits.max(axis=0) - np.minimum(limits.min(axis=0), 0)
    violations = np.maximum(limits, 0) / (ranges + 1e-300)
    return np.asarray(np.lexsort([values[:, 0], violations.sum(axis=1)]))
