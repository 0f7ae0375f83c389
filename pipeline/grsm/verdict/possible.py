"""What an output can be, as far as its runs show: a wait is never below 0, nor a share above 1.

A fit knows nothing of that, and near such an end its estimates would pass it.
"""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.observations import moments
from grsm.problem.criteria import ChanceAsQuantile, Criterion, OfManyRuns
from grsm.problem.history import History
from grsm.problem.problem import Problem

_ROUNDING = 1e-12  # of a limit, which was taken off the values and is added again


def possible_ranges(problem: Problem, history: History) -> Floats:
    """(r, 2): each criterion's least and greatest value, in the user's units; infinite for none.

    They are 0, and the 1 or 100% of a share, where no run has passed those.
    """
    runs, ranges = history.succeeded(), np.tile([-np.inf, np.inf], (len(problem.criteria), 1))
    if len(runs) < problem.tuning.fit.few_runs:
        return ranges
    statement = problem.study.statement
    for own, criterion, y in zip(ranges, problem.criteria, runs.y.T, strict=True):
        if isinstance(criterion, ChanceAsQuantile):
            own[:] = 0, 1
            continue
        values = moments(runs.distinct[1], y)[1] if isinstance(criterion, OfManyRuns) else y
        values, slack = criterion.in_user_units(values), _ROUNDING * abs(criterion.bound)
        declared = statement.declared.get(statement.whole(criterion.output))
        whole = 100 if declared and declared.unit == "%" else 1
        if values.min() >= -slack:
            own[:] = 0, whole if values.max() <= whole + slack else np.inf
        elif values.max() <= slack:
            own[1] = 0
    return ranges


def within(criterion: Criterion, y: Floats, possible: Floats) -> Floats:
    """Values of a criterion, moved into its `possible` range. Infinite ones stay unknown."""
    if isinstance(criterion, ChanceAsQuantile):
        return y
    low, high = np.sort(criterion.factor * possible - criterion.limit)
    return np.where(np.isinf(y), y, np.clip(y, low, high))
