"""The edge of a region that runs only pass or fail: a floored output's, or where the model works.

The edge is where a polynomial is 0. It is negative inside, and its coefficients are conditioned on
the side of each point, so that the edge is found from both sides. Their prior is a plain quadratic
or, if it foretells the sides better, a fit to how far the limit was broken outside.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from grsm.arrays import Bools, Floats
from grsm.metamodel.basis import Block, basis_for
from grsm.metamodel.fitting import fit_surface
from grsm.metamodel.hyperparameters import Hyperparameters
from grsm.metamodel.kinds import Kind, Nature
from grsm.metamodel.links import Link, LinkKind
from grsm.metamodel.observations import pooled
from grsm.metamodel.priors import (
    EDGE_INTERCEPT_DEVIATION,
    EDGE_LEAST_SLOPE_SHARE,
    EDGE_SHAPES,
    NO_NUGGET,
)
from grsm.metamodel.regression import RegressionSurface
from grsm.metamodel.surface import Surface
from grsm.stats.expectation_propagation import condition_on_sides

_MISLABELLED = 1e-3  # the chance that a point is on the wrong side, however many runs it has had
# Before any run is repeated, scattered failures are taken to be half a run in five, and a pass
# beyond a floored output's edge to be one run in twenty.
_SCATTERED_FAILURES, _LUCKY_PASSES = (0.5, 5.0), (0.05, 1.0)
_LUCKY_AT_THE_EDGE = 0.7  # where a count's mean fades to 0, most runs just beyond still pass
_REGION_ODDS = 1.0  # the log odds against a failing region, where scattered failures would do
_RELEVANCE_PASSES = 2
_MOST_POINTS = 600
_MOST_INPUTS_WITH_CROSS_TERMS = 10
_LEAST_BLUR = 1e-14
_DISTANCE = Link(LinkKind.PLAIN, 0.0, 1.0)


class EdgeSurface(Surface):
    """Its latent value is at most 0 inside. With `measured`, its link gives the output beyond."""

    degrees_of_freedom = 1e6

    def __init__(
        self,
        centre: Floats,
        hyper: Hyperparameters,
        coefficients: Floats,
        root: Floats,
        measured: RegressionSurface | None = None,
    ) -> None:
        self.centre, self.hyper, self.coefficients = centre, hyper, coefficients
        self.root = np.pad(root, ((0, 0), (0, len(root) - root.shape[1])))
        self.measured = measured
        self.link = Link(LinkKind.PLAIN, 0.0, measured.link.scale) if measured else _DISTANCE

    def chance_inside(self, u: Floats) -> Floats:
        means, errors = self.latent(u)
        return np.asarray(ndtr(-means / errors))

    def noise(self, u: Floats) -> Floats:
        """That of a measurement which is expected to tell as much as a pass or a fail.

        At z standard errors from the edge, that takes φ(z)² / (Φ(z)Φ(−z)) off the variance.
        """
        means, errors = self.latent(u)
        z = np.clip(means / errors, -6, 6)
        told = np.exp(-(z**2) - log_ndtr(z) - log_ndtr(-z)) / (2 * np.pi)
        noise = errors**2 * (1 / told - 1)
        if self.measured is not None:
            noise = np.minimum(noise, self.measured.noise(u) / ndtr(z) + errors**2 * ndtr(-z))
        return np.asarray(noise)


class _Sides(NamedTuple):
    """Distinct points, and the likelihood of each one's runs inside the region and outside it."""

    u: Floats
    inside: Floats
    outside: Floats


def fit_floor(u: Floats, y: Floats, centre: Floats, blurred: bool = False) -> EdgeSurface:
    """The edge of the region in which y is 0. One run above 0 puts its point outside."""
    data, points = pooled(u, y, centre)
    broken = data.means > 0
    passes = np.bincount(points, y == 0)[: len(broken)].astype(float)
    lucky = _rate(passes[broken], data.counts[broken], _LUCKY_PASSES)
    if blurred:
        lucky = max(lucky, _LUCKY_AT_THE_EDGE)
    sides = _sides(data.u, np.where(broken, 0.0, 1.0), np.where(broken, 1.0, lucky**data.counts))
    fits = [_from_sides(sides, centre)]

    beyond = np.append(broken, False)[points]
    if len(np.unique(data.means[broken])) >= len(centre) + 2:
        exact = not data.squares.any()
        nature = Nature(Kind.EXACT if exact else Kind.NOISY, repeats=exact)
        measured = fit_surface(u[beyond], y[beyond], centre, nature, cliffs=False).surface
        coefficients = measured.coefficients.copy()
        coefficients[-1] -= measured.link.latent(0.0)
        prior = EdgeSurface(centre, measured.hyper, coefficients, measured.root, measured)
        fits.append(_conditioned(prior, sides, len(coefficients)))
    return max(fits, key=lambda fit: fit[1])[0]


