"""The edge of a region that runs only pass or fail: a floored output's, or where the model works.

The edge is where a polynomial is 0. It is negative inside, and its coefficients are conditioned on
the side of each point, so that the edge is found from both sides. Their prior is a plain quadratic
or, if it foretells the sides better, a fit to how far the limit was broken outside.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from grsm.arrays import Bools, Floats
from grsm.metamodel.basis import Basis, Block, basis_for
from grsm.metamodel.fitting import Noise, fit_surface
from grsm.metamodel.hyperparameters import Hyperparameters
from grsm.metamodel.links import Link, LinkKind
from grsm.metamodel.observations import pooled
from grsm.metamodel.priors import NO_NUGGET
from grsm.metamodel.regression import RegressionSurface
from grsm.metamodel.surface import Surface
from grsm.problem.space import least_points
from grsm.stats.expectation_propagation import condition_on_sides
from grsm.tuning.fit import FitTuning

_LEAST_BLUR = 1e-14  # keeps a side's likelihood smooth at the centre
_FAR_TAIL = 6  # standard errors, beyond which the normal tail is rounding
_DISTANCE = Link(LinkKind.PLAIN, 0.0, 1.0)


class EdgeSurface(Surface):
    """A surface whose latent value is 0 on a region's edge, and negative inside.

    With a `measured` fit of the runs beyond the edge, its link gives the output there.
    """

    degrees_of_freedom = 1e6

    def __init__(
        self,
        centre: Floats,
        basis: Basis,
        hyper: Hyperparameters,
        coefficients: Floats,
        root: Floats,
        measured: RegressionSurface | None = None,
    ) -> None:
        self.centre, self.hyper, self.coefficients = centre, hyper, coefficients
        self.root = np.pad(root, ((0, 0), (0, len(root) - root.shape[1])))
        self.basis, self.measured = basis, measured
        self.link = Link(LinkKind.PLAIN, 0.0, measured.link.scale) if measured else _DISTANCE

    def chance_inside(self, u: Floats) -> Floats:
        means, errors = self.latent(u)
        return np.asarray(ndtr(-means / errors))

    def noise(self, u: Floats) -> Floats:
        """The variance of a measurement that would tell as much as one pass or failure.

        At z standard errors from the edge, that takes φ(z)² / (Φ(z)Φ(−z)) off the variance.
        """
        means, errors = self.latent(u)
        z = np.clip(means / errors, -_FAR_TAIL, _FAR_TAIL)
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


def fit_floor(
    u: Floats, y: Floats, centre: Floats, tuning: FitTuning, blurred: bool = False
) -> EdgeSurface:
    """The edge of the region in which y is 0. One run above 0 puts its point outside.

    If the edge is `blurred`, runs just beyond it often pass by luck.
    """
    data, points = pooled(u, y, centre, tuning)
    broken = data.means > 0
    passes = np.bincount(points, y == 0)[: len(broken)].astype(float)
    lucky = _rate(passes[broken], data.counts[broken], tuning.lucky_passes, 1)
    if blurred:
        lucky = max(lucky, tuning.lucky_at_the_edge)
    sides = _sides(
        data.u, np.where(broken, 0.0, 1.0), np.where(broken, 1.0, lucky**data.counts), tuning
    )
    fits = [_from_sides(sides, centre, tuning)]

    beyond = np.append(broken, False)[points]
    if len(np.unique(data.means[broken])) >= least_points(len(centre)):
        exact = not data.squares.any()
        noise = Noise(varies=not exact, repeats=exact, smooth=True)
        measured = fit_surface(u[beyond], y[beyond], centre, noise, tuning).surface
        coefficients = measured.coefficients.copy()
        coefficients[-1] -= measured.link.latent(0.0)
        prior = EdgeSurface(
            centre, measured.basis, measured.hyper, coefficients, measured.root, measured
        )
        fits.append(_conditioned(prior, sides, len(coefficients)))
    best = max(fits, key=lambda fit: fit[1])[0]
    return best if best.measured is None or tuning.measured_edges else fits[0][0]


def fit_failing_region(
    u: Floats, failed: Bools, centre: Floats, tuning: FitTuning
) -> EdgeSurface | None:
    """The edge of the region in which the model works; None if its failures are only scattered."""
    data = pooled(u, failed.astype(float), centre, tuning)[0]
    failures, works = data.means * data.counts, data.means < 1
    scattered = _rate(failures[works], data.counts[works], 0.5, tuning.few_runs)
    inside = scattered**failures * (1 - scattered) ** (data.counts - failures)
    sides = _sides(data.u, np.where(works, 1.0, inside), np.where(works, 0.0, 1.0), tuning)
    if works.all():
        return None
    edge, score = _from_sides(sides, centre, tuning)

    # Both scores are relative to the chance of the runs at the points that worked, as `sides` are.
    successes, rate = data.counts - failures, (failures.sum() + 0.5) / (data.counts.sum() + 1)
    anywhere = failures.sum() * np.log(rate) + successes.sum() * np.log1p(-rate)
    at_working = (failures * np.log(scattered) + successes * np.log1p(-scattered))[works]
    is_region = score + at_working.sum() > anywhere + tuning.odds_against
    return edge if is_region and tuning.failing_regions else None


def _rate(odd: Floats, counts: Floats, prior_odd: float, prior_runs: int) -> float:
    """The share of `odd` runs, not counting the one run at each point that showed its side."""
    return float((odd.sum() + prior_odd) / (np.sum(counts - 1) + prior_runs))


def _sides(u: Floats, inside: Floats, outside: Floats, tuning: FitTuning) -> _Sides:
    """However many its runs, a point keeps a small chance of lying on the other side."""
    least = tuning.contradiction * np.maximum(inside, outside)
    return _Sides(u, np.maximum(inside, least), np.maximum(outside, least))


def _from_sides(sides: _Sides, centre: Floats, tuning: FitTuning) -> tuple[EdgeSurface, float]:
    """The best of a flat, a bent and an irregular edge, and its log evidence."""
    fits = (_quadratic(sides, centre, bend, tuning) for bend in (1 / tuning.far, 1, tuning.far))
    edge, score = max(fits, key=lambda fit: fit[1])
    return _with_unit_slope(edge), score


def _quadratic(
    sides: _Sides, centre: Floats, bend: float, tuning: FitTuning
) -> tuple[EdgeSurface, float]:
    """A quadratic edge and its log evidence. Its gradient is expected to have length 1.

    `bend` is the prior deviation of the curvature and of the remainder.
    """
    k, basis = len(centre), basis_for(len(centre), tuning.most_inputs_by_order)
    blocks = [Block.SQUARE]
    if k * (k - 1) / 2 < len(sides.u):  # more cross terms than sides would only cost time
        blocks.append(Block.CROSS)
    variances = np.isin(basis.blocks, blocks) * (bend / k) ** 2
    variances[-k - 1 : -1], variances[-1] = 1 / k, tuning.edge_intercept_deviation**2
    hyper = Hyperparameters(Hyperparameters.zeros(k))
    hyper.remainder[:], hyper.relevance[:] = 2 * np.log(bend), -np.log(k)
    hyper.nugget[:] = NO_NUGGET.mean
    root = np.diag(np.sqrt(variances))[:, variances > 0]
    return _conditioned(
        EdgeSurface(centre, basis, hyper, np.zeros(len(basis)), root), sides, root.shape[1]
    )


def _conditioned(prior: EdgeSurface, sides: _Sides, rank: int) -> tuple[EdgeSurface, float]:
    features, root = prior.features(sides.u), prior.root[:, :rank]
    blur = prior.remainder(sides.u) + _LEAST_BLUR
    offsets = features @ prior.coefficients
    found = condition_on_sides(offsets, features @ root, blur, sides.inside, sides.outside)
    coefficients = prior.coefficients + root @ found.mean
    edge = EdgeSurface(
        prior.centre, prior.basis, prior.hyper, coefficients, root @ found.root, prior.measured
    )
    return edge, found.score


def _with_unit_slope(edge: EdgeSurface) -> EdgeSurface:
    """The edge, with the length of its gradient taken as known.

    Passes and failures say nothing of that length, and doubt about it would only widen the errors.
    """
    k = len(edge.centre)
    slopes, root = edge.coefficients[-k - 1 : -1], edge.root
    along = slopes @ root[-k - 1 : -1]
    if along @ along >= (slopes @ slopes) ** 2:  # not even the slope's sign is known
        return edge
    root = root - np.outer(root @ along, along) / (along @ along)
    return EdgeSurface(edge.centre, edge.basis, edge.hyper, edge.coefficients, root)
