"""Six of COCO's bbob functions, three of its constrained ones, and three of CEC 2006, with noise.

The suites' other functions are left alone, so that they stay a fair test. An instance moves and
turns a COCO function. CEC's have none, so there it only chooses the study's seed.
"""

import contextlib
import tempfile
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import approx_fprime

from benchmarks.problems import with_noise

BBOB = {
    "f1": "sphere", "f2": "ellipsoid", "f10": "the same, turned", "f13": "sharp ridge",
    "f6": "attractive sector", "f8": "Rosenbrock",
}  # fmt: skip
CONSTRAINED = ["c2", "c20", "c38", "g4", "g6", "g9"]
"""Those with a c are bbob-constrained's f2, f20 and f38."""

_INPUTS, _BOUND = 5, 5.0
_LEAST = 10.0  # added to the height above the optimum, which is then not at 0
_NOISE_SHARE = 0.002  # of the start's gap; and of the box, by which a limit is blurred
_RUNS_AN_INPUT = 100


def problem_of(name, instance):
    if name in BBOB:
        return _bbob(name, instance)
    return _coco_constrained(name, instance) if name.startswith("c") else _cec(name)


def _bbob(name, instance):
    """With h the height above the optimum, the noise has the deviation √(0.1² + (0.05 h)²)."""
    from cocoex import BareProblem

    function = BareProblem("bbob", int(name[1:]), _INPUTS, instance)

    def truth(x):
        return np.array([function(np.asarray(x, float)) - function.best_value() + _LEAST])

    def mixing(means):
        return np.hypot(0.1, 0.05 * (means[None] - _LEAST))

    box = [-_BOUND] * _INPUTS, [_BOUND] * _INPUTS
    return replace(with_noise(name, *box, [0.0] * _INPUTS, 400, truth, mixing), known=(_LEAST, []))


def _coco_constrained(name, instance):
    from cocoex import Suite

    chosen = f"function_indices: {name[1:]} dimensions: {_INPUTS}"
    suite = Suite("bbob-constrained", f"instances: {instance}", chosen)
    function = suite.get_problem(0)
    # COCO gives the optimum away only as a file in the working folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        function._best_parameter("print")
        best = np.loadtxt("._bbob_problem_best_parameter.txt")

    def truth(x, suite=suite):  # a function must not outlive its suite
        return np.append(function(x), function.constraint(x))

    box = function.lower_bounds, function.upper_bounds
    return _constrained(name, *box, function.initial_solution, best, truth)


def _cec(name):
    from pymoo.problems import get_problem

    function = get_problem(name)
    evaluate = partial(function.evaluate, return_values_of=["F", "G"])
    low, high, best = function.xl, function.xu, function.pareto_set()[0]
    return _constrained(
        name, low, high, (low + high) / 2, best, lambda x: np.concatenate(evaluate(x))
    )


def _constrained(name, low, high, start, best, truth):
    """A limit's noise is what it changes over a small share of the box, at the optimum."""
    slopes = approx_fprime(best, truth)[1:] * (high - low)
    sizes = np.append(abs(truth(start)[0] - truth(best)[0]), np.linalg.norm(slopes, axis=1))
    points, budget = (u.tolist() for u in (low, high, start)), _RUNS_AN_INPUT * len(start)
    problem = with_noise(name, *points, budget, truth, np.diag(_NOISE_SHARE * sizes))
    return replace(problem, best=best.tolist())
