"""Fit through a link function, by iteratively reweighted least squares (IRLS).

With η a point's latent value and h the inverse link, the working response is
η + (ȳ − h(η)) / h′(η), as in a generalised linear model.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.hyperparameters import Hyperparameters
from grsm.metamodel.links import Link, LinkKind
from grsm.metamodel.marginal_likelihood import Posterior
from grsm.metamodel.observations import Observations
from grsm.metamodel.priors import LOG_VARIANCE_RANGE, NO_NUGGET, Prior
from grsm.tuning.fit import FitTuning


def fit_through(
    link: Link,
    data: Observations,
    centre: Floats,
    prior: Prior,
    warm_start: list[float] | None,
) -> tuple[Posterior, float]:
    """The fit, and minus its log posterior on the output's own scale, to compare fits by.

    `warm_start` is an earlier fit's θ followed by its link's scale.
    """
    earlier = warm_theta(link, prior, warm_start)
    theta, warm = prior.mean.copy() if earlier is None else earlier, earlier is not None
    follows = link.kind == LinkKind.PLAIN and data.squares.any() and prior.tuning.noise_follows_mean

    def posterior(latent: Floats, theta: Floats) -> Posterior:
        runs = replace(_linearised(link, data, latent), expected=latent if follows else None)
        return Posterior(runs, centre, theta, prior)

    # A trial step may overflow. Its posterior is then 0, and the step is not taken.
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if link.kind != LinkKind.PLAIN:
            fit, latent = _reweighted(link, data, posterior, theta, warm, prior.tuning)
            return fit, fit.neg_log_posterior + float(data.counts @ np.log(link.slope(latent)))
        fit = posterior(link.latent(data.means), theta)
        for _ in range(1 + (follows and not warm)):
            if follows:
                expected = np.clip(fit.fitted, fit.data.means.min(), fit.data.means.max())
                fit = Posterior(replace(fit.data, expected=expected), centre, fit.theta, prior)
            fit = fit.improved(prior.tuning.passes[warm])
        return fit, fit.neg_log_posterior + data.counts.sum() * np.log(link.scale)


def warm_theta(link: Link, prior: Prior, warm_start: list[float] | None) -> Floats | None:
    """An earlier fit's θ, on the scale of this `link`; None if there is none of the right form."""
    if warm_start is None or len(warm_start) != len(prior.mean) + 1:
        return None
    hyper = Hyperparameters(theta := np.array(warm_start[:-1]))
    if link.kind == LinkKind.PLAIN:
        for variances in (hyper.blocks, hyper.remainder, hyper.nugget, hyper.noise[:1]):
            variances += 2 * np.log(abs(warm_start[-1] / link.scale))
    if not prior.rough:
        hyper.nugget[:] = NO_NUGGET.mean
    return np.asarray(np.clip(theta, *LOG_VARIANCE_RANGE))


def _linearised(link: Link, data: Observations, latent: Floats) -> Observations:
    """The runs on the latent scale, to first order around each point's `latent` value."""
    slopes = link.slope(latent)
    means = latent + (data.means - link.output(latent)) / slopes
    known = link.variance(latent) / data.counts if link.kind == LinkKind.ODDS else None
    return replace(data, means=means, squares=data.squares / slopes**2, variances=known)


def _reweighted(
    link: Link,
    data: Observations,
    posterior: Callable[[Floats, Floats], Posterior],
    theta: Floats,
    warm: bool,
    tuning: FitTuning,
) -> tuple[Posterior, Floats]:
    """Iteratively reweighted least squares, with θ improved between the passes."""
    start = data.means
    if link.kind == LinkKind.ODDS:
        start = data.means + (link.output(0.0) - data.means) / (1 + data.counts / link.dispersion)
    latent, longest = link.latent(start), tuning.longest_step
    for _ in range(tuning.passes[warm]):
        if link.kind == LinkKind.LOG:  # the logarithms of the means are a good start already
            theta = posterior(latent, theta).improved().theta
        for _ in range(tuning.passes[0]):
            fit = posterior(latent, theta)
            # Each point's own latent value includes its share of the remainder.
            change = fit.fitted + fit.remainders * fit.weighted_residuals - latent
            latent = latent + np.clip(change, -longest, longest)
            if np.sum(change**2 / fit.sampling) < tuning.least_gain:
                break
        better = fit.improved()
        if better is fit:
            return fit, latent
        theta = better.theta
    return posterior(latent, theta), latent
