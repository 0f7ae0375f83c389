"""Fit one measured response: choose its link, see if it is rough, and leave out any cliff."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.irls import fit_through
from grsm.metamodel.kinds import Kind, Nature
from grsm.metamodel.links import Link, links_to_try
from grsm.metamodel.marginal_likelihood import Posterior
from grsm.metamodel.observations import Observations, pooled
from grsm.metamodel.outliers import does_no_harm, explained, far_above, within_reason
from grsm.metamodel.priors import LOCAL_NOISE_ODDS, ROUGH_ODDS, SEED_EVIDENCE, Assumptions
from grsm.metamodel.regression import RegressionSurface, WarmStart, run_residuals
from grsm.metamodel.shared_seeds import SharedSeeds, seed_score

FIT_FAILURES = (ArithmeticError, np.linalg.LinAlgError)
"""What a fit raises if it overflows, or if its equations cannot be solved."""

_SHARED = " shared"  # ends the name of a fit with seed effects, which later fits then keep
_CLEARED = "no cliff"  # in a warm start: the highest mean, and the points, when none was found
_GROWTH = 1.6  # of the points, after which that is examined again; it takes a second fit
_POINTS_FOR_LOCAL_NOISE = 30  # three times the neighbours of a point
_LOCAL_NOISE_PASSES = 2  # the first fit is bent to the noisy points, and so hides some of them
_MISFIT = 0.03  # the p-value of the lack of fit below which a nugget is worth a second fit
_MISFIT_BESIDE_SPIKES = 1e-6  # a few spikes at single runs give small p-values too


class Fitted(NamedTuple):
    surface: RegressionSurface
    warm_start: WarmStart
    beyond_cliff: Bools
    """The runs left out for being far higher than the others can explain."""


def fit_surface(
    u: Floats,
    y: Floats,
    centre: Floats,
    nature: Nature,
    warm_start: WarmStart | None = None,
    zero: float | None = None,
    cliffs: bool = True,
    streams: Ints | None = None,
) -> Fitted:
    """Fit runs at the (n, k) points `u` with outputs `y`.

    An earlier fit's `warm_start` saves most of the work. `zero` is the value from which a logarithm
    may be taken. Runs with the same of `streams` had the same seed.

    Simulations have cliffs: a queue turns unstable, a model returns 1e9 for "impossible". Points
    with far higher values are left out unless a fit to the others foresees them, or is no worse
    for having them.
    """
    data, points = pooled(u, y, centre)
    streams = np.arange(len(y)) if streams is None or nature.kind != Kind.NOISY else streams

    def fit(kept: Bools, warm_start: WarmStart) -> Fitted:
        places = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[points]
        runs = _Runs(places, y, streams)
        surface, learnt = _likeliest(data.subset(kept), runs, centre, nature, warm_start, zero)
        return Fitted(surface, learnt, ~np.append(kept, True)[points])

    warm_start = warm_start or {}
    suspects = far_above(data, points, y, nature.spiky) & cliffs
    height, examined = warm_start.get(_CLEARED, (-np.inf, 0.0))
    if suspects.any() and data.means.max() <= height and len(data.u) < _GROWTH * examined:
        return _cleared(fit(np.ones_like(suspects), warm_start), [height, examined])
    fitted = fit(~suspects, warm_start)
    if not suspects.any():
        return fitted
    admitted = suspects & explained(fitted.surface, data)
    if (admitted == suspects).all() or within_reason(data, suspects):
        whole = fit(np.ones_like(suspects), warm_start)
        if (admitted == suspects).all() or does_no_harm(whole.surface, fitted.surface):
            return _cleared(whole, [float(data.means.max()), len(data.u)])
    return fit(~suspects | admitted, fitted.warm_start) if admitted.any() else fitted


def _cleared(whole: Fitted, note: list[float]) -> Fitted:
    return whole._replace(warm_start=whole.warm_start | {_CLEARED: note})


class _Runs(NamedTuple):
    places: Ints
    """Each one's row in the observations; −1 if it is left out."""
    y: Floats
    streams: Ints


