"""A Bayesian polynomial with a remainder, whose hyperparameters maximise the marginal likelihood.

The mean ȳ of the m runs at a point u, warped to t, is modelled as

    ȳ = φ(t)ᵀβ + e,   β ~ N(0, B),   Var e = noise(u) / m + remainder(t),

where the remainder grows as |t|⁶, so that far runs count for less, by as much as the polynomial
is seen to miss there. A rough surface adds a constant to it, the nugget, and φ may begin with
the columns of ridge terms (`ridges`).
The e of points that share seeds may be correlated (`covariance`). With Φ the (n, p) basis at the
points and V = Cov e,

    Cov β = (ΦᵀV⁻¹Φ + B⁻¹)⁻¹,   E β = Cov β · ΦᵀV⁻¹ȳ.

B, V and the warping follow from the hyperparameters θ. These have weak
normal priors, and are found by Newton's method with the average information matrix, as in REML.
Values come in units of their own spread.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from grsm.arrays import Floats
from grsm.metamodel.covariance import Covariance
from grsm.metamodel.hyperparameters import BLOCKS, LEAST_NOISE, Hyperparameters
from grsm.metamodel.observations import Observations
from grsm.metamodel.priors import Prior
from grsm.metamodel.warping import Warping

FIT_FAILURES = (ArithmeticError, np.linalg.LinAlgError)
"""What a fit raises if it overflows, or if its equations cannot be solved."""

_FLAT = 1e6  # the plane's prior variance: slopes shrunk to 0 would make any centre look stationary
_NUDGE = 1e-5  # the step of the finite differences in the warping
_LEAST_UNSHARED = 1e-9  # what rounding may leave of a difference


@dataclass(frozen=True)
class _Derivatives:
    """Derivatives in θ."""

    gradient: Floats
    """The gradient of `Posterior.neg_log_posterior`."""
    information: Floats
    variances: Floats
    """The derivatives of each point's variance."""
    absorbed: Floats
    """The part of each hyperparameter's effect on the data that β takes up, in units of `root`."""


