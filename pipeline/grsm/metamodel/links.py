"""Link functions. An output's latent scale is itself, its logarithm, or its log odds.

The link applies to the expected output and not to single runs, as in a generalised linear model,
so the fitted mean of a skewed output is not biased.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.special import expit, logit

from grsm.arrays import Floats
from grsm.metamodel.observations import Observations
from grsm.tuning.fit import FitTuning

_TINY = 1e-100  # the least scale, whose square is still a number


class LinkKind(IntEnum):
    PLAIN = 0
    LOG = 1
    ODDS = 2


@dataclass(frozen=True)
class Link:
    """``output = offset + scale · shape(latent)``, which rises with the latent value.

    A logarithm's `scale` is negative for an output that stays below its `offset`.
    """

    kind: LinkKind
    offset: float
    scale: float
    dispersion: float = 1.0
    """For log odds: a run's variance over that of an event with the same mean."""

    def variance(self, log_odds: Floats) -> Floats:
        """One run's variance on the scale of log odds."""
        return self.dispersion / binomial_variance(log_odds)

    def output(self, latent: Floats | float) -> Floats:
        if self.kind == LinkKind.LOG:
            return np.asarray(self.offset + np.sign(self.scale) * self.slope(latent))
        shape = expit(latent) if self.kind == LinkKind.ODDS else latent
        return np.asarray(self.offset + self.scale * shape)

    def latent(self, output: Floats | float) -> Floats:
        share = (np.asarray(output) - self.offset) / self.scale
        if self.kind == LinkKind.LOG:
            return np.asarray(np.sign(self.scale) * np.log(np.maximum(share, 1e-300)))
        if self.kind == LinkKind.ODDS:
            return np.asarray(logit(np.clip(share, 1e-12, 1 - 1e-12)))
        return np.asarray(share)

    def slope(self, latent: Floats | float) -> Floats:
        """d output / d latent."""
        if self.kind == LinkKind.LOG:
            exponent = np.clip(np.sign(self.scale) * latent, -60, 60)
            return np.asarray(abs(self.scale) * np.exp(exponent))
        if self.kind == LinkKind.ODDS:
            return self.scale * binomial_variance(latent)
        return np.full(np.shape(latent), self.scale)


def binomial_variance(log_odds: Floats | float) -> Floats:
    return np.asarray(np.maximum(expit(log_odds) * expit(-log_odds), 1e-9))


def links_to_try(
    data: Observations,
    y: Floats,
    zero: float | None,
    levels: tuple[float, float] | None,
    dispersion: float,
    tuning: FitTuning,
) -> list[Link]:
    """The candidate links: log odds between these `levels`, and else the identity.

    An output that varies severalfold, on one side of `zero`, also gets a logarithm.
    """
    if levels:
        return [Link(LinkKind.ODDS, levels[0], levels[1] - levels[0], dispersion)]
    middle = float(np.median(y))
    spread = max(float(np.mean(np.abs(y - middle))), 1e-9 * abs(middle), _TINY)
    links = [Link(LinkKind.PLAIN, middle, spread)]
    if zero is not None and (y.min() > zero or y.max() < zero):
        sizes = np.abs(data.means - zero)
        if sizes.max() > tuning.far * sizes.min() > _TINY and tuning.log_link:
            links.append(Link(LinkKind.LOG, zero, middle - zero))
    return links
