"""Tell a cliff, which no polynomial should be bent to, from an outlier, which is part of the mean.

A point is suspected if its mean is `far_above` the runs near the centre. It is cleared if a fit to
the other points has it `explained`.
"""

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.observations import Observations
from grsm.metamodel.surface import Surface

_ABOVE_NEAR_RUNS = 4  # times the rise of the highest run near the centre
_ABOVE_SPREAD = 6  # times the spread of the third of the points nearest to the level
_WITHIN_ERROR = 3  # standard errors of a prediction
_WITHIN_NOISE = 6  # standard errors of a mean
_MOST_VARIANCE_RATIO = 25  # of a point's own runs to the fitted noise


def far_above(data: Observations, points: Ints, y: Floats) -> Bools:
    """The points whose means lie far above the median of the quarter of runs nearest the centre.

    An outlier near the centre raises that bar, so outliers that are part of the noise stay in.
    """
    if len(np.unique(y)) <= 2:
        return np.zeros(len(data.u), dtype=bool)
    near = y[points <= np.searchsorted(np.cumsum(data.counts), data.counts.sum() / 4)]
    level, k = np.median(near), data.u.shape[1]
    spread = np.sort(np.abs(data.means - level))[: max(len(data.u) // 3, k + 1)][-1]
    bar = max(_ABOVE_NEAR_RUNS * (near.max() - level), _ABOVE_SPREAD * spread, 1e-300)
    return np.asarray(data.means - level > bar)


def explained(surface: Surface, data: Observations) -> Bools:
    """The points that `surface`, fitted without them, accounts for.

    Their excess ȳ − ŷ over the fit is mere noise, or it is within the fit's error and less than
    the rise ŷ − ŷ(centre) that was predicted. And their runs vary no more than noise allows.
    """
    means, errors = surface.latent(data.u)
    observed, noise = surface.link.latent(data.means), surface.noise(data.u)
    within_error = observed - means < _WITHIN_ERROR * np.sqrt(errors**2 + noise / data.counts)
    half_predicted = observed - means < means - surface.coefficients[-1]
    mere_noise = observed - means < _WITHIN_NOISE * np.sqrt(noise / data.counts)
    most_squares = _MOST_VARIANCE_RATIO * noise * data.counts * surface.link.slope(observed) ** 2
    return np.asarray(
        (mere_noise | (within_error & half_predicted)) & (data.squares <= most_squares)
    )
