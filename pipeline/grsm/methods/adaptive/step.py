"""The step: where the next round is centred."""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.multiresponse import Metamodel
from grsm.methods.adaptive.subproblem import Subproblem
from grsm.methods.adaptive.trust_region import where_it_works
from grsm.methods.adaptive.tuning import TUNING
from grsm.problem.history import History
from grsm.problem.responses import Problem


def first_centre(problem: Problem, history: History, start: Floats) -> Metamodel:
    """The fit around the start or, if one beats it, around the best point of the earlier data."""
    metamodel = Metamodel(problem, history, where_it_works(start, history))
    earlier = metamodel.runs[metamodel.runs.rounds == 0]
    if not len(earlier):
        return metamodel
    points = np.vstack([metamodel.centre, np.clip(earlier.u, 0, 1)])
    fitted = np.array([s.latent(points[1:])[0] for s in metamodel.surfaces]).T
    latent = np.vstack([metamodel.latent(metamodel.centre)[0], fitted])
    violations = np.maximum(latent[:, 1:] - metamodel.limits, 0).sum(axis=1)
    best = problem.space.repair(points[np.lexsort([latent[:, 0], violations])[0]])
    return Metamodel(problem, history, best)


def next_centre(
    metamodel: Metamodel, radius: float, rng: np.random.Generator
) -> tuple[Floats, bool]:
    """The subproblem's solution, and whether even an optimistic reading finds nothing feasible."""
    around, count = metamodel.centre, len(metamodel.surfaces)
    margins = np.sqrt(len(around)) * np.append(
        TUNING.objective_margin, [TUNING.constraint_margin] * (count - 1)
    )
    cautious = Subproblem(metamodel, margins, -TUNING.failure_margin)
    centre = cautious.solve(radius)
    if (
        cautious.violation(centre) == 0
        or np.abs(centre - around).max() > TUNING.stuck_step * radius
    ):
        return centre, False
    # Stuck outside the feasible region, perhaps on a plateau: go where the fits know least.
    optimistic = Subproblem(
        metamodel, np.full(count, -TUNING.optimistic_margin), -TUNING.failure_margin
    )
    if optimistic.violation(centre) == 0:
        return centre, False
    guess = around + rng.uniform(-TUNING.most_radius, TUNING.most_radius, len(around))
    centre = optimistic.solve(TUNING.most_radius, guess)
    return centre, optimistic.violation(centre) > 0
