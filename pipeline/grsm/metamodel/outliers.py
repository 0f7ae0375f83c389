"""Runs far above the rest: cliffs, which no polynomial should be bent to, and spikes.

A *cliff* repeats at its point, as where a queue turns unstable or a model returns 1e9 for
"impossible". It is left out of the fit. A *spike* is a rare large value that can come anywhere, and
is part of the mean. One run cannot tell which it is, so the search runs a suspect again.
"""

from collections.abc import Callable

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.misfit import KNOWN, Misses
from grsm.metamodel.observations import Observations
from grsm.metamodel.regression import RegressionSurface
from grsm.metamodel.surface import Surface
from grsm.problem.history import History
from grsm.tuning.fit import FitTuning


def far_above(data: Observations, points: Ints, y: Floats, spiky: bool, tuning: FitTuning) -> Bools:
    """The points that may be beyond a cliff. `points` gives each run's row in `data`.

    Their lowest run is far above the runs nearest to the centre, or lies beyond a gap in the
    values that dwarfs all below it.
    """
    n, k = data.u.shape
    if len(np.unique(y)) <= 2:
        return np.zeros(n, dtype=bool)
    lowest, highest = np.full(n + 1, np.inf), np.full(n + 1, -np.inf)
    np.minimum.at(lowest, points, y)
    np.maximum.at(highest, points, y)
    lowest, highest = lowest[:n], highest[:n]

    nearest = data.counts.sum() * tuning.nearest_share
    near = y[points <= np.searchsorted(np.cumsum(data.counts), nearest)]
    level, typical = np.median(near), n * tuning.nearest_share
    spread = np.sort(np.abs(data.means - level))[: max(int(typical), k + 1)][-1]
    bar = level + tuning.far * max(near.max() - level, spread)

    ordered = np.sort(lowest)
    ranges, lower = ordered[1:-1] - ordered[0], np.arange(2, n)
    factors = np.where(lower > max(k + 1, n / 2), tuning.far, tuning.out_of_reach)
    gaps = (np.diff(ordered)[1:] > factors * ranges) & (ranges > 0) & (lower > min(k, typical))
    if gaps.any():
        bar = min(bar, ordered[1:-1][gaps][0])
    # Where spikes are known, a single run as high as two of them may be just that.
    spikes = np.max((highest - lowest)[lowest <= bar]) * spiky * (data.counts == 1)
    repeats = highest - lowest < tuning.far * (lowest - level)
    return np.asarray(repeats & (lowest > np.maximum(bar, level + 2 * spikes)))


def within_reason(data: Observations, suspects: Bools, tuning: FitTuning) -> bool:
    """Whether the suspects are low enough that a smooth surface might reach them."""
    others = data.means[~suspects]
    return bool(data.means.max() - others.max() < tuning.out_of_reach * np.ptp(others))


def does_no_harm(whole: Surface, without: Surface, tuning: FitTuning) -> bool:
    """Whether the fit with the suspects knows the level and the slopes at the centre no worse.

    Far runs on a steep but smooth rise only help. A polynomial that is bent to a cliff is vague.
    """

    def errors(surface: Surface) -> Floats:
        values, slopes = surface.expansion(surface.centre)
        level = surface.latent(surface.centre[None])[1][0]
        unit = surface.link.slope(values @ surface.coefficients)
        return np.asarray(unit * np.array([level, np.linalg.norm(slopes.T @ surface.root)]))

    return bool(np.all(errors(whole) <= tuning.harmless_error * errors(without)))


def explained(surface: Surface, data: Observations, tuning: FitTuning) -> Bools:
    """The points that `surface`, fitted without them, accounts for.

    Their miss ȳ − ŷ is mere noise, or it is within the fit's error and less than the rise
    ŷ − ŷ(centre) that was predicted.
    """
    means, errors = surface.latent(data.u)
    observed, noise = surface.link.latent(data.means), surface.noise(data.u)
    misses, sampling = observed - means, noise / data.counts
    mere_noise = Misses(misses, sampling, KNOWN).scores < tuning.far
    within_error = Misses(misses, errors**2 + sampling, KNOWN).scores < tuning.sure_errors
    half_predicted = misses < means - surface.coefficients[-1]
    most_squares = noise * data.counts * (tuning.far * surface.link.slope(observed)) ** 2
    return np.asarray(
        (mere_noise | (within_error & half_predicted)) & (data.squares <= most_squares)
    )


