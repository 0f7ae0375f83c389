"""The tolerance: the largest gap that counts as optimal.

By default it is 1% of the change from the start. An absurd start would make that absurd too, so it
is at most what the runs resolve with ease. That is twice the noise of one run, and down to a
third of that noise the more the start dwarfs it. Without noise, it is a small share of both the
change and the objective itself, and with little noise no less than that. It is never below a tenth
of a run's noise.
"""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.problem.problem import Problem
from grsm.study.study import Study
from grsm.verdict.local_optima import LocalOptima

_OF_A_MISFIT = 1.0  # within it, the answer is nearer to the best fit than that is to the truth
_ROUNDING = 1e-14  # of the change, for an objective whose best value is 0


def given_tolerance(study: Study, level: float) -> float | None:
    """The study's own tolerance, where the objective is `level`."""
    if isinstance(study.tolerance, str):
        return abs(level) * float(study.tolerance.removesuffix("%")) / 100
    return _OF_A_MISFIT if study.tolerance is None and study.match else study.tolerance


def working_tolerance(metamodel: Metamodel, point: Floats, optima: LocalOptima) -> float:
    """The study's tolerance; or the default, if it has none or its 0 gives no scale."""
    given = given_tolerance(metamodel.problem.study, float(metamodel.predict(point)[0][0]))
    given = given or _OF_A_MISFIT * bool(metamodel.problem.study.match)
    return given or default_tolerance(metamodel, point, optima)


def tolerance_at_a_point(problem: Problem, objective: Floats) -> float:
    """The tolerance where only choices vary, from the `objective` in the runs of one choice."""
    level = float(objective.mean())
    if (given := given_tolerance(problem.study, level)) is not None:
        return given
    tuning = problem.tuning.verdict
    change = 0.0 if problem.start_level is None else abs(problem.start_level - level)
    least = max(
        tuning.least_share_of_noise * float(objective.std()), _ROUNDING * abs(level), 1e-300
    )
    return max(tuning.share_of_change * change, least)


def default_tolerance(metamodel: Metamodel, point: Floats, optima: LocalOptima) -> float:
    """The default tolerance at `point`, by the rule in this module's docstring.

    The noise of one run is the Lagrangian's, so that of a binding limit counts too.
    """
    runs, tuning = metamodel.history.succeeded(), metamodel.tuning.verdict
    distances = np.abs(runs.u - metamodel.problem.space.start).sum(axis=1)
    at_start = runs.y[distances <= distances.min() * (1 + 1e-9), 0].mean()
    level, elsewhere = metamodel.predict(point)[0][0], metamodel.problem.start_level
    change = abs((at_start if elsewhere is None else elsewhere) - level)

    noise = metamodel.noise(point) * metamodel.units(point)[0]
    exact = min(tuning.exact_shares[0] * change, tuning.exact_shares[1] * abs(level))
    usual, deviation = (
        tuning.share_of_change * change,
        float(np.linalg.norm(optima.weights * noise)),
    )
    most = tuning.noise_caps[1] * deviation
    by_noise = max(most * (most / max(usual, most, 1e-300)), tuning.noise_caps[0] * deviation)
    resolved = max(by_noise, exact, _ROUNDING * change)
    apart = np.array(tuning.poll_reach)
    unshared = np.sqrt(1 - metamodel.surfaces[0].seed_correlation(apart))
    # A limit must be shown to hold at its own level, so shared seeds do not help with its noise.
    felt = np.hypot(noise[0] * unshared, np.linalg.norm((optima.weights * noise)[1:]))
    return float(max(min(usual, resolved), tuning.least_share_of_noise * felt))
