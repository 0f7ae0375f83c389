"""A rough forecast of the time that the method itself takes, between the rounds of runs.

Each round fits every criterion once for each search. The constants are from
`benchmarks.own_time`, and hold within a factor of about three on a desktop's core.
"""

import math

from grsm.problem.problem import Problem
from grsm.problem.space import least_runs

_FIT = 0.02, 0.004, 5e-6  # seconds: for any fit; for each input; for each input and run
_USUAL_ROUNDS = 26
_AS_CRITERIA = 6  # what a calibration's misfit costs


def own_seconds(problem: Problem) -> float:
    study, k = problem.study, problem.space.k
    if study.is_classic or problem.space.domain.is_a_point:
        return 0.0
    levels = study.trade_off.levels if study.trade_off else 1
    levels = levels if isinstance(levels, int) else len(levels)
    rivals = study.starts * problem.space.domain.combinations
    searches = levels * math.sqrt(rivals)  # as most rivals are ruled out early
    rounds = min(study.budget / least_runs(k), _USUAL_ROUNDS)
    rounds = study.budget / study.batch if study.batch else rounds
    fitted = min(study.budget, problem.tuning.fit.most_points)
    criteria = len(problem.criteria) + (_AS_CRITERIA - 1) * bool(study.match)
    return rounds * searches * criteria * (_FIT[0] + k * (_FIT[1] + _FIT[2] * fitted / 2))
