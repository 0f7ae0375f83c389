"""Fit a polynomial with a remainder, choosing its variances and scales by marginal likelihood.

The mean of the m runs at a point is modelled as

    ȳ = φ(t)ᵀβ + e,   β ~ N(0, prior),   Var e = noise(u) / m + remainder · |t|⁶,

so that far runs count for less, by as much as the polynomial is seen to miss there. The
`Settings` behind `prior`, `noise`, `remainder` and the scales t have weak normal priors, and are
found by Newton's method with the average information matrix, as in REML. Responses come in units
of their own spread.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dtrtri

from grsm.arrays import Floats
from grsm.stats.polynomial import PURE, Block, Scales, terms_for

_BLOCKS = int(Block.SLOPE)  # those with a variance to estimate
# The plane is left all but free: slopes shrunk towards 0 would make any centre look stationary.
# Log odds need some restraint, or a region without events would send them to infinity.
_PLANE_VARIANCE, _PLANE_VARIANCE_OF_LOG_ODDS = 1e6, 36.0
_LEAST_NOISE = 1e-11  # keeps the equations solvable for an output without noise
_KINSHIP = 0.5  # the prior correlation of one even power's coefficients: inputs tend to curve alike
_NUDGE = 1e-5
_MOST_DOUBT = 2.0


class Settings:
    """Named views of the vector θ of a fit's free settings. Variances are stored as logarithms."""

    def __init__(self, theta: Floats) -> None:
        k = (len(theta) - _BLOCKS - 3) // 3
        self.blocks = theta[:_BLOCKS]
        self.relevance = theta[_BLOCKS : _BLOCKS + k]
        """By how much each further factor of an input raises a term's prior variance."""
        self.remainder = theta[_BLOCKS + k : _BLOCKS + k + 1]
        self.noise = theta[_BLOCKS + k + 1 : _BLOCKS + 2 * k + 2]
        """The variance of one run at the centre, then its slope in each input."""
        self.bend = theta[-k - 1 : -1]
        self.power = theta[-1:]

    @staticmethod
    def zeros(k: int) -> Floats:
        return np.zeros(_BLOCKS + 3 * k + 3)

    def scales(self, centre: Floats) -> Scales:
        return Scales(centre, self.bend, float(self.power[0]))

    def noise_at(self, offsets: Floats) -> Floats:
        """The variance of one run, at `offsets` from the centre."""
        logarithm = np.minimum(self.noise[0] + offsets @ self.noise[1:], 60)
        return np.asarray(np.exp(logarithm) + _LEAST_NOISE)

    def remainder_at(self, t: Floats) -> Floats:
        order = terms_for(t.shape[-1]).remainder_order
        return np.asarray(np.exp(self.remainder[0]) * (t**2 @ np.exp(self.relevance)) ** order)


@dataclass(frozen=True)
class _Prior:
    mean: Floats
    precision: Floats
    low: Floats
    high: Floats
    term_precision: Floats
    """The inverse of the terms' prior correlations."""
    term_design: Floats
    """Maps the blocks and relevances to each term's log prior variance."""


