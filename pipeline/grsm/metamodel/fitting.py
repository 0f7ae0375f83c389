"""Fit one surface: choose its link, see if it has ridges or is rough, and leave out any cliff."""

from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.attempts import Attempt, Attempts
from grsm.metamodel.hyperparameters import WarmStart
from grsm.metamodel.links import LinkKind, links_to_try
from grsm.metamodel.observations import Observations, by_round, pooled
from grsm.metamodel.outliers import does_no_harm, explained, far_above, within_reason
from grsm.metamodel.regression import RegressionSurface, run_residuals
from grsm.metamodel.shared_seeds import SharedSeeds, round_score, seed_score
from grsm.problem.space import least_runs
from grsm.tuning.fit import FitTuning

_LOSS = attrgetter("loss")
_CLEARED = "no cliff"  # in a warm start: the highest mean, and the points, when none was found


class Noise(NamedTuple):
    """What a fit is to assume of the runs at one point."""

    varies: bool = True
    """The runs scatter over a range, and the scatter may depend on the seed and the point."""
    repeats: bool = False
    """No two runs at one point have differed."""
    spiky: bool = False
    """A few runs lie far from the others."""
    levels: tuple[float, float] | None = None
    """The least and the greatest value that a run of an event or a share can take."""
    dispersion: float = 1.0
    """With `levels`: a run's variance over that of an event with the same mean."""
    smooth: bool = False
    """The surface is to be a polynomial through all the runs, without cliffs or ridge terms."""


class Fitted(NamedTuple):
    """A fitted surface, the warm start for the next fit, and the runs left out."""

    surface: RegressionSurface
    warm_start: WarmStart
    beyond_cliff: Bools
    """The runs left out for being far higher than the others can explain."""


def fit_surface(
    u: Floats,
    y: Floats,
    centre: Floats,
    noise: Noise,
    tuning: FitTuning,
    warm_start: WarmStart | None = None,
    zero: float | None = None,
    streams: Ints | None = None,
    rounds: Ints | None = None,
) -> Fitted:
    """Fit runs at the (n, k) points `u` with the values `y`.

    An earlier fit's `warm_start` saves most of the work. `zero` is the value from which a logarithm
    may be taken. Runs with equal `streams` had the same seed. Those of one of the `rounds`
    may share a shift; round 0 is earlier data, whose runs share none.

    Points with far higher values are left out, unless a fit to the others foresees
    them, or is no worse for having them.
    """
    data, points = pooled(u, y, centre, tuning)
    streams = np.arange(len(y)) if streams is None or not noise.varies else streams
    alone = -1 - np.arange(len(y))
    rounds = alone if rounds is None or not noise.varies else np.where(rounds > 0, rounds, alone)

    def fit(kept: Bools, warm_start: WarmStart) -> Fitted:
        places = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[points]
        attempts, runs = (
            Attempts(centre, noise.spiky, tuning, warm_start),
            _Runs(places, y, streams, rounds),
        )
        surface = _likeliest(data.subset(kept), runs, attempts, noise, zero, tuning)
        # Runs that all agree have no scale, and a fit from their θ would never find the noise.
        learnt = attempts.learnt if np.ptp(y[places >= 0]) > 0 else {}
        return Fitted(surface, learnt, ~np.append(kept, True)[points])

    warm_start, everything = warm_start or {}, np.ones(len(data.u), dtype=bool)
    suspects = far_above(data, points, y, noise.spiky, tuning)
    if noise.levels or noise.smooth or not (suspects.any() and tuning.cliffs):
        return fit(everything, warm_start)
    height, examined = warm_start.get(_CLEARED, (-np.inf, 0.0))
    if data.means.max() <= height and len(data.u) < tuning.growth_to_look_again * examined:
        return _cleared(fit(everything, warm_start), [height, examined])
    fitted = fit(~suspects, warm_start)
    admitted = suspects & explained(fitted.surface, data, tuning)
    if (admitted == suspects).all() or within_reason(data, suspects, tuning):
        whole = fit(everything, warm_start)
        if (admitted == suspects).all() or does_no_harm(whole.surface, fitted.surface, tuning):
            return _cleared(whole, [float(data.means.max()), len(data.u)])
    return fit(~suspects | admitted, fitted.warm_start) if admitted.any() else fitted


def _cleared(whole: Fitted, note: list[float]) -> Fitted:
    return whole._replace(warm_start=whole.warm_start | {_CLEARED: note})


