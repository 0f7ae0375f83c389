"""The stopping rule: chapter 4 of the thesis, the companion, and Kleijnen's bootstrap.

A local area of size 1% reaches 0.5% of each coordinate to either side, as in the thesis.
"""

from itertools import pairwise, product

import numpy as np

from benchmarks.papers.sampling import covariance, draw, gradients_of, summarise, with_centre
from grsm.stats.comparisons import binding_test
from grsm.stats.designs import central_composite
from grsm.stats.kkt import bootstrap_test, conditioning_test, wald_test
from grsm.stats.lack_of_fit import roy_test
from grsm.stats.regression import PolynomialFit
from grsm_tasks.models.inventory import simulate
from grsm_tasks.models.thesis import problem_4_22

OPTIMUM, NEAR, FAR = (2.5328, -1.9892), (2, -2.352), (1, -1)
BINDING = {OPTIMUM: 2, NEAR: 2, FAR: 1}
LOW_VARIANCES = {OPTIMUM: (3, 1, 1.5), FAR: (0.25, 0.1, 0.05), NEAR: (0.6, 0.35, 0.45)}
NOISES = {"low": (1, (-0.3, 0.4, 0.6), 100), "high": (2, (-0.2, 0.7, -0.8), 250)}
THESIS = {
    OPTIMUM: [(93, 84, 3), (93, 84, 13), (92, 89, 10), (92, 89, 15)],
    FAR: [(91, 82, 69), (91, 82, 82), (92, 85, 60), (92, 85, 79)],
    NEAR: [(93, 84, 56), (93, 84, 78), (92, 89, 47), (92, 89, 79)],
}
COMPANION = {
    (2, -2.2): ((25, 9, 16), [(0.984, 0.049), (1, 0.042), (0.984, 0.050), (1, 0.046)]),
    (2.5, -1.4): ((6, 4, 3), [(1, 0.615), (1, 0.999), (1, 0.670), (1, 1)]),
}


def means_4_22(points):
    """The objective of problem (4.22), and by how much each constraint is broken."""
    outputs = [problem_4_22({"a": a, "b": b}, 0, noise=0) for a, b in points]
    return np.array([[y["f0"], y["f1"] - 4, y["f2"] - 9] for y in outputs])


def binding(fit, alpha):
    """The constraints whose slack at the centre, the design's last point, is not significant."""
    errors = np.sqrt(np.diag(fit.noise) / fit.sample.counts[-1])
    tests = [
        binding_test(mean, error, fit.dof, alpha)
        for mean, error in zip(fit.sample.means[-1], errors, strict=True)
    ]
    return [j for j in range(1, len(tests)) if not tests[j].rejected]


def rejects(fit, constraints, alpha):
    gradients, noise, dof = gradients_of(fit, [0, *constraints])
    return wald_test(gradients, noise, alpha, dof).rejected


def shares(*counts):
    """Each stage's count as a share of the one before."""
    return ", ".join(f"{now / before:.2f}" for before, now in pairwise(counts))


def thesis_tables(repeats=1000):
    yield "point", "noise", "size", "thesis: fits, binds, rejected", "grsm", "rejected, if checked"
    rng = np.random.default_rng(0)
    for centre, rows in THESIS.items():
        for (name, size), printed in zip(product(NOISES, (0.005, 0.01)), rows, strict=True):
            factor, correlations, replications = NOISES[name]
            noise = factor * covariance(LOW_VARIANCES[centre], correlations)
            points = centre * (1 + with_centre(2) * size / 2)
            means, passed = means_4_22(points), np.zeros(4)
            for _ in range(repeats):
                fit = PolynomialFit(draw(points, means, noise, replications, rng), points[-1])
                fits = not roy_test(fit, 0.1).rejected
                binds = fits and binding(fit, 0.1) == [BINDING[centre]]
                rejected = binds and rejects(fit, [BINDING[centre]], 0.1)
                *estimates, dof = gradients_of(fit, [0, BINDING[centre]])
                checked = rejected and conditioning_test(*estimates, 0.1, dof).rejected
                passed += [fits, binds, rejected, checked]
            ours = shares(repeats, *passed[:3]), shares(passed[1], passed[3])
            yield centre, name, f"{size:.1%}", shares(100, *printed), *ours


def companion_tables(repeats=2000):
    yield "point", "axial", "replications", "companion: none binds, rejected", "grsm"
    rng = np.random.default_rng(0)
    for centre, (variances, rows) in COMPANION.items():
        noise = covariance(variances, (-0.2, 0.7, -0.4))
        for (axial, replications), printed in zip(product((1, 2), (250, 2500)), rows, strict=True):
            points = centre * (1 + central_composite(2, axial * np.sqrt(2)) * 0.025)
            means, free, rejected = means_4_22(points), 0, 0
            means[:, 0] = (points - [2, -2.2]) ** 2 @ [1, 5]
            for _ in range(repeats):
                fit = PolynomialFit(draw(points, means, noise, replications, rng), points[-1], 2)
                if not binding(fit, 0.05 / 2):
                    free, rejected = free + 1, rejected + rejects(fit, [], 0.05)
            theirs = ", ".join(f"{share:.3f}" for share in printed)
            ours = f"{free / repeats:.3f}, {rejected / free:.3f}"
            yield centre, ("R", "2R")[axial - 1], replications, theirs, ours


def inventory_optimum(repeats=500):
    """Two replications at each point of a central composite design around (s, S)."""
    yield "size", "axial", "companion: rejected", "grsm: binds, rejected"
    seeds = iter(range(1, 2**31))
    for size, axial in product((0.025, 0.0125), (1, 2)):
        points = (1045, 1100) * (1 + central_composite(2, axial * np.sqrt(2)) * size / 2)
        binds = rejected = 0
        for _ in range(repeats):
            runs = [simulate({"s": s, "q": top - s}, next(seeds)) for s, top in points.repeat(2, 0)]
            y = np.array([[run["cost"], 0.9 - run["fill_rate"]] for run in runs])
            fit = PolynomialFit(summarise(points, y.reshape(-1, 2, 2)), points[-1], 2)
            if binding(fit, 0.05):
                binds, rejected = binds + 1, rejected + rejects(fit, [1], 0.05)
        printed = "just above 0.05" if (size, axial) == (0.0125, 1) else "above 0.05"
        yield f"{size:.2%}", ("R", "2R")[axial - 1], printed, shares(repeats, binds, rejected)


def bootstrap_beside_wald(repeats=1000):
    """Problem (4.22) with the noise of (3.14), on a 2² design and its centre."""
    yield "point", "half-width", "replications", "Wald rejects", "bootstrap rejects"
    rng = np.random.default_rng(0)
    noise = covariance((1, 0.15**2, 0.4**2), (0.6, 0.3, -0.1))
    for centre, (width, replications) in product(BINDING, [(0.02, 25), (0.1, 4), (0.1, 25)]):
        points = centre + with_centre(2) * width
        means, rejected = means_4_22(points), np.zeros(2)
        for _ in range(repeats):
            fit = PolynomialFit(draw(points, means, noise, replications, rng), points[-1])
            *estimates, dof = gradients_of(fit, [0, BINDING[centre]])
            tests = wald_test(*estimates, 0.1, dof), bootstrap_test(*estimates, 0.1, rng, dof)
            rejected += [test.rejected for test in tests]
        yield centre, width, replications, *(f"{count / repeats:.2f}" for count in rejected)
