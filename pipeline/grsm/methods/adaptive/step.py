"""The step: where the next round is centred.

`next_centre` is in the fit's window. The other functions give points of the box to fit around.
"""

import numpy as np
from scipy.special import ndtri

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive.subproblem import Subproblem
from grsm.methods.adaptive.trust_region import WHOLE_WINDOW
from grsm.problem.ranking import best_first
from grsm.problem.space import least_points
from grsm.verdict.estimates import Estimates, estimates_from


def next_centre(
    metamodel: Metamodel, radius: float, budget: int, rng: np.random.Generator
) -> tuple[Floats, bool]:
    """The subproblem's solution, and whether even an optimistic reading finds nothing feasible.

    It keeps from each limit at least the margin that an answer will need once the `budget` is
    spent. So the runs do not gather in the tip of a thin region, where none can be shown feasible.
    """
    around, count = metamodel.centre, len(metamodel.surfaces)
    tuning, optimism = metamodel.tuning.search, -metamodel.tuning.fit.clear_errors
    if len(metamodel.runs) < least_points(len(around)):  # as after a first small `batch`
        return around, False
    margins = np.sqrt(len(around)) * np.append(
        tuning.objective_margin, [tuning.constraint_margin] * (count - 1)
    )
    if metamodel.failing_region is not None:
        margins[-1] = tuning.failure_margin
    for j, kind in enumerate(metamodel.kinds):
        if j and kind.may_equal_limit:
            margins[j] = optimism
    final_errors = np.array([f.noise_at_limit(around) for f in metamodel.fits[1:]]) / np.sqrt(
        budget
    )
    reserves = -ndtri(metamodel.problem.feasibility_risk) * final_errors
    cautious = Subproblem(metamodel, margins, reserves * bool(reserves.any() and tuning.reserve))
    centre = cautious.solve(radius)
    if (
        cautious.violation(centre) == 0
        or np.abs(centre - around).max() > tuning.stuck_step * radius
    ):
        return centre, False
    # Stuck outside the feasible region, perhaps on a plateau: go where the fits know least.
    optimistic = Subproblem(metamodel, np.full(count, optimism))
    if optimistic.violation(centre) == 0:
        return centre, False
    if not tuning.explore_plateaus:
        return centre, True
    guess = around + rng.uniform(-WHOLE_WINDOW, WHOLE_WINDOW, len(around))
    centre = optimistic.solve(WHOLE_WINDOW, guess)
    return centre, optimistic.violation(centre) > 0


def better_by_runs(
    metamodel: Metamodel, estimates: Estimates, centre: Floats, stalled: bool
) -> Floats | None:
    """A point that was run, and is a better place to go on from than the fit's next `centre`.

    It beats the present centre clearly, and what the fit expects at the next one too. Where the fit
    sees no way to the feasible region, any feasible point will do.
    """
    cautious = estimates.means[:, 0] + estimates.sure_margins
    feasible = np.flatnonzero(estimates.likely_feasible())
    if stalled and feasible.size:
        return metamodel.frame.to_box(estimates.u[feasible[np.argmin(cautious[feasible])]])
    if (here := estimates.index_of(metamodel.centre)) is None:
        return None
    found = estimates.clearly_better(here)
    if found.size and cautious[found[0]] < metamodel.predict(centre)[0][0]:
        return metamodel.frame.to_box(estimates.u[found[0]])
    return None


def sounder_centre(metamodel: Metamodel, first_round: bool) -> Floats | None:
    """A point to fit around instead, if there is one.

    That is the best point of the fit's runs if its centre is beyond a cliff. After the first round
    it is the best of any earlier data, if that beats the start.
    """
    history = metamodel.history
    over_cliff = metamodel.beyond_cliff[history.at(metamodel.centre)].any()
    rivals = (
        history.ok & ~metamodel.beyond_cliff & (over_cliff | (first_round & (history.rounds == 0)))
    )
    if not rivals.any():
        return None
    estimates = estimates_from(metamodel.problem, history, metamodel.centre, metamodel)
    eligible = rivals | (history.at(metamodel.centre) & history.ok & ~over_cliff)
    indices = np.unique(estimates.points[eligible & (estimates.points >= 0)])
    return metamodel.frame.to_box(estimates.u[indices[best_first(estimates.means[indices])[0]]])
