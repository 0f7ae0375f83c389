from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist
from scipy.special import expit
from scipy.stats import multivariate_normal

from grsm.metamodel.basis import basis_for, hessians
from grsm.metamodel.hyperparameters import Hyperparameters
from grsm.metamodel.marginal_likelihood import Posterior
from grsm.metamodel.metamodel import Metamodel
from grsm.metamodel.observations import Observations
from grsm.metamodel.priors import prior_for
from grsm.metamodel.ridges import KINK, Ridge, RidgeColumns
from grsm.metamodel.shared_seeds import SharedSeeds
from grsm.metamodel.warping import Warping
from tests.fits import FIT, grid, history_of, surface_of, tuned, unit_problem


@pytest.mark.parametrize("k", [1, 2, 4, 7])
def test_the_terms_derivatives_match_finite_differences(k):
    rng = np.random.default_rng(k)
    terms, centre = basis_for(k, FIT.most_inputs_by_order), rng.uniform(0.2, 0.8, k)
    warping = Warping(centre, rng.normal(0, 2, k), rng.uniform(-1, 0.5))

    def expand(u):
        return terms.expand(*warping.with_rates(u))

    for u in (centre, rng.uniform(0.1, 0.9, k)):
        values, gradients = expand(u)
        assert values == pytest.approx(terms.evaluate(warping.apply(u[None]))[0], abs=1e-12)
        slopes = approx_fprime(u, lambda v: expand(v)[0], 1e-8)
        assert gradients == pytest.approx(slopes, rel=1e-4, abs=1e-5)
        bends = approx_fprime(u, lambda v: expand(v)[1].ravel(), 1e-8)
        assert hessians(terms, warping, u, np.eye(len(terms))).ravel() == pytest.approx(
            bends.ravel(), rel=1e-3, abs=1e-4
        )


KINK_COLUMNS = RidgeColumns([Ridge(KINK, np.array([0.6, 0, 0.8]), -0.5, 0.1)], np.full(3, 0.4))
ROUGH = prior_for(3, FIT, rough=True).with_ridges(KINK_COLUMNS, np.full(len(KINK_COLUMNS), 0.5))


