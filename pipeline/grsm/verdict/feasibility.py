"""Whether the output constraints hold at a point.

With μⱼ and sⱼ its mean and standard error there, constraint j is broken with the chance

    riskⱼ = P(t < (μⱼ − limitⱼ) / sⱼ),   t from Student's law.

By Bonferroni's inequality, all hold together with a chance of at least 1 − Σ riskⱼ.
"""

import numpy as np
from scipy.special import stdtr

from grsm.arrays import Floats, Ints
from grsm.metamodel.metamodel import Metamodel

FEASIBILITY_SHARE = 0.9
"""The part of the risk α that goes to feasibility, where a margin costs the objective most. The
gap bound gets the rest."""


def fitted_risks(metamodel: Metamodel, point: Floats) -> Floats:
    """By the fit alone, for a point that has not been run yet."""
    means, errors = metamodel.latent(point)
    return np.asarray(stdtr(metamodel.freedom[1:], (means[1:] - metamodel.limits) / errors[1:]))


def shown_to_hold(risks: Floats, alpha: float) -> Ints:
    """The most constraints whose risks add up to no more than their share of α."""
    order = np.argsort(risks)
    return order[np.cumsum(risks[order]) <= FEASIBILITY_SHARE * alpha]


def shown_broken(risks: Floats, alpha: float) -> Ints:
    """The constraints that hold with a chance below α / J."""
    return np.flatnonzero(1 - risks < alpha / max(len(risks), 1))
