"""Candidates for the answer: points to run so that one of them can be shown feasible.

The runs at a candidate move a limit's estimate, by a share ρ of its standard error s, and leave an
error of s√(1 − ρ²). So a candidate needs the margin z√(1 − ρ²) + ρq, where z is what the study's
confidence asks and q is how far the estimate moves. A ladder of them covers several q.
"""

import numpy as np
from scipy.special import ndtri

from grsm.arrays import Floats
from grsm.metamodel.kinds import Kind
from grsm.metamodel.metamodel import Metamodel
from grsm.metamodel.regression import RegressionSurface
from grsm.methods.adaptive.subproblem import Subproblem
from grsm.methods.adaptive.tuning import TUNING
from grsm.verdict.feasibility import FEASIBILITY_SHARE, fitted_risks
from grsm.verdict.local_optima import LocalOptima


def safe_margins(metamodel: Metamodel, guess: Floats, optima: LocalOptima) -> Floats:
    """z for each constraint, so that all hold together at the study's confidence.

    The risk is shared in proportion to λⱼsⱼ, which is what a standard error of margin costs. An
    output that its runs settle by themselves needs no share.
    """
    allowed = FEASIBILITY_SHARE * (1 - metamodel.problem.study.confidence)
    noisy = metamodel.noise(guess)[1:] > 0
    multipliers = optima.multipliers[:, : len(metamodel.limits)].mean(axis=0)
    costs = multipliers * metamodel.latent(guess)[1][1:] * noisy + 1e-300
    shares = np.maximum(costs / costs.sum(), TUNING.least_risk_share)
    at_risk = noisy & (fitted_risks(metamodel, guess) > TUNING.negligible_risk)
    tails = TUNING.risk_used * allowed * shares / max(shares @ at_risk, 1)
    return metamodel.quantiles(np.append(0.5, tails))[1:]


def ladder(
    metamodel: Metamodel, radius: float, guess: Floats, optima: LocalOptima, runs: int, rungs: int
) -> Floats:
    """Up to `rungs` candidates, the boldest first, for a round that spends `runs` on them."""
    margins, errors = safe_margins(metamodel, guess, optima), metamodel.latent(guess)[1][1:]
    rough = np.array([surface.roughness for surface in metamodel.surfaces[1:]])
    noise = metamodel.noise(guess)[1:] ** 2
    # All runs tell of the level that the candidates share, and only its own of each one's nugget.
    shared = np.maximum(errors**2 - rough**2, 0)
    told = shared**2 / (errors**2 + noise / runs) + rough**4 / (errors**2 + noise * rungs / runs)
    share = np.where(noise > 0, np.sqrt(told) / errors, 1.0)
    # While the noise is poorly known, the runs move its estimate too, and so the margin.
    freedom = metamodel.freedom[1:]
    doubt = np.where(noise > 0, margins**2 * runs / (2 * freedom * (freedom + runs)), 0.0)
    points = []
    for quantile in _quantiles(min(rungs, TUNING.most_rungs) if len(margins) else 1):
        needed = margins * np.sqrt(1 - share**2) + np.sqrt(share**2 + doubt) * quantile
        guess = Subproblem(metamodel, np.append(TUNING.answer_margin, needed)).solve(radius, guess)
        points.append(guess)
    return np.array(points)


def _quantiles(rungs: int) -> Floats:
    """Evenly spaced in chance. The last is all but safe, unless it is a search round's only one."""
    if rungs == 1:
        return np.array([TUNING.lone_rung])
    return np.append(ndtri((np.arange(1, rungs) + TUNING.rung_offset) / rungs), TUNING.safest_rung)


def suspects(metamodel: Metamodel, deviations: float = TUNING.suspect_deviations) -> Floats:
    """Points to run again, because their runs may be a cliff, a spike or mere chance."""
    found = [metamodel.suspects]
    for j, nature in enumerate(metamodel.natures):
        surface = metamodel.surfaces[j]
        if not isinstance(surface, RegressionSurface):
            continue
        if nature.kind != Kind.EVENT:
            found += [] if nature.spiky else _possible_spikes(surface, deviations)
        elif j and nature.repeats:
            found.append(_nearest_broken_flag(surface))
    return np.vstack(found)[: TUNING.suspects]


def _possible_spikes(surface: RegressionSurface, deviations: float) -> list[Floats]:
    """The single run that the fit misses most, and a point whose two runs are far apart."""
    posterior, data, found = surface.posterior, surface.posterior.data, []
    surprises = np.abs(surface.at_points.surprises) * (data.counts == 1)
    # The remainder may have been raised to cover the very run that it should expose.
    raw = surprises * np.sqrt(1 + posterior.remainders / posterior.sampling)
    odd = (surprises > deviations) & (raw > TUNING.cliff_deviations)
    if odd.any():
        found.append(data.u[[np.argmax(surprises * odd)]])
    variances = data.squares[data.counts > 1] / (data.counts[data.counts > 1] - 1)
    if len(variances) > 2:
        apart = data.squares > TUNING.cliff_deviations**2 * np.median(variances)
        found.append(data.u[apart & (data.counts == 2)][:1])
    return found


def _nearest_broken_flag(surface: RegressionSurface) -> Floats:
    """Until it has had enough runs to show whether the flag is left to chance at all."""
    data = surface.posterior.data
    nearest = np.flatnonzero(data.means > surface.link.latent(0.0))[:1]
    return data.u[nearest[data.counts[nearest] < TUNING.flag_runs]]
