"""Whether the limits on outputs hold at a point.

A limit's *risk* is the chance that it is broken there. By Bonferroni's inequality, all hold
together with a chance of at least 1 − Σ riskⱼ.
"""

import numpy as np

from grsm.arrays import Bools, Floats, Ints


def shown_to_hold(risks: Floats, allowed: float) -> Ints:
    """The most limits whose risks add up to no more than is `allowed`."""
    order = np.argsort(risks)
    return order[np.cumsum(risks[order]) <= allowed]


def shown_broken(risks: Floats, alpha: float) -> Bools:
    """Of (..., J) `risks`, the limits that hold with a chance below α / J."""
    return 1 - risks < alpha / max(risks.shape[-1], 1)
