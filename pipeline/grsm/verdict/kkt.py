"""The Karush–Kuhn–Tucker conditions at a point: which constraints bind, and is g + Gλ = 0?

Constraints are numbered as `LocalOptima.multipliers` are: those on outputs, then `Space.labels`.
"""

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.fields import TestOutcome
from grsm.metamodel.multiresponse import Metamodel
from grsm.stats.kkt import conditioning_test, wald_test

_CLEARLY_SLACK = 3.5  # standard errors


def binding_at_given_point(
    metamodel: Metamodel, point: Floats, multipliers: Floats, tolerance: float
) -> Bools:
    """Complementary slackness: each slack is within the noise, or λ · slack ≤ tolerance."""
    means, errors = metamodel.latent(point)
    space = metamodel.problem.space
    slacks = np.concatenate([metamodel.limits - means[1:], -space.excess(point)])
    rounding = 1e-9 * np.abs(space.excess_gradients(point)).sum(axis=1)
    touching = slacks <= np.concatenate([_CLEARLY_SLACK * errors[1:], rounding])
    cost = slacks * multipliers * metamodel.units(point)[0]
    return np.asarray((multipliers > 0) & (touching | (cost <= tolerance)))


def kkt_test(metamodel: Metamodel, point: Floats, binding: Ints, alpha: float) -> TestOutcome:
    """Wald's test of stationarity in the continuous inputs, where it is well posed."""
    space = metamodel.problem.space
    free = np.flatnonzero(~space.coarse(point))
    if not free.size:
        return TestOutcome(name="kkt")
    rows = np.append(0, 1 + binding)
    gradients = np.vstack([metamodel.gradients(point), space.excess_gradients(point)])
    noisy = metamodel.gradient_covariance(point)
    entries = (rows[:, None] * space.k + free).ravel()
    known = np.minimum(entries, len(noisy))
    covariance = np.pad(noisy, (0, 1))[np.ix_(known, known)]
    arguments = gradients[np.ix_(rows, free)], covariance, alpha, metamodel.freedom.min()
    if conditioning_test(*arguments).rejected is False:
        return TestOutcome(name="kkt")
    test = wald_test(*arguments)
    return TestOutcome(
        name="kkt", statistic=test.statistic, p_value=test.p_value, rejected=test.rejected
    )