@cache
def _prior(k: int) -> _Prior:
    """Each variance is expected near that of a simpler block, and the inputs to be alike."""
    step, deviation = Settings.zeros(k), Settings.zeros(k)
    steps, deviations = Settings(step), Settings(deviation)
    remainder = _BLOCKS + k
    parents = np.zeros((len(step), len(step)))
    for child, parent, change, spread in (
        (Block.CROSS, Block.SQUARE, -np.log(k), 3.0),
        (Block.CUBIC, Block.SQUARE, -0.5, 3.5),
        (Block.QUARTIC, Block.CUBIC, -0.5, 2.0),
        (Block.QUINTIC, Block.QUARTIC, -0.5, 2.0),
        (Block.SEXTIC, Block.QUINTIC, -0.5, 2.0),
        (Block.MIXED, Block.CUBIC, -np.log(k), 2.5),
        (remainder, Block.CUBIC, -1 - 2 * np.log(k), 2.5),
    ):
        parents[child, parent], step[child], deviation[child] = 1, change, spread
    steps.blocks[Block.SQUARE], deviations.blocks[Block.SQUARE] = 4.0, 3.5
    steps.noise[0], deviations.noise[0], deviations.noise[1:] = -2.0, 4.0, 2.0
    deviations.relevance[:], deviations.bend[:], deviations.power[:] = 1.0, 1.0, 0.5

    accumulate = np.linalg.inv(np.eye(len(step)) - parents)
    covariance = (accumulate * deviation**2) @ accumulate.T
    covariance[-k - 1 : -1, -k - 1 : -1] += 1.5**2

    low, high = np.full(len(step), -45.0), np.full(len(step), 45.0)
    Settings(low).bend[:], Settings(high).bend[:] = -6.0, 6.0
    Settings(low).power[:], Settings(high).power[:] = -1.5, 0.7
    Settings(low).relevance[:], Settings(high).relevance[:] = -8.0, 8.0
    terms = terms_for(k)
    design = np.hstack([terms.blocks[:, None] == np.arange(_BLOCKS), terms.exponents])
    design[-k - 1 :] = 0
    even = np.isin(terms.blocks, [Block.SQUARE, Block.QUARTIC, Block.SEXTIC])
    kinship = _KINSHIP * (even & np.equal.outer(terms.blocks, terms.blocks))
    np.fill_diagonal(kinship, 1)
    precision = np.linalg.inv(covariance)
    return _Prior(accumulate @ step, precision, low, high, np.linalg.inv(kinship), design)


def first_guess(k: int) -> Floats:
    return _prior(k).mean.copy()


@dataclass(frozen=True)
class Observations:
    """The runs at each of n distinct points."""

    u: Floats
    means: Floats
    counts: Floats
    squares: Floats
    """Sums of squared deviations from each point's mean."""
    variances: Floats | None = None
    """The variance of each mean, where it is known and not to be estimated."""


@dataclass(frozen=True)
class _Rates:
    """Derivatives in θ."""

    gradient: Floats
    """Of the cost."""
    information: Floats
    variances: Floats
    """Of each point's variance."""
    absorbed: Floats
    """The part of each setting's effect on the data that β takes up, in units of `root`."""


