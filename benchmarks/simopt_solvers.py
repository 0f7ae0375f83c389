"""SimOpt's own solvers, with their defaults and streams, on grsm's boxes, starts and budgets."""

import logging
import warnings
from importlib import import_module

import numpy as np

from benchmarks.simopt_problems import MODELS

SOLVERS = {
    "ASTRO-DF": ("astrodf", "ASTRODF"),
    "Nelder–Mead": ("neldmd", "NelderMead"),
    "STRONG": ("strong", "STRONG"),
    "random search": ("randomsearch", "RandomSearch"),
}


def suited(problem):
    """Of these, only random search takes whole numbers or a limit on an output."""
    in_a_box = not problem.whole and len(problem.outputs) == 1
    return [name for name in SOLVERS if (name == "random search") != in_a_box]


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