def unconfirmed_cliffs(
    history: History, cliffs: Bools, chance_inside: Callable[[Floats], Floats] | None
) -> Bools:
    """Of the (runs, criteria) marked as beyond `cliffs`, those that may yet prove to be spikes.

    That is a point's only run, unless a cliff has repeated and the run lies in the failing region.
    `chance_inside` gives the chance that points lie where the model works.
    """
    if not (beyond := cliffs.any(axis=1)).any():
        return cliffs
    points = history.distinct[1]
    repeated = (np.bincount(points, history.ok) > 1)[points, None]
    in_region = np.zeros(len(points), dtype=bool)
    if chance_inside is not None:
        in_region[beyond] = chance_inside(history.u[beyond]) < 0.5
    confirmed = (cliffs & repeated).any(axis=0) & in_region[:, None]
    return np.asarray(cliffs & ~repeated & ~confirmed)


def possible_spikes(surface: RegressionSurface) -> Floats:
    """Up to two points whose runs may hold a spike.

    They are the single run that the fit misses most, if that is worth a second look, and a point
    whose two runs lie far apart.
    """
    posterior, data, misses = surface.posterior, surface.posterior.data, surface.at_points.misses
    far, found = posterior.tuning.far, [data.u[:0]]
    scores = np.abs(misses.scores) * (data.counts == 1)
    # The remainder may have been raised to cover the very run that it should expose.
    raw = scores * np.sqrt(1 + posterior.remainders / posterior.sampling)
    if (odd := (misses.p_values() < posterior.tuning.doubt) & (raw > far)).any():
        found.append(data.u[[np.argmax(scores * odd)]])
    variances = data.squares[data.counts > 1] / (data.counts[data.counts > 1] - 1)
    if len(variances) > 2:
        apart = data.squares > far**2 * np.median(variances)
        found.append(data.u[apart & (data.counts == 2)][:1])
    return np.vstack(found)


def has_spikes(u: Floats, points: Ints, y: Floats, tuning: FitTuning) -> bool:
    """Whether repeats show spikes. The runs are in their order, and `points` numbers their `u`."""
    # The latest runs are where the search is. Far from there, the noise itself may be larger.
    distances = np.square(u - np.median(u[len(y) // 2 :], axis=0)).sum(axis=1)
    near = distances <= np.quantile(distances, 1 - tuning.nearest_share)
    return _has_gap(points[near], y[near], tuning) and tuning.spikes


def _has_gap(points: Ints, y: Floats, tuning: FitTuning) -> bool:
    """Whether, at some point, a gap of many deviations sets a few runs apart from the others.

    It must also make a good part of all the noise, or such gaps together nearly all of it. The
    tail of a skewed law does neither. And it must exceed the point's height above the latest runs,
    as noise that follows the mean does not.
    """
    order = np.argsort(points, kind="stable")
    repeated = np.diff(points[order]) == 0
    changes = np.abs(np.diff(y[order]))[repeated]
    if len(changes) < tuning.few_runs:
        return False
    usual = float(np.median(changes))
    if 0 < np.count_nonzero(changes) <= tuning.rare_share * len(changes):
        return True  # it has no other noise
    least, total = tuning.spike * usual, np.sum(changes**2)
    if np.sum(changes[changes > least] ** 2) < (1 - tuning.rare_share) * total:
        least = max(least, np.sqrt(tuning.one_spike_share * total / 2))
    for point in np.unique(points[order][1:][repeated][changes > least]):
        values = np.sort(y[points == point])
        cut = int(np.argmax(np.diff(values))) + 1
        few, many = sorted((values[:cut], values[cut:]), key=len)
        gap = values[cut] - values[cut - 1]
        height = abs(many.mean() - np.median(y[len(y) // 2 :]))
        if 2 * len(few) <= len(many) and gap > max(least, tuning.spike * many.std(ddof=1), height):
            return True
    return False
