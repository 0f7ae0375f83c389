"""The Karush–Kuhn–Tucker conditions at a point: which constraints bind, and is g + Gλ = 0?

Constraints are numbered as `LocalOptima.multipliers` are: those on outputs, then `Space.labels`.
"""

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.metamodel import Metamodel
from grsm.result.fields import TestOutcome
from grsm.stats.kkt import conditioning_test, wald_test


def binding_at(metamodel: Metamodel, point: Floats, multipliers: Floats, tolerance: float) -> Bools:
    """The constraints with a multiplier that the point is near, as complementary slackness asks.

    Near means a slack within the noise, or one that is worth less than the tolerance.
    """
    means, errors = metamodel.latent(point)
    space, tuning = metamodel.problem.space, metamodel.tuning.verdict
    slacks = np.concatenate([metamodel.limits - means[1:], -space.excess(point)])
    gradients = np.vstack([metamodel.gradients(point)[1:], space.excess_gradients(point)])
    reach = tuning.touching * np.abs(gradients).sum(axis=1)
    reach[: len(errors) - 1] += metamodel.tuning.fit.sure_errors * errors[1:]
    cheap = slacks * multipliers * metamodel.units(point)[0] <= tolerance
    cheap &= slacks <= tuning.cheap_reach * reach
    return np.asarray((multipliers > 0) & ((slacks <= reach) | cheap))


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
