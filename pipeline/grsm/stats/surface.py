"""One output's response surface: a fit to all runs that is most accurate near its centre."""

import numpy as np
from scipy.special import fdtrc

from grsm.arrays import Bools, Floats, Ints
from grsm.stats.evidence import Fit, Observations
from grsm.stats.links import Kind, Link, binomial_variance, fit_through, links_to_try
from grsm.stats.polynomial import expand, hessians, terms_for

Memory = dict[str, list[float]]
"""By the name of each link tried, where a later fit to much the same runs can start from."""

_LEAST_FREEDOM = 3.0
_WORK = 2e8  # the most points × terms² in a fit; beyond that the farthest points are left out


class Surface:
    """The posterior of a polynomial on the `link`'s latent scale."""

    def __init__(
        self, fit: Fit, link: Link, memory: Memory, points: Ints, y: Floats, beyond_cliff: Bools
    ) -> None:
        self.fit, self.link, self.memory = fit.sceptical(), link, memory
        self.beyond_cliff = beyond_cliff
        """The runs left out for being far higher than the others can explain."""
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
        if self.link.kind != Kind.ODDS:
            return self.fit.settings.noise_at(u - self.fit.centre)
        return 1 / binomial_variance(self.features(u) @ self.coefficients)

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
        odds = self.link.kind == Kind.ODDS
        variances = 1 / binomial_variance(fit.fitted) if odds else fit.noise + fit.remainders
        errors = self._y - self.link.output(fit.fitted)[self._points]
        errors /= self.link.slope(fit.fitted)[self._points]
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
        if self.link.kind == Kind.ODDS:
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
    memory: Memory | None = None,
    zero: float | None = None,
    levels: tuple[float, float] | None = None,
) -> Surface:
    """Fit runs at the (n, k) points `u` with outputs `y`.

    An earlier fit's `memory` saves most of the work. `zero` is the value from which a logarithm
    may be taken. `levels` names the two values of an output that may have shown only one so far.

    Simulations have cliffs: a queue turns unstable, a model returns 1e9 for "impossible". Points
    with far higher values are left out unless a fit to the others foresees them.
    """
    data, points = _observations(u, y, centre)

    def fit(kept: Bools, memory: Memory) -> Surface:
        chosen = Observations(data.u[kept], data.means[kept], data.counts[kept], data.squares[kept])
        places = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[points]
        fits = {
            link: fit_through(link, chosen, centre, memory.get(link.kind.name))
            for link in links_to_try(chosen, y[places >= 0], zero, levels)
        }
        learnt = {link.kind.name: [*fits[link][0].theta.tolist(), link.scale] for link in fits}
        best = min(fits, key=lambda link: fits[link][1])
        return Surface(fits[best][0], best, learnt, places, y, ~np.append(kept, True)[points])

    suspects = _far_above(data, points, y)
    surface = fit(~suspects, memory or {})
    if suspects.any() and (admitted := suspects & _foreseen(surface, data)).any():
        return fit(~suspects | admitted, surface.memory)
    return surface


def _far_above(data: Observations, points: Ints, y: Floats) -> Bools:
    """The points whose means lie far above every run near the centre.

    An outlier near the centre raises that bar, so outliers that are part of the noise stay in.
    """
    if len(np.unique(y)) <= 2:
        return np.zeros(len(data.u), dtype=bool)
    near = y[points <= np.searchsorted(np.cumsum(data.counts), data.counts.sum() / 4)]
    level, k = np.median(near), data.u.shape[1]
    spread = np.sort(np.abs(data.means - level))[: max(len(data.u) // 3, k + 1)][-1]
    return np.asarray(data.means - level > max(4 * (near.max() - level), 6 * spread, 1e-300))


def _foreseen(surface: Surface, data: Observations) -> Bools:
    """Whether each point's rise is noise or at least half predicted, and its spread is too."""
    means, errors = surface.latent(data.u)
    observed, noise = surface.link.latent(data.means), surface.noise(data.u)
    within_error = observed - means < 3 * np.sqrt(errors**2 + noise / data.counts)
    half_explained = observed - means < means - surface.coefficients[-1]
    mere_noise = observed - means < 6 * np.sqrt(noise / data.counts)
    quiet = data.squares <= 25 * noise * data.counts * surface.link.slope(observed) ** 2
    return np.asarray((mere_noise | (within_error & half_explained)) & quiet)


def distinct_points(u: Floats) -> tuple[Floats, Ints]:
    """The distinct rows of `u`, and which of them each row is."""
    changes = np.append(True, (u[1:] != u[:-1]).any(axis=1))
    distinct, index = np.unique(u[changes], axis=0, return_inverse=True)
    return distinct, index.ravel()[np.cumsum(changes) - 1]


def _observations(u: Floats, y: Floats, centre: Floats) -> tuple[Observations, Ints]:
    """Pool the runs by point, nearest first. Also gives each run's point; n if left out."""
    distinct, points = distinct_points(u)
    counts = np.bincount(points).astype(float)
    means = np.bincount(points, y) / counts
    squares = np.bincount(points, (y - means[points]) ** 2).astype(float)
    most = max(1500, int(_WORK / len(terms_for(len(centre))) ** 2))
    kept = np.argsort(np.square(distinct - centre).sum(axis=1), kind="stable")[:most]
    place = np.full(len(distinct), len(kept))
    place[kept] = np.arange(len(kept))
    return Observations(distinct[kept], means[kept], counts[kept], squares[kept]), place[points]
