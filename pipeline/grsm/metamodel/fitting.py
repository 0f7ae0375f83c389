"""Fit one measured response: choose its link, see if it is rough, and leave out any cliff."""

from typing import NamedTuple

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.metamodel.cliffs import does_no_harm, explained, far_above, within_reason
from grsm.metamodel.irls import fit_through
from grsm.metamodel.kinds import Kind, Nature
from grsm.metamodel.links import Link, links_to_try
from grsm.metamodel.marginal_likelihood import Posterior
from grsm.metamodel.observations import Observations, pooled
from grsm.metamodel.priors import ROUGH_ODDS, SEED_EVIDENCE, Assumptions
from grsm.metamodel.regression import RegressionSurface, WarmStart

FIT_FAILURES = (ArithmeticError, np.linalg.LinAlgError)
"""What a fit raises if it overflows, or if its equations cannot be solved."""

_SHARED = " shared"  # ends the name of a fit with seed effects, which later fits then keep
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
    data, points = pooled(u, y, centre, streams if nature.kind == Kind.NOISY else None)

    def fit(kept: Bools, warm_start: WarmStart) -> Fitted:
        places = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[points]
        surface, learnt = _likeliest(data.subset(kept), places, y, centre, nature, warm_start, zero)
        return Fitted(surface, learnt, ~np.append(kept, True)[points])

    suspects = far_above(data, points, y, nature.spiky) & cliffs
    fitted = fit(~suspects, warm_start or {})
    if not suspects.any():
        return fitted
    admitted = suspects & explained(fitted.surface, data)
    if (admitted == suspects).all() or within_reason(data, suspects):
        whole = fit(np.ones_like(suspects), warm_start or {})
        if (admitted == suspects).all() or does_no_harm(whole.surface, fitted.surface):
            return whole
    return fit(~suspects | admitted, fitted.warm_start) if admitted.any() else fitted


def _likeliest(
    data: Observations,
    places: Ints,
    y: Floats,
    centre: Floats,
    nature: Nature,
    warm_start: WarmStart,
    zero: float | None,
) -> tuple[RegressionSurface, WarmStart]:
    """The best link, and then with a nugget if the runs call for one. Without noise they may."""
    learnt: WarmStart = {}

    shared = data.shared is not None and any(_SHARED in name for name in warm_start)

    def attempt(link: Link, rough: bool) -> tuple[float, Posterior, Link]:
        name = link.kind.name + " rough" * rough + _SHARED * shared
        assumed = Assumptions(rough, nature.spiky, shared)
        posterior, loss = fit_through(link, data, centre, assumed, warm_start.get(name))
        if np.isfinite(loss):
            learnt[name] = [*posterior.theta.tolist(), link.scale]
        return loss + ROUGH_ODDS * rough if np.isfinite(loss) else np.inf, posterior, link

    links = links_to_try(data, y[places >= 0], zero, nature.levels)
    loss, posterior, link = min((attempt(link, False) for link in links), key=lambda fit: fit[0])
    if data.shared and not shared and np.isfinite(loss):
        residuals = posterior.pull / np.sqrt(posterior.covariance.precisions)
        if shared := data.shared.score(residuals) > SEED_EVIDENCE:
            loss, posterior, link = min(
                (attempt(link, False) for link in links), key=lambda fit: fit[0]
            )
    if not np.isfinite(loss):
        raise FloatingPointError("no response surface fits the runs")
    smooth = RegressionSurface(posterior, link, places, y)
    if nature.kind == Kind.EVENT or len(data.u) < len(centre) + 3:
        return smooth, learnt
    misfit = smooth.lack_of_fit()
    bar = _MISFIT_BESIDE_SPIKES if nature.spiky else _MISFIT
    if nature.repeats or (misfit is not None and misfit[1] < bar):
        rough_loss, posterior, link = attempt(link, True)
        if rough_loss < loss:
            return RegressionSurface(posterior, link, places, y), learnt
    return smooth, learnt
