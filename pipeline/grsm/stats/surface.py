"""One output's response surface: a fit to all runs that is most accurate near its centre.

A surface is a polynomial on a *latent* scale. For most outputs that is the output itself, shifted
and scaled; for an output with two values it is the log odds of the higher one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, fdtrc, logit

from grsm.arrays import Floats, Ints
from grsm.stats.evidence import Fit, Observations, Settings, first_guess
from grsm.stats.polynomial import expand, hessians, terms_for

_LEAST_FREEDOM = 3.0
_WORK = 2e8  # the most points × terms² in a fit; beyond that the farthest points are left out


@dataclass(frozen=True)
class Link:
    """``output = offset + scale · latent``, or ``offset + scale · expit(latent)`` if `binary`."""

    offset: float
    scale: float
    binary: bool = False

    def output(self, latent: Floats | float) -> Floats:
        return np.asarray(self.offset + self.scale * (expit(latent) if self.binary else latent))

    def latent(self, output: float) -> float:
        share = (output - self.offset) / self.scale
        return float(logit(np.clip(share, 1e-12, 1 - 1e-12)) if self.binary else share)

    def slope(self, latent: Floats | float) -> Floats:
        share = expit(latent)
        return np.asarray(self.scale * (share * (1 - share) if self.binary else share * 0 + 1))


class Surface:
    """The posterior of the latent polynomial."""

    def __init__(self, fit: Fit, link: Link, points: Ints, y: Floats) -> None:
        self.memory = [*fit.theta.tolist(), link.scale, float(link.binary)]
        """What `fit_surface` needs to start from this fit's settings."""
        self.fit, self.link = fit.sceptical(), link
        self._points, self._y = points, y
        self.coefficients = self.fit.coefficients
        self.root, freedom = self.fit.uncertainty()
        self.degrees_of_freedom = float(np.clip(freedom, _LEAST_FREEDOM, 1e6))

    def features(self, u: Floats) -> Floats:
        return self.fit.terms.evaluate(self.fit.scales.apply(u))

    def remainder(self, u: Floats, centre: Floats | None = None) -> Floats:
        """The variance of what the polynomial misses at `u`, or would around another `centre`."""
        origin = 0.0 if centre is None else self.fit.scales.apply(centre)
        return self.fit.settings.remainder_at(self.fit.scales.apply(u) - origin)

    def noise(self, u: Floats) -> Floats:
        """The variance of one run, on the latent scale."""
        if not self.link.binary:
            return self.fit.settings.noise_at(u - self.fit.centre)
        return 1 / _binomial_variance(self.features(u) @ self.coefficients)

    def latent(self, u: Floats) -> tuple[Floats, Floats]:
        """Means and standard errors at (n, k) points."""
        features = self.features(u)
        variances = np.square(features @ self.root).sum(axis=1) + self.remainder(u)
        return features @ self.coefficients, np.sqrt(variances)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The expected output and its standard error at (n, k) points."""
        means, errors = self.latent(np.atleast_2d(u))
        return self.link.output(means), errors * self.link.slope(means)

    def expansion(self, u: Floats) -> tuple[Floats, Floats]:
        """The terms' values (p,) and gradients (p, k) at one point."""
        return expand(self.fit.terms, self.fit.scales, u)

    def curvatures(self, u: Floats) -> Floats:
        """The terms' Hessians (p, k, k) at one point."""
        return hessians(self.fit.terms, self.fit.scales, u)

    def bound(self, u: Floats, z: float) -> tuple[float, Floats]:
        """The latent mean plus `z` standard errors at one point, and the gradient of that."""
        values, gradients = self.expansion(u)
        t = self.fit.scales.apply(u)
        spread, remainder = values @ self.root, self.fit.settings.remainder_at(t)
        error = np.sqrt(spread @ spread + remainder)
        weighted = t * np.exp(self.fit.settings.relevance)
        growth = self.fit.terms.remainder_order * remainder / (weighted @ t + 1e-300)
        slope = (self.root @ spread) @ gradients
        slope += growth * weighted * self.fit.scales.derivatives(u)[0]
        mean = values @ self.coefficients
        return float(mean + z * error), self.coefficients @ gradients + z * slope / error

    def residuals(self) -> Floats:
        """Each run's residual, in standard deviations; 0 for a run left out of the fit."""
        fit = self.fit
        if self.link.binary:
            variances = _binomial_variance(fit.fitted)
        else:
            variances = fit.noise + fit.remainders
        errors = (self._y - self.link.output(fit.fitted)[self._points]) / self.link.scale
        return np.where(self._points >= 0, errors / np.sqrt(variances)[self._points], 0.0)

    def lack_of_fit(self) -> tuple[float, float] | None:
        """The F statistic against pure error, and its p-value.

        It covers the points that the fit relies on in full, and at least the nearest quarter.
        """
        fit, data = self.fit, self.fit.data
        close = fit.remainders < fit.sampling
        close[: len(close) // 4] = True
        misfit = np.sum(((data.means - fit.fitted) ** 2 / fit.sampling)[close])
        freedom = np.sum(1 - fit.leverages()[close])
        if self.link.binary:
            pure, pure_freedom = 1.0, 1e9
        else:
            pure_freedom = np.sum(data.counts - 1)
            pure = np.sum(data.squares / fit.noise) / max(pure_freedom, 1)
        if freedom < 1 or pure < 1e-6:
            return None
        statistic = float(misfit / freedom / pure)
        return statistic, float(fdtrc(freedom, pure_freedom, statistic))


def fit_surface(
    u: Floats,
    y: Floats,
    centre: Floats,
    memory: list[float] | None = None,
    levels: tuple[float, float] | None = None,
) -> Surface:
    """Fit runs at the (n, k) points `u` with outputs `y`.

    An earlier fit's `memory` saves most of the work. `levels` names the two values of an output
    that may have shown only one so far.
    """
    data, points = _observations(u, y, centre)
    link = _link(data, y, levels)
    theta = first_guess(len(centre))
    warm = memory is not None and len(memory) == len(theta) + 2 and memory[-1] == link.binary
    if memory is not None and warm:
        theta = np.array(memory[:-2])
        settings = Settings(theta)
        for variances in (settings.blocks, settings.remainder, settings.noise[:1]):
            variances += 2 * np.log(memory[-2] / link.scale)
    means, squares = (data.means - link.offset) / link.scale, data.squares / link.scale**2
    data = replace(data, means=means, squares=squares)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        if link.binary:
            fit = _fit_log_odds(data, centre, theta, 3 if warm else 8)
        else:
            fit = Fit(data, centre, theta).improved(8 if warm else 30)
    return Surface(fit, link, points, y)


def distinct_points(u: Floats) -> tuple[Floats, Ints]:
    """The distinct rows of `u`, and which of them each row is."""
    changes = np.append(True, (u[1:] != u[:-1]).any(axis=1))
    distinct, index = np.unique(u[changes], axis=0, return_inverse=True)
    return distinct, index.ravel()[np.cumsum(changes) - 1]


def _observations(u: Floats, y: Floats, centre: Floats) -> tuple[Observations, Ints]:
    """Pool the runs by point, nearest first. Also gives each run's point; −1 if left out."""
    distinct, points = distinct_points(u)
    counts = np.bincount(points).astype(float)
    means = np.bincount(points, y) / counts
    squares = np.bincount(points, (y - means[points]) ** 2)
    most = max(1500, int(_WORK / len(terms_for(len(centre))) ** 2))
    kept = np.argsort(np.square(distinct - centre).sum(axis=1), kind="stable")[:most]
    place = np.full(len(distinct), -1)
    place[kept] = np.arange(len(kept))
    return Observations(distinct[kept], means[kept], counts[kept], squares[kept]), place[points]


def _link(data: Observations, y: Floats, levels: tuple[float, float] | None) -> Link:
    low, high = levels or (float(y.min()), float(y.max()))
    if high > low and np.all((y == low) | (y == high)):
        random = np.any(data.squares > 1e-6 * (high - low) ** 2)
        if levels or random or np.isclose(high - low, 1):
            return Link(low, high - low, binary=True)
    middle = float(np.median(y))
    spread = float(np.mean(np.abs(y - middle)))
    return Link(middle, max(spread, 1e-9 * abs(middle)) or 1e-9)


def _binomial_variance(log_odds: Floats) -> Floats:
    return np.asarray(np.maximum(expit(log_odds) * expit(-log_odds), 1e-9))


def _fit_log_odds(shares: Observations, centre: Floats, theta: Floats, passes: int) -> Fit:
    """Logistic regression by reweighted least squares, with θ improved between the passes."""

    def refit(log_odds: Floats, theta: Floats) -> Fit:
        variance = _binomial_variance(log_odds)
        working = log_odds + (shares.means - expit(log_odds)) / variance
        data = replace(shares, means=working, variances=1 / (shares.counts * variance))
        return Fit(data, centre, theta)

    log_odds = logit((shares.means * shares.counts + 0.5) / (shares.counts + 1))
    for _ in range(passes):
        for _ in range(12):
            fit = refit(log_odds, theta)
            # Each point's own log odds include its share of the remainder.
            share = fit.remainders / (fit.remainders + fit.sampling)
            change = fit.fitted + share * (fit.data.means - fit.fitted) - log_odds
            log_odds = log_odds + np.clip(change, -2, 2)
            if np.max(change**2 / fit.sampling) < 1e-3:
                break
        theta = fit.improved(2).theta
    return refit(log_odds, theta)
