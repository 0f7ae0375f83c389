"""Fit one surface: choose its link, see if it is rough, and leave out any cliff."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.hyperparameters import WarmStart
from grsm.metamodel.irls import fit_through
from grsm.metamodel.links import Link, links_to_try
from grsm.metamodel.marginal_likelihood import Posterior
from grsm.metamodel.observations import Observations, pooled
from grsm.metamodel.outliers import does_no_harm, explained, far_above, within_reason
from grsm.metamodel.priors import prior_for
from grsm.metamodel.regression import RegressionSurface, run_residuals
from grsm.metamodel.shared_seeds import SharedSeeds, seed_score
from grsm.problem.space import least_runs
from grsm.tuning.fit import FitTuning

FIT_FAILURES = (ArithmeticError, np.linalg.LinAlgError)
"""What a fit raises if it overflows, or if its equations cannot be solved."""

_SHARED = " shared"  # ends the name of a fit with seed effects, which later fits then keep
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
    """The only two values that the runs take, if the output is an event."""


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
    cliffs: bool = True,
    streams: Ints | None = None,
) -> Fitted:
    """Fit runs at the (n, k) points `u` with the values `y`.

    An earlier fit's `warm_start` saves most of the work. `zero` is the value from which a logarithm
    may be taken. Runs with equal `streams` had the same seed.

    With `cliffs`, points with far higher values are left out, unless a fit to the others foresees
    them, or is no worse for having them.
    """
    data, points = pooled(u, y, centre, tuning)
    streams = np.arange(len(y)) if streams is None or not noise.varies else streams

    def fit(kept: Bools, warm_start: WarmStart) -> Fitted:
        places = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[points]
        attempts = _Attempts(centre, noise, tuning, warm_start)
        surface, learnt = _likeliest(data.subset(kept), _Runs(places, y, streams), attempts, zero)
        return Fitted(surface, learnt, ~np.append(kept, True)[points])

    warm_start, everything = warm_start or {}, np.ones(len(data.u), dtype=bool)
    suspects = far_above(data, points, y, noise.spiky, tuning)
    if not (cliffs and suspects.any() and tuning.cliffs):
        return fit(everything, warm_start)
    height, examined = warm_start.get(_CLEARED, (-np.inf, 0.0))
    if data.means.max() <= height and len(data.u) < tuning.reexamined_growth * examined:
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


class _Fit(NamedTuple):
    loss: float
    posterior: Posterior
    link: Link


class _Attempts:
    """Fits to one criterion under several assumptions, each from its own warm start."""

    def __init__(
        self, centre: Floats, noise: Noise, tuning: FitTuning, warm_start: WarmStart
    ) -> None:
        self._centre, self.noise, self.tuning, self.warm_start = centre, noise, tuning, warm_start
        self.learnt: WarmStart = {}

    def best(self, data: Observations, links: list[Link], rough: bool = False) -> _Fit:
        return min((self._fit(data, link, rough) for link in links), key=lambda fit: fit.loss)

    def _fit(self, data: Observations, link: Link, rough: bool) -> _Fit:
        name = link.kind.name + " rough" * rough + _SHARED * (data.shared is not None)
        own = name + " local" * (data.local_noise is not None)
        start = (self.warm_start | self.learnt).get(own) or self.learnt.get(name)
        prior = prior_for(len(self._centre), self.tuning, rough, self.noise.spiky)
        posterior, loss = fit_through(link, data, self._centre, prior, start)
        if not np.isfinite(loss):
            return _Fit(np.inf, posterior, link)
        self.learnt[own] = [*posterior.theta.tolist(), link.scale]
        return _Fit(loss + self.tuning.rough_odds if rough else loss, posterior, link)


def _likeliest(
    data: Observations, runs: _Runs, attempts: _Attempts, zero: float | None
) -> tuple[RegressionSurface, WarmStart]:
    """Fit with the best link, adding seed effects, local noise and a nugget if runs show them."""
    (places, y, streams), noise, tuning = runs, attempts.noise, attempts.tuning
    used = places >= 0
    links = links_to_try(data, y[used], zero, noise.levels, tuning)
    had_seed_effects = any(_SHARED in name for name in attempts.warm_start)
    fit = None if had_seed_effects else attempts.best(data, links)
    if fit is None or _shows_seed_effects(fit, runs, tuning):
        data = replace(data, shared=SharedSeeds.of(data.u, places[used], streams[used]))
        fit = attempts.best(data, links)
    if np.isfinite(fit.loss) and noise.varies and _shows_local_noise(fit.posterior, tuning):
        for _ in range(tuning.local_noise_passes):
            data = replace(data, local_noise=fit.posterior.local_noise())
            fit = attempts.best(data, [fit.link])
    if not np.isfinite(fit.loss):
        raise FloatingPointError("no response surface fits the runs")
    surface = RegressionSurface(fit.posterior, fit.link, places, y)
    if _may_be_rough(surface, noise, tuning):
        rough = attempts.best(data, [fit.link], rough=True)
        if rough.loss < fit.loss and tuning.nuggets:
            surface = RegressionSurface(rough.posterior, rough.link, places, y)
    # Runs that all agree have no scale, and a fit that starts from theirs never finds the noise.
    return surface, attempts.learnt if np.ptp(y[used]) > 0 else {}


def _shows_seed_effects(fit: _Fit, runs: _Runs, tuning: FitTuning) -> bool:
    if not np.isfinite(fit.loss):
        return False
    residuals = run_residuals(fit.posterior, fit.link, runs.places, runs.y)
    return seed_score(residuals, runs.streams) > tuning.seed_evidence and tuning.seed_effects


def _shows_local_noise(posterior: Posterior, tuning: FitTuning) -> bool:
    enough = len(posterior.data.u) >= tuning.local_noise_points
    return (
        enough and posterior.local_noise().gain() > tuning.local_noise_odds and tuning.local_noise
    )


def _may_be_rough(smooth: RegressionSurface, noise: Noise, tuning: FitTuning) -> bool:
    """Whether a nugget is worth a second fit: the smooth one lacks fit, or there is no noise."""
    if noise.levels or len(smooth.posterior.data.u) < least_runs(len(smooth.centre)):
        return False
    misfit = smooth.lack_of_fit()
    level = tuning.misfit_beside_spikes if noise.spiky else tuning.doubt
    return noise.repeats or (misfit is not None and misfit.p_value < level)
