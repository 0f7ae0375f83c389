"""Fits to runs that a test lays out itself, for the tests of single steps."""

import itertools

import numpy as np

import grsm
from grsm.metamodel.fitting import fit_surface
from grsm.metamodel.kinds import nature_of
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.base import RoundContext
from grsm.problem.history import History
from grsm.problem.problem import Criterion, Problem


def unit_problem(k=2, constraints=0, **changes):
    """Minimise y0 subject to y1 ≤ 0, ..., in the unit cube, where coding changes nothing."""
    settings = {
        "inputs": {f"x{i}": [0, 1] for i in range(k)},
        "minimize": "y0",
        "subject_to": [f"y{j + 1} <= 0" for j in range(constraints)],
        "budget": 100,
    }
    return Problem(grsm.Study.from_dict(settings | changes))


def grid(k, levels, low=0.0, high=1.0):
    return np.array(list(itertools.product(np.linspace(low, high, levels), repeat=k)))


def history_of(function, u, noise=0.0, seed=0, rounds=1):
    """`function` gives the responses at one point; NaN stands for a failed run."""
    y = np.array([np.atleast_1d(function(point)) for point in u], dtype=float)
    y += noise * np.random.default_rng(seed).standard_normal(y.shape)
    return History(
        u, y, np.broadcast_to(rounds, len(u)).copy(), np.arange(len(u)), np.zeros(len(u), int)
    )


def context(asked, remaining, idle=0, k=2):
    nothing = history_of(lambda _: 0, np.zeros((1, k)))[:0]
    return RoundContext(1, asked, remaining, nothing, idle)


def fitted(function, centre, u=None, noise=0.0, seed=0, **changes):
    centre = np.array(centre, dtype=float)
    history = history_of(function, grid(len(centre), 7) if u is None else u, noise, seed)
    problem = unit_problem(len(centre), history.y.shape[1] - 1, **changes)
    return Metamodel(problem, history, centre)


def surface_of(u, y, centre, zero=None):
    runs = history_of(lambda _: 0, u)
    nature = nature_of(Criterion("y", "y", 1, 0), runs, y, np.zeros(u.shape[1], bool))
    return fit_surface(u, y, centre, nature, zero=zero).surface


def bowl_and_plane(u):
    """The least is 0.18, at (0.5, 0.5), where the limit's multiplier is 0.6."""
    return np.sum((u - 0.8) ** 2), u.sum() - 1
