"""Candidates for the answer: points to run so that one of them can be shown feasible.

The runs at a candidate move a limit's estimate, by a share ρ of its standard error s, and leave an
error of s√(1 − ρ²). So a candidate needs the margin z√(1 − ρ²) + ρq, where z is what the study's
confidence asks and q is how far the estimate moves. A *ladder* of them covers several q, with a
*rung* for each.
"""

import numpy as np
from scipy.special import ndtri

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive.subproblem import Subproblem
from grsm.tuning import Tuning
from grsm.verdict.local_optima import LocalOptima


def safe_margins(metamodel: Metamodel, guess: Floats, optima: LocalOptima) -> Floats:
    """z for each constraint, so that all hold together at the study's confidence.

    The risk is shared in proportion to λⱼsⱼ, which is what a standard error of margin costs. An
    output that its runs settle by themselves needs no share.
    """
    allowed, tuning = metamodel.problem.feasibility_risk, metamodel.tuning.search
    noisy = metamodel.noise(guess)[1:] > 0
    multipliers = optima.multipliers[:, : len(metamodel.limits)].mean(axis=0)
    costs = multipliers * metamodel.latent(guess)[1][1:] * noisy + 1e-300
    shares = np.maximum(costs / costs.sum(), tuning.least_risk_share)
    at_risk = noisy & (metamodel.risks(guess) > metamodel.tuning.fit.contradiction)
    tails = tuning.risk_used * allowed * shares / max(shares @ at_risk, 1)
    return metamodel.quantiles(np.append(0.5, tails))[1:]


def ladder(
    metamodel: Metamodel, radius: float, guess: Floats, optima: LocalOptima, runs: int, rungs: int
) -> Floats:
    """Up to `rungs` candidates, the boldest first, for a round that spends `runs` on them."""
    margins, errors = safe_margins(metamodel, guess, optima), metamodel.latent(guess)[1][1:]
    rough, tuning = metamodel.roughness[1:], metamodel.tuning.search
    noise = metamodel.noise(guess)[1:] ** 2
    # All runs tell of the level that the candidates share, and only its own of each one's nugget.
    shared = np.maximum(errors**2 - rough**2, 0)
    told = shared**2 / (errors**2 + noise / runs) + rough**4 / (errors**2 + noise * rungs / runs)
    share = np.where(noise > 0, np.sqrt(told) / errors, 1.0)
    # While the noise is poorly known, the runs move its estimate too, and so the margin.
    freedom = metamodel.freedom[1:]
    doubt = np.where(noise > 0, margins**2 * runs / (2 * freedom * (freedom + runs)), 0.0)
    points, on_objective = [], metamodel.tuning.verdict.objective_margin
    for quantile in _quantiles(
        min(rungs, tuning.most_rungs) if len(margins) else 1, metamodel.tuning
    ):
        needed = margins * np.sqrt(1 - share**2) + np.sqrt(share**2 + doubt) * quantile
        guess = Subproblem(metamodel, np.append(on_objective, needed)).solve(radius, guess)
        points.append(guess)
    return np.array(points)


def _quantiles(rungs: int, tuning: Tuning) -> Floats:
    """Each rung's q, evenly spaced in chance. The last is all but safe, unless it is alone."""
    if rungs == 1:
        return np.array([tuning.search.lone_rung])
    return np.append(ndtri(np.arange(1, rungs) / rungs), tuning.fit.sure_errors)


def suspects_in_box(metamodel: Metamodel) -> Floats:
    """The points of the box that a round runs again, to tell a cliff from a spike or chance."""
    found, tuning = metamodel.suspects(), metamodel.tuning.search
    count = tuning.suspects if len(found) and tuning.repeat_suspects else 0
    return metamodel.frame.to_box(found[:count])
