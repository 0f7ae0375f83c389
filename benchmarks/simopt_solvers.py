"""SimOpt's own solvers, with their defaults and streams, on grsm's boxes, starts and budgets.

DASSO is left out: it takes only whole numbers in a plain box, and RMITD-1, the one problem in whole
numbers, also constrains its inputs.
"""

import logging
import warnings
from importlib import import_module

import numpy as np

from benchmarks.simopt_problems import MODELS

SOLVERS = {
    "ASTRO-DF": ("astrodf", "ASTRODF"),
    "Nelder–Mead": ("neldmd", "NelderMead"),
    "STRONG": ("strong", "STRONG"),
    "FCSA": ("fcsa", "FCSA"),
    "random search": ("randomsearch", "RandomSearch"),
}


def suited(problem):
    """Only random search takes whole numbers. It takes a limit on an output, and FCSA needs one."""
    if problem.whole:
        return ["random search"]
    if len(problem.outputs) > 1:
        return ["FCSA", "random search"]
    return ["ASTRO-DF", "Nelder–Mead", "STRONG"]


def solve(name, problem, seed):
    """The solver's last recommendation. `seed` numbers its macro-replication."""
    from simopt.experiment.run_solver import _run_mrep

    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    module, class_name = SOLVERS[name]
    solver = getattr(import_module(f"simopt.solvers.{module}"), class_name)(name=name)
    x = _run_mrep(solver, _boxed(problem), seed)[0]["solution"].iloc[-1]
    return np.clip(x, problem.low, problem.high).astype(float)


def _boxed(problem):
    module, class_name = MODELS[problem.name]

    class Boxed(getattr(import_module(f"simopt.models.{module}"), class_name)):
        lower_bounds, upper_bounds = tuple(problem.low), tuple(problem.high)

        def get_random_solution(self, rng):
            x = np.clip(super().get_random_solution(rng), problem.low, problem.high)
            return tuple(x.tolist())

    return Boxed(fixed_factors={"initial_solution": tuple(problem.start), "budget": problem.budget})
