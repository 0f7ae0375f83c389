"""Fit one response: choose its link, and leave out what lies beyond a cliff."""

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.metamodel.cliffs import explained, far_above
from grsm.metamodel.irls import fit_through
from grsm.metamodel.links import links_to_try
from grsm.metamodel.observations import pooled
from grsm.metamodel.surface import Surface, WarmStart


def fit_surface(
    u: Floats,
    y: Floats,
    centre: Floats,
    warm_start: WarmStart | None = None,
    zero: float | None = None,
    levels: tuple[float, float] | None = None,
) -> Surface:
    """Fit runs at the (n, k) points `u` with outputs `y`.

    An earlier fit's `warm_start` saves most of the work. `zero` is the value from which a logarithm
    may be taken. `levels` names the two values of an output that may have shown only one so far.

    Simulations have cliffs: a queue turns unstable, a model returns 1e9 for "impossible". Points
    with far higher values are left out unless a fit to the others foresees them.
    """
    data, points = pooled(u, y, centre)

    def fit(kept: Bools, warm_start: WarmStart) -> Surface:
        chosen = data.subset(kept)
        places = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[points]
        fits = {
            link: fit_through(link, chosen, centre, warm_start.get(link.kind.name))
            for link in links_to_try(chosen, y[places >= 0], zero, levels)
        }
        learnt = {link.kind.name: [*fits[link][0].theta.tolist(), link.scale] for link in fits}
        best = min(fits, key=lambda link: fits[link][1])
        return Surface(fits[best][0], best, learnt, places, y, ~np.append(kept, True)[points])

    suspects = far_above(data, points, y)
    surface = fit(~suspects, warm_start or {})
    if suspects.any() and (admitted := suspects & explained(surface, data)).any():
        return fit(~suspects | admitted, surface.warm_start)
    return surface