class Fit:
    """The posterior of β under the settings θ, and `cost`: minus the log posterior of θ."""

    def __init__(self, data: Observations, centre: Floats, theta: Floats) -> None:
        k = len(centre)
        self.data, self.centre, self.theta = data, centre, theta
        self.settings, self._prior, self.terms = Settings(theta), _prior(k), terms_for(k)
        self.scales = self.settings.scales(centre)
        self._t = self.scales.apply(data.u)
        self._features = self.terms.evaluate(self._t)
        self.noise = self.settings.noise_at(data.u - centre)
        self.sampling = self.noise / data.counts if data.variances is None else data.variances
        self.remainders = self.settings.remainder_at(self._t)
        self._weights = 1 / (self.sampling + self.remainders)
        self._variances = np.exp(self._prior.term_design @ theta[: _BLOCKS + k])
        binary = data.variances is not None
        self._variances[-k - 1 :] = _PLANE_VARIANCE_OF_LOG_ODDS if binary else _PLANE_VARIANCE

        self._weighted = self._features * np.sqrt(self._weights)[:, None]
        deviations = np.sqrt(self._variances)
        self._penalty = self._prior.term_precision / np.outer(deviations, deviations)
        self.root, failed = _inverse_root(self._weighted.T @ self._weighted + self._penalty)
        """Upper triangular, with Cov β = root · rootᵀ."""
        self.coefficients = self._solve(data.means)
        self.fitted: Floats = self._features @ self.coefficients

        offset = theta - self._prior.mean
        deviance = (
            self._weights @ (data.means - self.fitted) ** 2
            + self.coefficients @ self._penalty @ self.coefficients
            - 2 * np.log(self.root.diagonal()).sum()
            + np.log(self._variances).sum()
            - np.log(self._weights).sum()
            + offset @ self._prior.precision @ offset
        )
        if data.variances is None:
            deviance += (data.counts - 1) @ np.log(self.noise) + data.squares @ (1 / self.noise)
        self.cost = np.inf if failed or np.isnan(deviance) else float(deviance / 2)

    def leverages(self) -> Floats:
        return np.asarray(np.square(self._weighted @ self.root).sum(axis=1))

    def sceptical(self) -> "Fit":
        """With the terms' and the remainder's variances raised from the mode towards the mean.

        Where the runs say little about a variance, its mode is far too small a value to rely on.
        """
        theta = self.theta.copy()
        doubt = Settings(np.minimum(np.square(self._theta_root()).sum(axis=1) / 2, _MOST_DOUBT))
        Settings(theta).blocks[:] += doubt.blocks
        Settings(theta).remainder[:] += doubt.remainder
        return Fit(self.data, self.centre, theta)

    def uncertainty(self) -> tuple[Floats, float]:
        """`root` widened for the error of θ itself, and the degrees of freedom of the level.

        Both follow from the delta method, as in Kenward and Roger's adjustment.
        """
        k, rates = len(self.centre), self._rates
        theta_root = self._theta_root()
        direct = np.zeros((len(self.terms), len(self.theta)))
        direct[:, : _BLOCKS + k] = self.coefficients[:, None] * self._prior.term_design
        direct[:, -k - 1 :] = self._scales_as_coefficients()
        added = (solve_triangular(self.root, direct) - rates.absorbed) @ theta_root
        inner = np.eye(len(added)) + added @ added.T
        root = self.root @ _cholesky(inner[::-1, ::-1])[0].T[::-1, ::-1]

        level = self.root[:, -1] * self.root[-1, -1]
        change = (self._weights * (self._features @ level)) ** 2 @ rates.variances
        change[: _BLOCKS + k] += (level * (self._penalty @ level)) @ self._prior.term_design
        return root, float(2 * level[-1] ** 2 / (np.square(change @ theta_root).sum() + 1e-300))

    def _theta_root(self) -> Floats:
        size = np.sqrt(self._rates.information.diagonal())
        return _inverse_root(self._rates.information / np.outer(size, size))[0] / size[:, None]

    def _scales_as_coefficients(self) -> Floats:
        """(p, k + 1): the change of β that mimics a change of each bend, and of the power."""
        k = len(self.centre)
        pure = np.flatnonzero(np.count_nonzero(self.terms.exponents, axis=1) == 1).reshape(-1, k).T
        powers = self._weighted[:, pure].transpose(1, 0, 2)
        by_log_t = powers @ (self.coefficients[pure] * np.arange(len(PURE), 0, -1))[:, :, None]
        transposed = powers.mT
        ridge = np.eye(len(PURE))
        gram = transposed @ powers * (1 + 1e-6 * ridge) + 1e-200 * ridge
        mimic = np.linalg.solve(
            gram, transposed @ (by_log_t * np.array(self._scale_sensitivities()).T)
        )
        rates = np.zeros((len(self.terms), k + 1))
        rates[pure, np.arange(k)[:, None]] = mimic[:, :, 0]
        rates[pure, k] = mimic[:, :, 1]
        return rates

    def improved(self, iterations: int) -> "Fit":
        """Take Newton steps in θ until the cost stops falling."""
        fit = self
        for _ in range(iterations):
            step, promised = fit._newton_step()
            if promised < 0.05:
                break
            for length in (1.0, 0.35, 0.1):
                theta = np.clip(fit.theta + length * step, fit._prior.low, fit._prior.high)
                trial = Fit(fit.data, fit.centre, theta)
                if trial.cost < fit.cost:
                    break
            else:
                break
            fit, gained = trial, fit.cost - trial.cost
            if gained < 0.1:
                break
        return fit

    def _solve(self, values: Floats) -> Floats:
        projected = self._features.T @ (self._weights * values)
        return np.asarray(self.root @ (self.root.T @ projected))

    def _newton_step(self) -> tuple[Floats, float]:
        gradient, information = self._rates.gradient.copy(), self._rates.information.copy()
        held = np.where(gradient > 0, self.theta <= self._prior.low, self.theta >= self._prior.high)
        gradient[held], information[held], information[:, held] = 0, 0, 0
        # Far from the optimum the likelihood is not quadratic: damping keeps steps to a few units.
        damping = np.abs(gradient) / 4 + held + 1e-9 * information.diagonal()
        step = -np.linalg.solve(information + np.diag(damping), gradient)
        return step / max(1.0, np.abs(step).max() / 4), float(-gradient @ step / 2)

    @cached_property
    def _rates(self) -> _Rates:
        data, beta, design = self.data, self.coefficients, self._prior.term_design
        k = len(self.centre)
        whitened = self._weighted @ self.root
        pull = self._weights * (data.means - self.fitted)
        by_variance = (self._weights * (1 - np.square(whitened).sum(axis=1)) - pull**2) / 2
        covariance = self.root @ self.root.T
        by_term = (1 - ((np.outer(beta, beta) + covariance) * self._penalty).sum(axis=1)) / 2

        # How each point's variance, and the logarithm of its t, change with each setting.
        shares = self._t**2 * np.exp(self.settings.relevance)
        shares *= self.terms.remainder_order / (shares.sum(axis=1, keepdims=True) + 1e-300)
        by_bend, by_power = self._scale_sensitivities()
        noise_design = np.column_stack([np.ones(len(pull)), data.u - self.centre])
        noise_design *= (1 - _LEAST_NOISE / self.noise)[:, None] * (data.variances is None)
        variance_rates = np.column_stack(
            [
                np.zeros((len(pull), _BLOCKS)),
                self.remainders[:, None] * shares,
                self.remainders,
                self.sampling[:, None] * noise_design,
                2 * self.remainders[:, None] * shares * by_bend,
                2 * self.remainders * (shares * by_power).sum(axis=1),
            ]
        )

        def through_scales(by_log_t: Floats) -> Floats:
            return np.column_stack([by_log_t * by_bend, (by_log_t * by_power).sum(axis=1)])

        mean_rates = through_scales(self._features @ (beta[:, None] * self.terms.exponents))
        spread = (whitened @ self.root.T * self._weighted) @ self.terms.exponents
        gradient = by_variance @ variance_rates
        gradient[: _BLOCKS + k] += by_term @ design
        gradient[-k - 1 :] += through_scales(spread).sum(axis=0) - pull @ mean_rates

        working = variance_rates * pull[:, None]
        working[:, : _BLOCKS + k] += self._features @ (beta[:, None] * design)
        working[:, -k - 1 :] += mean_rates
        working *= np.sqrt(self._weights)[:, None]
        absorbed = whitened.T @ working
        left = working - whitened @ absorbed
        shrunk = self.root @ absorbed
        # A variance has half the information of a setting that moves the mean, as the scales do.
        half = np.where(np.arange(len(gradient)) < len(gradient) - k - 1, np.sqrt(0.5), 1.0)
        information = (left.T @ left + shrunk.T @ self._penalty @ shrunk) * np.outer(half, half)

        noise = slice(_BLOCKS + k + 1, _BLOCKS + 2 * k + 2)
        within = data.squares / self.noise
        gradient[noise] += (data.counts - 1 - within) @ noise_design / 2
        information[noise, noise] += (noise_design.T * within) @ noise_design / 2
        gradient += self._prior.precision @ (self.theta - self._prior.mean)
        return _Rates(gradient, information + self._prior.precision, variance_rates, absorbed)

    def _scale_sensitivities(self) -> tuple[Floats, Floats]:
        """∂ log t / ∂ bend and ∂ log t / ∂ power, each (n, k)."""
        bend, power = self.settings.bend, self.scales.power
        stretch = self.scales.stretch(self.data.u)
        bent = Scales(self.centre, bend + _NUDGE, power).stretch(self.data.u)
        raised = Scales(self.centre, bend, power + _NUDGE).stretch(self.data.u)
        return (bent / stretch - 1) / _NUDGE, (raised / stretch - 1) / _NUDGE


def _cholesky(matrix: Floats) -> tuple[Floats, bool]:
    """The upper factor, and whether rounding made it fail; then it is that of the diagonal."""
    diagonal = matrix.diagonal() * (1 + 1e-13)
    np.fill_diagonal(matrix, diagonal)
    factor, failed = dpotrf(matrix, clean=True)
    return np.diag(np.sqrt(diagonal)) if failed else factor, bool(failed)


def _inverse_root(precision: Floats) -> tuple[Floats, bool]:
    factor, failed = _cholesky(precision)
    return dtrtri(factor)[0], failed