def random_fit(seed):
    rng = np.random.default_rng(seed)
    u, counts = rng.random((40, 3)), rng.integers(1, 4, 40).astype(float)
    means = np.sin(3 * u).sum(axis=1) + 0.1 * rng.standard_normal(40)
    points = np.repeat(np.arange(40), counts.astype(int))
    # Blocks of up to five points, whose j-th runs share a seed; and some points that share none.
    streams = np.concatenate(
        [10 * (i // 5 if i < 28 else i) + np.arange(m) for i, m in enumerate(counts)]
    )
    data = Observations(
        u, means, counts, 0.01 * (counts - 1), None, SharedSeeds.of(u, points, streams), means
    )
    theta = ROUGH.mean + rng.normal(0, 0.3, len(ROUGH.mean))
    Hyperparameters(theta).growth[:] = -2, -3
    return Posterior(data, np.full(3, 0.4), theta, ROUGH)


@pytest.mark.parametrize("seed", range(3))
def test_the_cost_has_the_gradient_that_newtons_method_uses(seed):
    fit = random_fit(seed)
    costs = [
        [
            Posterior(fit.data, fit.centre, fit.theta + sign * step, ROUGH).neg_log_posterior
            for sign in (1, -1)
        ]
        for step in 1e-4 * np.eye(len(fit.theta))
    ]
    assert fit._derivatives.gradient == pytest.approx(np.array(costs) @ [1, -1] / 2e-4, abs=2e-3)


def test_the_cost_follows_the_normal_likelihood_of_the_means():
    fit = random_fit(0)
    other, u, counts = replace(fit.data, means=fit.data.means**2), fit.data.u, fit.data.counts
    a, b, c = np.exp(fit.hyper.seed)
    blocks = np.where(np.arange(40) < 28, np.arange(40) // 5, np.arange(40))
    common = np.equal.outer(blocks, blocks) * np.minimum.outer(counts, counts)
    covariance = common * np.exp(-a - b * cdist(u, u) - c * cdist(u, u) ** 2)
    np.fill_diagonal(covariance, counts)
    covariance *= np.outer(np.sqrt(fit.noise) / counts, np.sqrt(fit.noise) / counts)
    covariance += np.diag(fit.remainders)
    covariance += fit._features @ np.linalg.solve(
        fit.penalised(np.eye(len(fit.root))), fit._features.T
    )
    law = multivariate_normal(cov=covariance)
    expected = law.logpdf(fit.data.means) - law.logpdf(other.means)
    assert Posterior(
        other, fit.centre, fit.theta, ROUGH
    ).neg_log_posterior - fit.neg_log_posterior == pytest.approx(expected, rel=1e-4)


def test_a_bound_has_the_gradient_that_it_reports():
    rng = np.random.default_rng(0)
    u = rng.random((50, 2))
    surface = surface_of(u, np.exp(u @ [2, -1]) + 0.05 * rng.standard_normal(50), u[0])
    point = np.array([0.3, 0.6])
    mean, error = surface.latent(point[None])
    assert surface.bound(point, 2)[0] == pytest.approx(mean[0] + 2 * error[0])
    slopes = approx_fprime(point, lambda v: surface.bound(v, 2)[0], 1e-7)
    assert surface.bound(point, 2)[1] == pytest.approx(slopes, rel=1e-4)


@pytest.mark.parametrize("mirror", [False, True])
def test_a_reciprocal_is_recognised_at_either_end_of_the_box(mirror):
    rng = np.random.default_rng(0)
    u = rng.random((80, 2)) ** 2
    y = (1 / (u + 0.03)).sum(axis=1) + 0.05 * rng.standard_normal(80)
    probes = np.array([[0.02, 0.5], [0.1, 0.1], [0.9, 0.04]])
    flip = (lambda v: 1 - v) if mirror else (lambda v: v)
    means = surface_of(flip(u), y, flip(probes[1])).predict(flip(probes))[0]
    assert means == pytest.approx((1 / (probes + 0.03)).sum(axis=1), abs=0.15)


SHAPES = {
    "wave": lambda u: np.sin(6 * u[:, 0]) * np.cos(4 * u[:, 1]),
    "plane": lambda u: u @ [1.0, -2.0],
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_intervals_cover_the_truth_under_uneven_noise(shape):
    rng, centre, errors = np.random.default_rng(1), np.array([0.4, 0.5]), []
    for _ in range(150):
        u = np.clip(centre + rng.normal(0, 0.2, (60, 2)), 0, 1)
        y = SHAPES[shape](u) + 0.05 * np.exp(2 * u[:, 0]) * rng.standard_normal(60)
        mean, error = surface_of(u, y, centre).predict(centre)
        errors.append((mean[0] - SHAPES[shape](centre[None])[0]) / error[0])
    assert np.mean(np.abs(errors) < 2) >= 0.9
    assert np.std(errors) > 0.6


def test_an_output_with_two_values_is_fitted_as_a_chance():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.random((40, 1)), 50, axis=0)
    y = 100.0 * (rng.random(2000) < expit(8 * (u[:, 0] - 0.6)))
    probes = np.array([[0.1], [0.4], [0.8]])
    means, errors = surface_of(u, y, probes[1]).predict(probes)
    assert np.all(np.abs(means - 100 * expit(8 * (probes[:, 0] - 0.6))) < 3 * errors)
    assert errors[1] < 2.5


def test_the_lack_of_fit_test_holds_its_level():
    rng, p_values = np.random.default_rng(2), []
    for _ in range(150):
        u = np.repeat(rng.random((30, 2)), 3, axis=0)
        y = (u**2).sum(axis=1) + 0.1 * rng.standard_normal(90)
        p_values.append(surface_of(u, y, np.full(2, 0.5)).lack_of_fit()[1])
    assert np.mean(np.array(p_values) < 0.1) <= 0.14


def test_a_rough_output_gets_a_nugget_of_its_roughness():
    rng = np.random.default_rng(2)
    u = np.repeat(rng.normal(0.5, 0.2, (60, 2)) * rng.random((60, 1)), 10, axis=0)
    y = 0.1 * np.sin(500 * u[:, 0]) + 0.1 * rng.standard_normal(600)
    surface = surface_of(u, y, np.zeros(2))
    assert surface.roughness * surface.link.scale == pytest.approx(0.1 / np.sqrt(2), rel=0.3)


@pytest.mark.parametrize("sign", [1, -1])
def test_noise_that_follows_the_mean_is_learnt_on_both_sides_of_a_bowl(sign):
    """No law that is log-linear in the inputs is quiet in the middle and loud at both ends."""
    rng = np.random.default_rng(0)
    u = np.repeat(rng.random((100, 2)), 3, axis=0)

    def deviation(u):
        return np.hypot(0.01, 2 * np.square(u - 0.5).sum(axis=1))

    y = sign * (20 * np.square(u - 0.5).sum(axis=1) - 5) + deviation(u) * rng.standard_normal(300)
    surface, probes = (
        surface_of(u, y, np.full(2, 0.5)),
        np.array([[0.1, 0.1], [0.6, 0.6], [0.9, 0.9]]),
    )
    assert np.sqrt(surface.noise(probes)) * surface.link.scale == pytest.approx(
        deviation(probes), rel=0.3
    )


def misses_with_and_without(rule, history_for, is_missed):
    """How often, in 500 fits, the level at the centre, which is 0.5, is missed."""

    def missed(seed, is_on):
        history = history_for(np.random.default_rng(seed), seed)
        k, tuning = history.u.shape[1], tuned(fit={rule: is_on})
        metamodel = Metamodel(unit_problem(k, tuning=tuning), history, np.full(k, 0.5))
        means, errors = metamodel.predict(metamodel.centre)
        return is_missed((0.5 - means[0]) / errors[0], metamodel)

    return [np.mean([missed(seed, is_on) for seed in range(500)]) for is_on in (True, False)]


@pytest.mark.slow
def test_an_upper_bound_holds_under_skewed_noise():
    def history_for(rng, seed):
        history = history_of(lambda u: u[0], np.repeat(grid(1, 5, 0.3, 0.7), 8, axis=0))
        noise = rng.lognormal(0, 0.8, history.y.shape) - np.exp(0.8**2 / 2)
        return replace(history, y=history.y + 0.1 * noise)

    allowed_for, ignored = misses_with_and_without(
        "allow_for_skewness", history_for, lambda score, fit: score > fit.quantiles(0.05)[0]
    )
    assert allowed_for < min(ignored, 0.07)


@pytest.mark.slow
def test_an_interval_holds_where_few_runs_leave_the_curvature_in_doubt():
    def history_for(rng, seed):
        u = rng.uniform(0.1, 0.9, (14, 2))
        return history_of(lambda u: u[0] + 1.5 * np.sum((u - 0.5) ** 2), u, 0.1, seed + 1000)

    inflated, at_the_mode = misses_with_and_without(
        "inflate_variances", history_for, lambda score, fit: abs(score) > fit.quantiles(0.025)[0]
    )
    assert inflated < 0.07 < at_the_mode