class Posterior:
    """The posterior of β given θ, and minus the log posterior of θ itself."""

    def __init__(self, data: Observations, centre: Floats, theta: Floats, prior: Prior) -> None:
        k = len(centre)
        self.data, self.centre, self.theta, self.prior = data, centre, theta, prior
        self.hyper, self.basis, self.tuning = Hyperparameters(theta), prior.basis, prior.tuning
        self.warping = self.hyper.warping(centre)
        self._t = self.warping.apply(data.u)
        self._features = self.basis.evaluate(self._t)
        if prior.ridges is not None:
            self._features = np.hstack([prior.ridges.evaluate(data.u), self._features])
        heights = data.squared_heights(data.means if data.expected is None else data.expected)
        self._growing = heights * np.exp(self.hyper.growth)
        self._steady = self.hyper.noise_at(data.u - centre)
        self.noise = self._steady + self._growing.sum(axis=1)
        self.sampling = self.noise / data.counts if data.variances is None else data.variances
        self.remainders = self.hyper.remainder_at(self._t, self.basis.remainder_order)
        shared = data.shared
        self.covariance = Covariance(
            self.sampling + self.remainders, self.sampling, shared, self.hyper
        )
        # Repeats on the same seeds as other points' repeats tell little more of the noise.
        self._repeats_worth = 1 / shared.companions if shared else np.ones(len(data.u))
        self._variances = np.exp(self.prior.term_design @ theta[: BLOCKS + k])
        if prior.ridge_variances is not None:
            self._variances[: len(prior.ridge_variances)] = prior.ridge_variances
        binary = data.variances is not None
        self._variances[-k - 1 :] = self.tuning.plane_variance_of_log_odds if binary else _FLAT

        self._weighted = self.covariance.whiten(self._features)
        whitened_means = self.covariance.whiten(data.means[:, None])[:, 0]
        self._scales = 1 / np.sqrt(self._variances)[:, None]
        precision, (rows, columns, entries) = self._weighted.T @ self._weighted, self.prior.entries
        precision[rows, columns] += entries * (self._scales[rows] * self._scales[columns])[:, 0]
        self.root, failed = _inverse_root(precision)
        """Upper triangular, with Cov β = root · rootᵀ."""
        self.coefficients: Floats = self.root @ (self.root.T @ (whitened_means @ self._weighted))
        self.fitted: Floats = self._features @ self.coefficients

        offset = theta - self.prior.mean
        deviance = (
            np.square(whitened_means - self._weighted @ self.coefficients).sum()
            + self.coefficients @ self.penalised(self.coefficients[:, None])[:, 0]
            - 2 * np.log(self.root.diagonal()).sum()
            + np.log(self._variances).sum()
            + self.covariance.log_determinant
            + offset @ self.prior.precision @ offset
        )
        if data.variances is None:
            within = (data.counts - 1) * np.log(self.noise) + data.squares / self.noise
            deviance += self._repeats_worth @ within
        self.neg_log_posterior = np.inf if failed or np.isnan(deviance) else float(deviance / 2)

    def penalised(self, columns: Floats) -> Floats:
        """B⁻¹ times a (p, q) array. Only the even powers' priors are correlated."""
        product = columns * self._scales
        even = self.prior.even
        product[even] = self.prior.even_precision @ product[even]
        return np.asarray(product * self._scales)

    @cached_property
    def weighted_residuals(self) -> Floats:
        """V⁻¹(ȳ − f). Times a point's remainder variance, it estimates that point's remainder."""
        return self.covariance.solve(self.data.means - self.fitted)

    @cached_property
    def influence(self) -> Floats:
        """(n, p): V⁻¹Φ · root, so that E β = root · influenceᵀ · ȳ."""
        return self.covariance.whiten(self._whitened, transposed=True)

    @cached_property
    def _whitened(self) -> Floats:
        """L⁻¹Φ · root, where V = LLᵀ."""
        return _times_triangle(self._weighted, self.root)

    @cached_property
    def unshared(self) -> Floats:
        """The part of each point's `sampling` variance that its block does not explain."""
        if self.data.shared is None:
            return self.sampling
        left = 1 / self.covariance.precisions - self.remainders
        return np.clip(left, _LEAST_UNSHARED * self.sampling, self.sampling)

    def taken_out(self, columns: Floats) -> tuple[Floats, Floats]:
        """What the basis leaves of (n, q) `columns`, whitened, and the coefficients for them."""
        left, absorbed = self._split(columns)
        return left, self.root @ absorbed

    def _split(self, columns: Floats) -> tuple[Floats, Floats]:
        """`taken_out`, with the coefficients in units of `root`."""
        whitened = self.covariance.whiten(columns)
        absorbed = self._whitened.T @ whitened
        return whitened - self._whitened @ absorbed, absorbed

    def leverages(self) -> Floats:
        """The share of each point's precision that β takes up."""
        squares = np.einsum("np,np->n", self.influence, self.influence)
        return np.asarray(squares / self.covariance.precisions)

    def with_inflated_variances(self) -> "Posterior":
        """The posterior with the terms' and remainder's variances raised from mode towards mean.

        Where the runs say little about a variance, its mode is far too small a value to rely on.
        A log-normal's mean is its median times exp(σ²/2), so σ²/2 is added to each logarithm.
        """
        theta = self.theta.copy()
        inflation = Hyperparameters(
            np.minimum(np.square(self._theta_root()).sum(axis=1) / 2, self.tuning.most_inflation)
        )
        Hyperparameters(theta).blocks[:] += inflation.blocks
        Hyperparameters(theta).remainder[:] += inflation.remainder
        Hyperparameters(theta).nugget[:] += inflation.nugget
        return Posterior(self.data, self.centre, theta, self.prior)

    def uncertainty(self) -> tuple[Floats, float]:
        """`root` widened for the error of θ itself, and the degrees of freedom of the level.

        Both follow from the delta method, as in Kenward and Roger's adjustment.
        """
        k, rates = len(self.centre), self._derivatives
        theta_root = self._theta_root()
        direct = np.zeros((len(self.coefficients), len(self.theta)))
        direct[:, : BLOCKS + k] = self.coefficients[:, None] * self.prior.term_design
        direct[:, -k - 1 :] = self._warping_as_coefficients()
        added = (solve_triangular(self.root, direct) - rates.absorbed) @ theta_root
        inner = np.eye(len(added)) + added @ added.T
        root = self.root @ _cholesky(inner[::-1, ::-1])[0].T[::-1, ::-1]

        level = self.root[:, -1] * self.root[-1, -1]
        weights = self.covariance.solve(self._features @ level)
        change = weights @ self._times_variance_rates(rates.variances, weights)
        change[: BLOCKS + k] += (
            level * self.penalised(level[:, None])[:, 0]
        ) @ self.prior.term_design
        return root, float(2 * level[-1] ** 2 / (np.square(change @ theta_root).sum() + 1e-300))

    def _theta_root(self) -> Floats:
        size = np.sqrt(self._derivatives.information.diagonal())
        return (
            _inverse_root(self._derivatives.information / np.outer(size, size))[0] / size[:, None]
        )

    def _warping_as_coefficients(self) -> Floats:
        """(p, k + 1): the change of β that mimics a change of each bend, and of the power."""
        k = len(self.centre)
        pure = np.flatnonzero(np.count_nonzero(self.prior.exponents, axis=1) == 1).reshape(-1, k).T
        weighted = self._features * np.sqrt(self.covariance.precisions)[:, None]
        powers = weighted[:, pure].transpose(1, 0, 2)
        by_log_t = powers @ (self.coefficients[pure] * np.arange(pure.shape[1], 0, -1))[:, :, None]
        transposed = powers.mT
        ridge = np.eye(pure.shape[1])
        gram = transposed @ powers * (1 + 1e-6 * ridge) + 1e-200 * ridge
        mimic = np.linalg.solve(
            gram, transposed @ (by_log_t * np.array(self._warping_sensitivities).T)
        )
        rates = np.zeros((len(self.coefficients), k + 1))
        rates[pure, np.arange(k)[:, None]] = mimic[:, :, 0]
        rates[pure, k] = mimic[:, :, 1]
        return rates

    def improved(self, passes: int = 1) -> "Posterior":
        """Take Newton steps in θ until its posterior stops rising, or the `passes` are over."""
        fit, least_gain = self._with_noise_in_reach(), self.tuning.least_gain
        for _ in range(passes * (steps := self.tuning.steps_a_pass)):
            step, predicted = fit._newton_step()
            if predicted < least_gain / 2:
                break
            for length in np.exp(-np.arange(steps)):
                theta = np.clip(fit.theta + length * step, fit.prior.low, fit.prior.high)
                with suppress(np.linalg.LinAlgError):
                    trial = Posterior(fit.data, fit.centre, theta, fit.prior)
                    if trial.neg_log_posterior < fit.neg_log_posterior:
                        break
            else:
                break
            fit, gained = trial, fit.neg_log_posterior - trial.neg_log_posterior
            if gained < least_gain:
                break
        return fit

    def _with_noise_in_reach(self) -> "Posterior":
        """The posterior with its noise raised to that of the repeats, if theirs is far larger.

        That is so after a first spike in an output that seemed exact. A Newton step would raise
        a log variance that is far too low by only 1, and a warm fit has few steps.
        """
        data = self.data
        if data.variances is not None or not data.squares.any():
            return self
        shortfall = np.log(np.sum(data.squares / self.noise) / data.pure_freedom)
        if not self.tuning.passes[1] * self.tuning.steps_a_pass < shortfall < np.inf:
            return self
        theta = self.theta.copy()
        at_centre = self.hyper.noise_at(np.zeros(len(self.centre)))
        Hyperparameters(theta).noise[0] = np.log(at_centre) + shortfall
        return Posterior(data, self.centre, np.minimum(theta, self.prior.high), self.prior)

    @cached_property
    def _noise_design(self) -> Floats:
        """The derivative of each point's log noise with respect to θ's `noise` and `growth`."""
        design = np.column_stack([np.ones(len(self.noise)), self.data.u - self.centre])
        parts = np.hstack([design * (self._steady - LEAST_NOISE)[:, None], self._growing])
        free = (self.data.variances is None) / self.noise
        return np.asarray(parts * free[:, None])

    @property
    def _seed_and_noise(self) -> slice:
        k = len(self.centre)
        return slice(BLOCKS + k + 2, -k - 1)

    def _times_variance_rates(self, diagonals: Floats, vector: Floats) -> Floats:
        """∂V · `vector` for each hyperparameter, given the `diagonals` of the ∂V."""
        products = diagonals * vector[:, None]
        products[:, self._seed_and_noise] += self.covariance.products(vector, self._noise_design)
        return products

    def _newton_step(self) -> tuple[Floats, float]:
        gradient, information = (
            self._derivatives.gradient.copy(),
            self._derivatives.information.copy(),
        )
        held = np.where(gradient > 0, self.theta <= self.prior.low, self.theta >= self.prior.high)
        gradient[held], information[held], information[:, held] = 0, 0, 0
        longest = self.tuning.longest_step
        damping = np.abs(gradient) / longest + held + 1e-9 * information.diagonal()
        step = -np.linalg.solve(information + np.diag(damping), gradient)
        return step / max(1.0, np.abs(step).max() / longest), float(-gradient @ step / 2)

    @cached_property
    def _derivatives(self) -> _Derivatives:
        data, beta, design = self.data, self.coefficients, self.prior.term_design
        k = len(self.centre)
        weighted_residuals, noise_design = self.weighted_residuals, self._noise_design
        penalised_root = self.penalised(self.root)
        spreads = np.einsum("pq,pq->p", self.root, penalised_root)
        by_term = (1 - beta * self.penalised(beta[:, None])[:, 0] - spreads) / 2

        # How each point's variance, and the logarithm of its t, change with each hyperparameter.
        shares = self._t**2 * np.exp(self.hyper.relevance)
        shares *= self.basis.remainder_order / (shares.sum(axis=1, keepdims=True) + 1e-300)
        by_bend, by_power = self._warping_sensitivities
        truncations = self.hyper.truncation_at(self._t, self.basis.remainder_order)
        variance_rates = np.column_stack(
            [
                np.zeros((len(weighted_residuals), BLOCKS)),
                truncations[:, None] * shares,
                truncations,
                np.full(len(weighted_residuals), np.exp(self.hyper.nugget[0])),
                np.zeros((len(weighted_residuals), len(self.hyper.seed))),
                self.sampling[:, None] * noise_design,
                2 * truncations[:, None] * shares * by_bend,
                2 * truncations * (shares * by_power).sum(axis=1),
            ]
        )

        def through_warping(by_log_t: Floats) -> Floats:
            return np.column_stack([by_log_t * by_bend, (by_log_t * by_power).sum(axis=1)])

        mean_rates = through_warping(self._features @ (beta[:, None] * self.prior.exponents))
        spread = (
            _times_triangle(self.influence, self.root, True) * self._features
        ) @ self.prior.exponents
        working = self._times_variance_rates(variance_rates, weighted_residuals)
        traces = (self.covariance.precisions * (1 - self.leverages())) @ variance_rates
        traces[self._seed_and_noise] += self.covariance.traces(self.influence, noise_design)
        gradient = (traces - weighted_residuals @ working) / 2
        gradient[: BLOCKS + k] += by_term @ design
        gradient[-k - 1 :] += through_warping(spread).sum(axis=0) - weighted_residuals @ mean_rates

        working[:, : BLOCKS + k] += self._features @ (beta[:, None] * design)
        working[:, -k - 1 :] += mean_rates
        left, absorbed = self._split(working)
        shrunk = self.root @ absorbed
        # A variance has half the information of what moves the mean, as the warping does.
        half = np.where(np.arange(len(gradient)) < len(gradient) - k - 1, np.sqrt(0.5), 1.0)
        information = (left.T @ left + shrunk.T @ self.penalised(shrunk)) * np.outer(half, half)

        noise = slice(BLOCKS + k + 5, -k - 1)
        within = self._repeats_worth * data.squares / self.noise
        gradient[noise] += (self._repeats_worth * (data.counts - 1) - within) @ noise_design / 2
        information[noise, noise] += (noise_design.T * within) @ noise_design / 2
        gradient += self.prior.precision @ (self.theta - self.prior.mean)
        return _Derivatives(gradient, information + self.prior.precision, variance_rates, absorbed)

    @cached_property
    def _warping_sensitivities(self) -> tuple[Floats, Floats]:
        """∂ log t / ∂ bend and ∂ log t / ∂ power, each (n, k)."""
        bend, power = self.hyper.bend, self.warping.power
        stretch = self.warping.stretch(self.data.u)
        bent = Warping(self.centre, bend + _NUDGE, power).stretch(self.data.u)
        raised = Warping(self.centre, bend, power + _NUDGE).stretch(self.data.u)
        return (bent / stretch - 1) / _NUDGE, (raised / stretch - 1) / _NUDGE


def _times_triangle(matrix: Floats, upper: Floats, transposed: bool = False) -> Floats:
    """`matrix` times `upper` or its transpose, in half the work of a full product."""
    return np.asarray(dtrmm(1.0, upper, matrix.T, trans_a=not transposed).T)


def _cholesky(matrix: Floats) -> tuple[Floats, bool]:
    """The upper Cholesky factor, and whether rounding made it fail; if so, the diagonal's."""
    diagonal = matrix.diagonal() * (1 + 1e-13)
    np.fill_diagonal(matrix, diagonal)
    factor, failed = dpotrf(matrix, clean=True)
    return np.diag(np.sqrt(diagonal)) if failed else factor, bool(failed)


def _inverse_root(precision: Floats) -> tuple[Floats, bool]:
    factor, failed = _cholesky(precision)
    return dtrtri(factor)[0], failed
