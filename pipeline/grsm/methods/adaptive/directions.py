"""What the fit shows around its centre, direction by direction, on the objective's latent scale.

`weights` are those of the surfaces in the Lagrangian, and `directions` are (k, k) columns.
"""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel

NO_SIGNAL = 1e-9
"""What rounding leaves of a constant, as a share of an output's spread."""


def principal_directions(metamodel: Metamodel, weights: Floats) -> Floats:
    """The eigenvectors of Σ ΔgΔgᵀ, or the axes if the curvature hardly slants.

    Δg is the change of the Lagrangian's gradient from the centre to each end of the neighbourhood.
    For a quadratic these are the Hessian's eigenvectors, and a kink adds its normal. The variance
    of each entry of Δg goes on the diagonal, so a slant counts only as far as the runs show it.
    Coarse inputs keep their axes.
    """
    centre, tuning = metamodel.centre, metamodel.tuning.search
    directions, free = np.eye(len(centre)), ~metamodel.problem.space.coarse(centre)
    if free.sum() < 2:
        return directions
    ends = _ends(metamodel, directions)
    changes, variances = np.zeros(ends.shape), np.zeros(len(centre))
    for weight, surface in zip(weights, metamodel.surfaces, strict=True):
        if weight > 0:
            gradients = np.array([surface.expansion(u)[1].T for u in [centre, *ends]])
            terms = weight * (gradients[1:] - gradients[0])
            changes += terms @ surface.coefficients
            variances += np.square(terms @ surface.root).sum(axis=(0, 2))
    products = (changes.T @ changes + np.diag(variances))[np.ix_(free, free)]
    sizes = np.sqrt(products.diagonal()) + 1e-150
    squares = np.linalg.eigvalsh(products / np.outer(sizes, sizes))
    slants = squares[-1] > tuning.slanting**2 * squares[0] or metamodel.frame.turned.any()
    if slants and tuning.turn_frame:
        directions[np.ix_(free, free)] = np.linalg.eigh(products)[1]
    return directions


def signals_along(metamodel: Metamodel, weights: Floats, directions: Floats) -> Floats:
    """Each direction's *signal*: the change in the Lagrangian's terms over the neighbourhood."""
    points = np.vstack([metamodel.centre, _ends(metamodel, directions)])
    signals = np.full(len(directions), NO_SIGNAL / 2)
    for weight, surface in zip(weights, metamodel.surfaces, strict=True):
        means = surface.features(points) @ surface.coefficients
        signals += weight * np.abs(means[1:] - means[0]).reshape(2, -1).max(axis=0)
    return signals


def blur_along(metamodel: Metamodel, weights: Floats, directions: Floats) -> Floats:
    """Each direction's *blur*: the deviation of a run from the fit, at the neighbourhood's ends.

    It is the geometric mean for the two ends, so that noise which only rises one way adds nothing.
    """
    ends = _ends(metamodel, directions)
    variances = np.full(len(ends), NO_SIGNAL**2)
    for weight, fit in zip(weights, metamodel.fits, strict=True):
        if weight > 0 and fit.has_values:
            variances += weight**2 * (fit.run_variance(ends) + fit.surface.remainder(ends))
    return np.asarray(np.sqrt(np.sqrt(variances.reshape(2, -1)).prod(axis=0)))


def _ends(metamodel: Metamodel, directions: Floats) -> Floats:
    """The ends of the neighbourhood: up each direction, and then down."""
    moves = metamodel.tuning.verdict.neighbourhood * directions.T
    return np.clip(metamodel.centre + np.vstack([moves, -moves]), 0, 1)
