"""Fit an output on a latent scale: itself, its logarithm, or the log odds of its higher value.

The link applies to the expected output and not to single runs, as in a generalised linear model,
so the fitted mean of a skewed output is not biased.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
from scipy.special import expit, logit

from grsm.arrays import Floats
from grsm.stats.evidence import Fit, Observations, Settings, first_guess

_SEVERALFOLD = 4


class Kind(IntEnum):
    PLAIN = 0
    LOG = 1
    ODDS = 2


@dataclass(frozen=True)
class Link:
    """``output = offset + scale · shape(latent)``, which rises with the latent value.

    A logarithm's `scale` is negative for an output that stays below its `offset`.
    """

    kind: Kind
    offset: float
    scale: float

    def output(self, latent: Floats | float) -> Floats:
        if self.kind == Kind.LOG:
            return np.asarray(self.offset + np.sign(self.scale) * self.slope(latent))
        shape = expit(latent) if self.kind == Kind.ODDS else latent
        return np.asarray(self.offset + self.scale * shape)

    def latent(self, output: Floats | float) -> Floats:
        share = (np.asarray(output) - self.offset) / self.scale
        if self.kind == Kind.LOG:
            return np.asarray(np.sign(self.scale) * np.log(np.maximum(share, 1e-300)))
        if self.kind == Kind.ODDS:
            return np.asarray(logit(np.clip(share, 1e-12, 1 - 1e-12)))
        return np.asarray(share)

    def slope(self, latent: Floats | float) -> Floats:
        """d output / d latent."""
        if self.kind == Kind.LOG:
            exponent = np.clip(np.sign(self.scale) * latent, -60, 60)
            return np.asarray(abs(self.scale) * np.exp(exponent))
        if self.kind == Kind.ODDS:
            return self.scale * binomial_variance(latent)
        return np.full(np.shape(latent), self.scale)


def binomial_variance(log_odds: Floats | float) -> Floats:
    return np.asarray(np.maximum(expit(log_odds) * expit(-log_odds), 1e-9))


def links_to_try(
    data: Observations, y: Floats, zero: float | None, levels: tuple[float, float] | None
) -> list[Link]:
    """Log odds for an output with two values; a logarithm too for one that varies severalfold."""
    low, high = levels or (float(y.min()), float(y.max()))
    if high > low and np.all((y == low) | (y == high)):
        random = np.any(data.squares > 1e-6 * (high - low) ** 2)
        if levels or random or np.isclose(high - low, 1):
            return [Link(Kind.ODDS, low, high - low)]
    middle = float(np.median(y))
    spread = max(float(np.mean(np.abs(y - middle))), 1e-9 * abs(middle)) or 1e-9
    links = [Link(Kind.PLAIN, middle, spread)]
    if zero is not None and (low > zero or high < zero):
        sizes = np.abs(data.means - zero)
        if sizes.max() > _SEVERALFOLD * sizes.min():
            links.append(Link(Kind.LOG, zero, middle - zero))
    return links


def fit_through(
    link: Link, data: Observations, centre: Floats, memory: list[float] | None
) -> tuple[Fit, float]:
    """The fit, and its cost on the output's own scale, by which links can be compared.

    `memory` is an earlier fit's θ followed by its link's scale.
    """
    theta = first_guess(len(centre))
    warm = memory is not None and len(memory) == len(theta) + 1
    if memory is not None and warm:
        theta = np.array(memory[:-1])
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if link.kind != Kind.PLAIN:
            fit, latent = _reweighted(link, data, centre, theta, 3 if warm else 8)
            return fit, fit.cost + float(data.counts @ np.log(link.slope(latent)))
        if memory is not None and warm:
            settings = Settings(theta)
            for variances in (settings.blocks, settings.remainder, settings.noise[:1]):
                variances += 2 * np.log(memory[-1] / link.scale)
        fit = Fit(_linearised(link, data, link.latent(data.means)), centre, theta)
        fit = fit.improved(8 if warm else 30)
        return fit, fit.cost + data.counts.sum() * np.log(link.scale)


def _linearised(link: Link, data: Observations, latent: Floats) -> Observations:
    """The runs on the latent scale, to first order around each point's `latent` value."""
    slopes = link.slope(latent)
    means = latent + (data.means - link.output(latent)) / slopes
    known = 1 / (data.counts * binomial_variance(latent)) if link.kind == Kind.ODDS else None
    return replace(data, means=means, squares=data.squares / slopes**2, variances=known)


def _reweighted(
    link: Link, data: Observations, centre: Floats, theta: Floats, passes: int
) -> tuple[Fit, Floats]:
    """Iteratively reweighted least squares, with θ improved between the passes."""
    start = data.means
    if link.kind == Kind.ODDS:
        start = (data.means * data.counts + link.output(0.0)) / (data.counts + 1)
    latent = link.latent(start)
    for _ in range(passes):
        if link.kind == Kind.LOG:  # the logarithms of the means are a good start already
            theta = Fit(_linearised(link, data, latent), centre, theta).improved(4).theta
        for _ in range(12):
            fit = Fit(_linearised(link, data, latent), centre, theta)
            # Each point's own latent value includes its share of the remainder.
            share = fit.remainders / (fit.remainders + fit.sampling)
            change = fit.fitted + share * (fit.data.means - fit.fitted) - latent
            latent = latent + np.clip(change, -2, 2)
            if np.max(change**2 / fit.sampling) < 1e-2:
                break
        better = fit.improved(2)
        if better is fit:
            return fit, latent
        theta = better.theta
    return Fit(_linearised(link, data, latent), centre, theta), latent
