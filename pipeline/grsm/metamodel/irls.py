"""Fit through a link function, by iteratively reweighted least squares (IRLS).

With η a point's latent value and h the inverse link, the working response is
η + (ȳ − h(η)) / h′(η), as in a generalised linear model.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.hyperparameters import Hyperparameters
from grsm.metamodel.links import Link, LinkKind, binomial_variance
from grsm.metamodel.marginal_likelihood import Posterior
from grsm.metamodel.observations import Observations
from grsm.metamodel.priors import LOG_VARIANCE_RANGE, NO_NUGGET, Assumptions, prior_mean

# Caps on the work, from a cold start and from a warm one.
_NEWTON_STEPS, _PASSES = (30, 8), (8, 3)
_MOST_REWEIGHTINGS = 12
_LONGEST_CHANGE = 2  # of a latent value in one reweighting, beyond which h′ is no guide
_SETTLED = 1e-2  # a squared change, as a share of the point's sampling variance


def fit_through(
    link: Link,
    data: Observations,
    centre: Floats,
    assumed: Assumptions,
    warm_start: list[float] | None,
) -> tuple[Posterior, float]:
    """The fit, and minus its log posterior on the output's own scale, to compare fits by.

    `warm_start` is an earlier fit's θ followed by its link's scale.
    """
    theta = prior_mean(len(centre), assumed)
    warm = warm_start is not None and len(warm_start) == len(theta) + 1
    if warm_start is not None and warm:
        theta = np.array(warm_start[:-1])
        hyper = Hyperparameters(theta)
        if link.kind == LinkKind.PLAIN:
            for variances in (hyper.blocks, hyper.remainder, hyper.nugget, hyper.noise[:1]):
                variances += 2 * np.log(abs(warm_start[-1] / link.scale))
        if not assumed.rough:
            hyper.nugget[:] = NO_NUGGET.mean
        theta = np.clip(theta, *LOG_VARIANCE_RANGE)

    def posterior(latent: Floats, theta: Floats) -> Posterior:
        return Posterior(_linearised(link, data, latent), centre, theta, assumed)

    # A trial step may overflow. Its posterior is then 0, and the step is not taken.
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if link.kind != LinkKind.PLAIN:
            fit, latent = _reweighted(link, data, posterior, theta, warm)
            return fit, fit.neg_log_posterior + float(data.counts @ np.log(link.slope(latent)))
        fit = posterior(link.latent(data.means), theta).improved(_NEWTON_STEPS[warm], warm)
        return fit, fit.neg_log_posterior + data.counts.sum() * np.log(link.scale)


def _linearised(link: Link, data: Observations, latent: Floats) -> Observations:
    """The runs on the latent scale, to first order around each point's `latent` value."""
    slopes = link.slope(latent)
    means = latent + (data.means - link.output(latent)) / slopes
    known = 1 / (data.counts * binomial_variance(latent)) if link.kind == LinkKind.ODDS else None
    return replace(data, means=means, squares=data.squares / slopes**2, variances=known)


def _reweighted(
    link: Link,
    data: Observations,
    posterior: Callable[[Floats, Floats], Posterior],
    theta: Floats,
    warm: bool,
) -> tuple[Posterior, Floats]:
    """Iteratively reweighted least squares, with θ improved between the passes."""
    start = data.means
    if link.kind == LinkKind.ODDS:
        start = (data.means * data.counts + link.output(0.0)) / (data.counts + 1)
    latent = link.latent(start)
    for _ in range(_PASSES[warm]):
        if link.kind == LinkKind.LOG:  # the logarithms of the means are a good start already
            theta = posterior(latent, theta).improved(4, warm).theta
        for _ in range(_MOST_REWEIGHTINGS):
            fit = posterior(latent, theta)
            # Each point's own latent value includes its share of the remainder.
            change = fit.fitted + fit.remainders * fit.weighted_residuals - latent
            latent = latent + np.clip(change, -_LONGEST_CHANGE, _LONGEST_CHANGE)
            if np.max(change**2 / fit.sampling) < _SETTLED:
                break
        better = fit.improved(2, warm)
        if better is fit:
            return fit, latent
        theta = better.theta
    return posterior(latent, theta), latent