class _Runs(NamedTuple):
    places: Ints
    """Each run's row in the observations; −1 if it is left out."""
    y: Floats
    streams: Ints
    rounds: Ints


def _likeliest(
    data: Observations,
    runs: _Runs,
    attempts: Attempts,
    noise: Noise,
    zero: float | None,
    tuning: FitTuning,
) -> RegressionSurface:
    """Fit with the best link, adding what the runs show: seed effects, ridge terms, a nugget, and
    a shift for each round."""
    (places, y, streams, rounds), used = runs, runs.places >= 0
    links = links_to_try(data, y[used], zero, noise.levels, noise.dispersion, tuning)
    fits = [] if attempts.had_seed_effects else [attempts.fit(data, link) for link in links]
    if not fits or _shows_seed_effects(min(fits, key=_LOSS), runs, tuning):
        data = replace(data, shared=SharedSeeds.of(data.u, places[used], streams[used]))
        fits = [attempts.fit(data, link) for link in links]
    fit = min(fits, key=_LOSS)
    if not np.isfinite(fit.loss):
        raise FloatingPointError("no response surface fits the runs")
    enough = len(data.u) >= tuning.ridge_points * least_runs(data.u.shape[1])
    if enough and not (noise.levels or noise.smooth) and tuning.ridges:
        # A logarithm may have won only for want of ridge terms on the plain scale.
        fits = [f for f in fits if f is fit or (f.link.kind == LinkKind.PLAIN and f.loss < np.inf)]
        fit = min((attempts.with_ridges(data, each) for each in fits), key=_LOSS)
    surface = RegressionSurface(fit.posterior, fit.link, places, y)
    if _may_be_rough(surface, noise, tuning):
        rough = attempts.fit(data, fit.link, True, fit.ridges)
        if rough.loss < fit.loss and tuning.nuggets:
            fit, surface = rough, RegressionSurface(rough.posterior, rough.link, places, y)
    score = round_score(surface.residuals()[used], places[used], streams[used], rounds[used])
    if score > tuning.clear_errors and used.sum() <= tuning.most_points and tuning.round_shifts:
        blocked = by_round(data, places[used], y[used], rounds[used])
        shifted = attempts.fit(blocked, fit.link, ridges=fit.ridges)
        # The pooled fit's loss lacks the constant that takes a point's mean to its runs.
        if shifted.loss + tuning.odds_against < fit.loss + np.log(data.counts).sum() / 2:
            own = np.where(used, np.cumsum(used) - 1, -1)
            by_rounds = RegressionSurface(shifted.posterior, shifted.link, own, y)
            if _is_plausible(by_rounds, surface, y[used]) or not tuning.plausible_shifts:
                return by_rounds
    return surface


def _is_plausible(by_rounds: RegressionSurface, plain: RegressionSurface, y: Floats) -> bool:
    """Whether the shift, and what that fit misses, are of the order of what the `plain` fit misses.

    That is so of a real shift. But runs that all but tie, as where a share saturates, make any
    shift look likely, and the fit's level is then free to leave them.
    """
    u, centre, far = by_rounds.posterior.data.u, plain.centre, plain.posterior.tuning.far
    distances = np.square(u - centre).sum(axis=1)
    near = distances <= np.median(distances)
    own, usual = (
        np.sqrt(np.mean((y[near] - fit.link.output(fit.latent(u[near])[0])) ** 2))
        for fit in (by_rounds, plain)
    )
    shift = by_rounds.round_shift(centre[None]) * by_rounds.link.slope(by_rounds.coefficients[-1])
    return bool(usual / far < shift[0] and max(shift[0], own) < far * usual)


def _shows_seed_effects(fit: Attempt, runs: _Runs, tuning: FitTuning) -> bool:
    if not np.isfinite(fit.loss):
        return False
    residuals = run_residuals(fit.posterior, fit.link, runs.places, runs.y)
    return seed_score(residuals, runs.streams) > tuning.clear_errors and tuning.seed_effects


def _may_be_rough(smooth: RegressionSurface, noise: Noise, tuning: FitTuning) -> bool:
    """Whether a nugget is worth a second fit: the smooth one lacks fit, or there is no noise.

    A few spikes look like lack of fit too, so an output that has them gets none.
    """
    is_an_event = noise.levels and not noise.varies
    if is_an_event or noise.spiky or len(smooth.posterior.data.u) < least_runs(len(smooth.centre)):
        return False
    misfit = smooth.lack_of_fit()
    return noise.repeats or (misfit is not None and misfit.p_value < tuning.doubt)
