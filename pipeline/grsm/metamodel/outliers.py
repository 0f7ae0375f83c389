"""Tell a cliff, which no polynomial should be bent to, from a spike, which is part of the mean.

A point is suspected if all its runs are `far_above` the others. It is cleared if a fit to the other
points has it `explained`. A cliff repeats and a spike does not, so the method runs a suspect again
until one has shown which it is.
"""

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.observations import Observations
from grsm.metamodel.surface import Surface

_ABOVE_NEAR_RUNS = 4  # times the rise of the highest run near the centre
_ABOVE_SPREAD = 6  # times the spread of the third of the points nearest to the level
_ABOVE_MOST, _ABOVE_FEW = 5, 100  # times the range of all lower points, if they are most or few
_ABOVE_SPIKES = 2  # times the widest range of the runs at one point
_MOST_RANGE = 8  # of a point's runs, over the rise of its lowest: with more, the highest is a spike
_HARMLESS = 1.3  # a rise of the errors that their own uncertainty explains
_WITHIN_ERROR = 3  # standard errors of a prediction
_WITHIN_NOISE = 6  # standard errors of a mean
_MOST_VARIANCE_RATIO = 25  # of a point's own runs to the fitted noise


def far_above(data: Observations, points: Ints, y: Floats, spiky: bool) -> Bools:
    """The points whose lowest run is far above the quarter of the runs nearest to the centre.

    Or it lies beyond a gap in the values that dwarfs all below, as 1e9 for "impossible" does.
    """
    n, k = data.u.shape
    if len(np.unique(y)) <= 2:
        return np.zeros(n, dtype=bool)
    lowest, highest = np.full(n + 1, np.inf), np.full(n + 1, -np.inf)
    np.minimum.at(lowest, points, y)
    np.maximum.at(highest, points, y)
    lowest, highest = lowest[:n], highest[:n]

    near = y[points <= np.searchsorted(np.cumsum(data.counts), data.counts.sum() / 4)]
    level = np.median(near)
    spread = np.sort(np.abs(data.means - level))[: max(n // 3, k + 1)][-1]
    bar = level + max(_ABOVE_NEAR_RUNS * (near.max() - level), _ABOVE_SPREAD * spread)

    ordered = np.sort(lowest)
    ranges, lower = ordered[1:-1] - ordered[0], np.arange(2, n)
    factors = np.where(lower > max(k + 1, n / 2), _ABOVE_MOST, _ABOVE_FEW)
    gaps = (np.diff(ordered)[1:] > factors * ranges) & (ranges > 0) & (lower > min(k, n / 3))
    if gaps.any():
        bar = min(bar, ordered[1:-1][gaps][0])
    # Where spikes are known, a single run of about their height is one more.
    spikes = np.max((highest - lowest)[lowest <= bar]) * spiky * (data.counts == 1)
    repeats = highest - lowest < _MOST_RANGE * (lowest - level)
    return np.asarray(repeats & (lowest > np.maximum(bar, level + _ABOVE_SPIKES * spikes)))


def within_reason(data: Observations, suspects: Bools) -> bool:
    """Whether the suspects are low enough that a smooth surface might reach them."""
    others = data.means[~suspects]
    return bool(data.means.max() - others.max() < _ABOVE_FEW * np.ptp(others))


def does_no_harm(whole: Surface, without: Surface) -> bool:
    """Whether the fit with the suspects knows the level and the slopes at the centre no worse.

    Far runs on a steep but smooth rise only help. A polynomial that is bent to a cliff is vague.
    """

    def errors(surface: Surface) -> Floats:
        values, slopes = surface.expansion(surface.centre)
        level = surface.latent(surface.centre[None])[1][0]
        unit = surface.link.slope(values @ surface.coefficients)
        return np.asarray(unit * np.array([level, np.linalg.norm(slopes.T @ surface.root)]))

    return bool(np.all(errors(whole) <= _HARMLESS * errors(without)))


def explained(surface: Surface, data: Observations) -> Bools:
    """The points that `surface`, fitted without them, accounts for.

    Their excess ȳ − ŷ over the fit is mere noise, or it is within the fit's error and less than
    the rise ŷ − ŷ(centre) that was predicted.
    """
    means, errors = surface.latent(data.u)
    observed, noise = surface.link.latent(data.means), surface.noise(data.u)
    within_error = observed - means < _WITHIN_ERROR * np.sqrt(errors**2 + noise / data.counts)
    half_predicted = observed - means < means - surface.coefficients[-1]
    mere_noise = observed - means < _WITHIN_NOISE * np.sqrt(noise / data.counts)
    quiet = (
        data.squares
        <= _MOST_VARIANCE_RATIO * noise * data.counts * surface.link.slope(observed) ** 2
    )
    return np.asarray((mere_noise | (within_error & half_predicted)) & quiet)