class _Fit(NamedTuple):
    loss: float
    posterior: Posterior
    link: Link


class _Attempts:
    """Fits to one response under several assumptions, each from its own warm start."""

    def __init__(self, centre: Floats, warm_start: WarmStart) -> None:
        self._centre, self._warm_start = centre, warm_start
        self.learnt: WarmStart = {}

    def best(self, data: Observations, links: list[Link], assumed: Assumptions) -> _Fit:
        return min((self._fit(data, link, assumed) for link in links), key=lambda fit: fit.loss)

    def _fit(self, data: Observations, link: Link, assumed: Assumptions) -> _Fit:
        name = link.kind.name + " rough" * assumed.rough + _SHARED * (data.shared is not None)
        own = name + " local" * (data.local_noise is not None)
        starts = self._warm_start | self.learnt
        posterior, loss = fit_through(
            link, data, self._centre, assumed, starts.get(own) or self.learnt.get(name)
        )
        if not np.isfinite(loss):
            return _Fit(np.inf, posterior, link)
        self.learnt[own] = [*posterior.theta.tolist(), link.scale]
        return _Fit(loss + ROUGH_ODDS * assumed.rough, posterior, link)


def _likeliest(
    data: Observations,
    runs: _Runs,
    centre: Floats,
    nature: Nature,
    warm_start: WarmStart,
    zero: float | None,
) -> tuple[RegressionSurface, WarmStart]:
    """The best link; then seed effects, local noise and a nugget, if the runs call for them."""
    attempts = _Attempts(centre, warm_start)
    (places, y, streams), assumed = runs, Assumptions(spiky=nature.spiky)
    links, used = links_to_try(data, y[places >= 0], zero, nature.levels), places >= 0
    fit = (
        None if any(_SHARED in name for name in warm_start) else attempts.best(data, links, assumed)
    )
    if fit is None or _shows_seed_effects(fit, runs):
        data = replace(data, shared=SharedSeeds.of(data.u, places[used], streams[used]))
        fit = attempts.best(data, links, assumed)
    if np.isfinite(fit.loss) and nature.kind == Kind.NOISY and _shows_local_noise(fit.posterior):
        for _ in range(_LOCAL_NOISE_PASSES):
            data = replace(data, local_noise=fit.posterior.local_noise())
            fit = attempts.best(data, [fit.link], assumed)
    if not np.isfinite(fit.loss):
        raise FloatingPointError("no response surface fits the runs")
    surface = RegressionSurface(fit.posterior, fit.link, places, y)
    if _may_be_rough(surface, nature):
        rough = attempts.best(data, [fit.link], assumed._replace(rough=True))
        if rough.loss < fit.loss:
            surface = RegressionSurface(rough.posterior, rough.link, places, y)
    # Runs that all agree have no scale, and a fit that starts from theirs never finds the noise.
    return surface, attempts.learnt if np.ptp(y[used]) > 0 else {}


def _shows_seed_effects(fit: _Fit, runs: _Runs) -> bool:
    if not np.isfinite(fit.loss):
        return False
    residuals = run_residuals(fit.posterior, fit.link, runs.places, runs.y)
    return seed_score(residuals, runs.streams) > SEED_EVIDENCE


def _shows_local_noise(posterior: Posterior) -> bool:
    enough = len(posterior.data.u) >= _POINTS_FOR_LOCAL_NOISE
    return enough and posterior.local_noise().gain() > LOCAL_NOISE_ODDS


def _may_be_rough(smooth: RegressionSurface, nature: Nature) -> bool:
    """Without noise it always may."""
    if nature.kind == Kind.EVENT or len(smooth.posterior.data.u) < len(smooth.centre) + 3:
        return False
    misfit = smooth.lack_of_fit()
    bar = _MISFIT_BESIDE_SPIKES if nature.spiky else _MISFIT
    return nature.repeats or (misfit is not None and misfit[1] < bar)