def fit_failing_region(u: Floats, failed: Bools, centre: Floats) -> EdgeSurface | None:
    """The edge of the region in which the model works; None if its failures are only scattered."""
    data = pooled(u, failed.astype(float), centre)[0]
    failures, works = data.means * data.counts, data.means < 1
    scattered = _rate(failures[works], data.counts[works], _SCATTERED_FAILURES)
    inside = scattered**failures * (1 - scattered) ** (data.counts - failures)
    sides = _sides(data.u, np.where(works, 1.0, inside), np.where(works, 0.0, 1.0))
    if works.all():
        return None
    edge, score = _from_sides(sides, centre)

    # Both scores are relative to the chance of the runs at the points that worked, as `sides` are.
    kept = slice(len(sides.u))
    failures, successes = failures[kept], (data.counts - failures)[kept]
    rate = (failures.sum() + 0.5) / (data.counts[kept].sum() + 1)
    anywhere = failures.sum() * np.log(rate) + successes.sum() * np.log1p(-rate)
    at_working = (failures * np.log(scattered) + successes * np.log1p(-scattered))[works[kept]]
    return edge if score + at_working.sum() > anywhere + _REGION_ODDS else None


def _rate(odd: Floats, counts: Floats, prior: tuple[float, float]) -> float:
    """The share of `odd` runs, not counting the one run at each point that showed its side."""
    return float((odd.sum() + prior[0]) / (np.sum(counts - 1) + prior[1]))


def _sides(u: Floats, inside: Floats, outside: Floats) -> _Sides:
    least = _MISLABELLED * np.maximum(inside, outside)
    nearest = slice(_MOST_POINTS)
    return _Sides(
        u[nearest], np.maximum(inside, least)[nearest], np.maximum(outside, least)[nearest]
    )


def _from_sides(sides: _Sides, centre: Floats) -> tuple[EdgeSurface, float]:
    """The best of a flat, a bent and an irregular edge, and its score."""
    k = len(centre)
    slopes = np.full(k, 1 / k)
    fits = [_quadratic(sides, centre, slopes, shape) for shape in EDGE_SHAPES]
    best = max(range(len(fits)), key=lambda i: fits[i][1])
    edge, score = fits[best]
    # An edge often depends on few inputs, so each slope's variance is learnt too, as in EM.
    for _ in range(_RELEVANCE_PASSES if k > 1 else 0):
        slopes = edge.coefficients[-k - 1 : -1] ** 2 + np.square(edge.root[-k - 1 : -1]).sum(axis=1)
        slopes = slopes / slopes.sum() + EDGE_LEAST_SLOPE_SHARE / k
        edge, score = _quadratic(sides, centre, slopes, EDGE_SHAPES[best])
    return _with_unit_slope(edge), score


def _quadratic(
    sides: _Sides, centre: Floats, slopes: Floats, shape: tuple[float, float]
) -> tuple[EdgeSurface, float]:
    """`slopes` are their prior variances, and scale the curvature in each input too."""
    k, basis = len(centre), basis_for(len(centre))
    curvature, remainder = shape
    blocks = [Block.SQUARE, Block.CROSS] if k <= _MOST_INPUTS_WITH_CROSS_TERMS else [Block.SQUARE]
    variances = (
        np.isin(basis.blocks, blocks) * curvature**2 * np.exp(basis.exponents @ np.log(slopes))
    )
    variances[-k - 1 :] = *slopes, EDGE_INTERCEPT_DEVIATION**2
    hyper = Hyperparameters(Hyperparameters.zeros(k))
    hyper.remainder[:], hyper.relevance[:] = 2 * np.log(remainder), np.log(slopes)
    hyper.nugget[:] = NO_NUGGET.mean
    root = np.diag(np.sqrt(variances))[:, variances > 0]
    return _conditioned(
        EdgeSurface(centre, hyper, np.zeros(len(basis)), root), sides, root.shape[1]
    )


def _conditioned(prior: EdgeSurface, sides: _Sides, rank: int) -> tuple[EdgeSurface, float]:
    features, root = prior.features(sides.u), prior.root[:, :rank]
    blur = prior.remainder(sides.u) + _LEAST_BLUR
    offsets = features @ prior.coefficients
    found = condition_on_sides(offsets, features @ root, blur, sides.inside, sides.outside)
    coefficients = prior.coefficients + root @ found.mean
    edge = EdgeSurface(prior.centre, prior.hyper, coefficients, root @ found.root, prior.measured)
    return edge, found.score


def _with_unit_slope(edge: EdgeSurface) -> EdgeSurface:
    """Sides say nothing of a polynomial's scale, and doubt about it would only widen the errors."""
    k = len(edge.centre)
    slopes, root = edge.coefficients[-k - 1 : -1], edge.root
    along = slopes @ root[-k - 1 : -1]
    if along @ along >= (slopes @ slopes) ** 2:  # not even the slope's sign is known
        return edge
    root = root - np.outer(root @ along, along) / (along @ along)
    return EdgeSurface(edge.centre, edge.hyper, edge.coefficients, root)
