"""Run grsm on a rough problem, and set its claims beside the truth."""

import time
import traceback
import warnings

import grsm
from benchmarks.rough.generator import generate
from benchmarks.rough.problem import ROUNDING

FAR = 0.1
"""Above this regret `optimal` is false, however large a tolerance the study gave itself."""


def solve(problem, runs, optimizer_for=grsm.Optimizer):
    """The study's result. `runs` gains each run's point and outputs, which outlast a crash."""
    optimizer = optimizer_for(problem.study())
    while not optimizer.done:
        trials = optimizer.ask()
        results = [problem.simulate(trial.x, trial.seed) for trial in trials]
        runs += [(trial.x, outputs) for trial, outputs in zip(trials, results, strict=True)]
        optimizer.tell(trials, results)
    return optimizer.result()


def why_false(problem, result, runs):
    """What is wrong with the verdict, or None."""
    x, verdict = result.x, result.verdict
    feasible = x is not None and problem.feasible(x)
    if verdict == "infeasible":
        if feasible:
            return "infeasible at a feasible point"
        if any(outputs is not None and problem.feasible(point) for point, outputs in runs):
            return "infeasible, though it ran a feasible point"
    if verdict in ("feasible", "optimal") and not feasible:
        return f"{verdict} at an infeasible point"
    if verdict == "optimal":
        if not _at_most(problem.gap(x), result.tolerance, problem.objective):
            return "optimal with a gap above the tolerance"
        if problem.regret(x) > FAR:
            return "optimal far from the optimum"
    return None


def judge(problem, result, runs):
    intervals, gaps = [], []
    if result.x is not None and (truth := problem.truth(result.x)):
        for output in problem.outputs:
            found, true = result.outputs.get(output.name), truth[output.name]
            if found is not None and found.low is not None and found.high is not None:
                covered = _at_most(found.low, true, output) and _at_most(true, found.high, output)
                intervals.append(covered)
        if result.gap_bound is not None:
            gaps.append(_at_most(problem.gap(result.x), result.gap_bound, problem.objective))
    return {
        "verdict": result.verdict,
        "regret": problem.regret(result.x),
        "false": why_false(problem, result, runs),
        "x": result.x,
        "intervals": intervals,
        "gaps": gaps,
    }


def experiment(seed, optimizer_for=grsm.Optimizer):
    """One row of results. The problems raise no warnings, so all that are counted are grsm's."""
    problem, runs, result, crash = generate(seed), [], None, None
    began = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = solve(problem, runs, optimizer_for)
        except Exception:
            crash = traceback.format_exc().splitlines()[-1]
    row = {
        "traits": list(problem.traits),
        "k": problem.k,
        "noise": problem.noise,
        "budget": problem.budget,
        "runs": len(runs),
        "seconds": time.process_time() - began,
        "warnings": sum(issubclass(warning.category, RuntimeWarning) for warning in caught),
        "crash": crash,
    }
    if result is None:
        lost = {"verdict": None, "regret": 1.0, "false": "crash", "x": None}
        return row | lost | {"intervals": [], "gaps": []}
    return row | judge(problem, result, runs)


def _at_most(value, bound, output):
    return bool(value <= bound + ROUNDING * abs(output.scale))
