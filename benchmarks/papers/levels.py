"""How often each test rejects at α = 0.10, where its hypothesis is true and where it is false.

The responses are polynomials in three inputs with correlated normal noise, five runs a point.
"""

import numpy as np

from benchmarks.papers.sampling import covariance, draw, gradients_of, with_centre
from grsm.stats.comparisons import below_zero_test, binding_test
from grsm.stats.designs import central_composite
from grsm.stats.kkt import bootstrap_test, conditioning_test, wald_test
from grsm.stats.lack_of_fit import bonferroni_f_test, roy_test, welch_test
from grsm.stats.regression import PolynomialFit

ALPHA = 0.1
REPLICATIONS = 5
NOISE = covariance((1, 0.25, 0.5), (0.6, 0.3, -0.1))
CONSTRAINTS = np.array([[2.0, 1, 0], [0, 1, 2]])
MULTIPLIERS = {"none binds": [], "one": [1.5], "two": [1.5, 1], "zero multiplier": [1.5, 0]}
KKT_FORMS = ("Wald", "bootstrap", "Wald, central composite", "Wald, unequal variances")


def kkt_rejections(form, multipliers, repeats, residual=0.0):
    """`residual` is the objective's slope in a direction that the constraints leave free."""
    rng = np.random.default_rng(1)
    curved, unequal = "composite" in form, "unequal" in form
    points = central_composite(3) if curved else with_centre(3)
    rows = CONSTRAINTS[: len(multipliers)]
    objective = residual * np.array([1, -2, 1]) / np.sqrt(6) - np.array(multipliers) @ rows
    means = points @ np.vstack([objective, CONSTRAINTS]).T
    means += curved * (points[:, :1] + points[:, 1:2]) ** 2
    spread = np.linspace(1.6, 0.4, len(points)) if unequal else 1
    rejected = 0
    for _ in range(repeats):
        sample = draw(points, means, NOISE, REPLICATIONS, rng, spread)
        fit = PolynomialFit(sample, points[-1], 1 + curved)
        *estimates, dof = gradients_of(fit, range(1 + len(rows)), not unequal)
        if form == "bootstrap":
            rejected += bootstrap_test(*estimates, ALPHA, rng, dof).rejected
        else:
            rejected += wald_test(*estimates, ALPHA, dof).rejected
    return rejected / repeats


def _slack(fit):
    error = np.sqrt(fit.noise[1, 1] / REPLICATIONS)
    return binding_test(fit.sample.means[-1, 1], error, fit.dof, ALPHA)


def _conditioning(fit):
    *estimates, dof = gradients_of(fit, range(3))
    return conditioning_test(*estimates, ALPHA, dof)


def _bent(points):
    return 1.5 * np.outer(points[:, 0] ** 2, [1, 0, 0])


# Each test, with the change of the means that makes its hypothesis false.
FIT_TESTS = {
    "Roy's largest root": (lambda fit: roy_test(fit, ALPHA), _bent),
    "F with Bonferroni": (lambda fit: bonferroni_f_test(fit, ALPHA), _bent),
    "Welch–James, unequal variances": (lambda fit: welch_test(fit, ALPHA), _bent),
    "binding constraint": (_slack, lambda points: np.array([0, -0.7, 0])),
    "conditioning": (_conditioning, lambda points: np.outer(points[:, 2], [0, 0, 0.7])),
}


def fit_rejections(name, repeats, true=True):
    """On planes through zero, with both constraints' gradients the same, unless not `true`."""
    rng = np.random.default_rng(2)
    test, departure = FIT_TESTS[name]
    points = np.vstack([with_centre(3)[:-1] * -1, with_centre(3)])
    means = points @ CONSTRAINTS[[1, 0, 0]].T + (0 if true else departure(points))
    spread = np.linspace(1.6, 0.4, len(points)) if "unequal" in name else 1
    samples = (draw(points, means, NOISE, REPLICATIONS, rng, spread) for _ in range(repeats))
    return np.mean([test(PolynomialFit(sample, points[-1])).rejected for sample in samples])


def paired_rejections(repeats, gain=0.0):
    changes = np.random.default_rng(3).normal(-gain, 1, (repeats, REPLICATIONS, 1))
    return np.mean([below_zero_test(change, ALPHA).rejected for change in changes])


def table(repeats=2000):
    yield "test", "case", "rejects if true", "if false"
    for form in KKT_FORMS:
        for case, multipliers in MULTIPLIERS.items():
            level = kkt_rejections(form, multipliers, repeats)
            power = kkt_rejections(form, multipliers, repeats // 4, residual=0.8)
            yield f"KKT, {form}", case, f"{level:.3f}", f"{power:.2f}"
    for name in FIT_TESTS:
        level, power = fit_rejections(name, repeats), fit_rejections(name, repeats // 4, False)
        yield name, "", f"{level:.3f}", f"{power:.2f}"
    yield "paired t", "", f"{paired_rejections(repeats):.3f}", f"{paired_rejections(500, 1.5):.2f}"
