"""Fits to runs that a test lays out itself, for the tests of single steps."""

import itertools
from dataclasses import replace

import numpy as np

import grsm
from grsm.metamodel.kinds.base import Sample
from grsm.metamodel.kinds.registry import kind_of
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.base import RoundContext
from grsm.problem.criteria import Criterion
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.tuning import Tuning

TUNING = Tuning()
FIT, VERDICT, SEARCH = TUNING.fit, TUNING.verdict, TUNING.search


def tuned(**parts):
    """The release's tuning, with some fields of some of its parts changed."""
    return replace(TUNING, **{n: replace(getattr(TUNING, n), **c) for n, c in parts.items()})


def unit_problem(k=2, constraints=0, tuning=TUNING, **changes):
    """Minimise y0 subject to y1 ≤ 0, ..., in the unit cube, where coding changes nothing."""
    settings = {
        "inputs": {f"x{i}": [0, 1] for i in range(k)},
        "minimize": "y0",
        "subject_to": [f"y{j + 1} <= 0" for j in range(constraints)],
        "budget": 100,
    }
    return Problem(grsm.Study.from_dict(settings | changes), tuning)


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


def sample_of(u, y, criterion=None, whole=False):
    criterion, runs = criterion or Criterion("y", "y"), history_of(lambda _: 0, u)
    return Sample(criterion, runs, np.array(y, float), np.full(u.shape[1], whole), FIT)


def surface_of(u, y, centre):
    sample = sample_of(u, y)
    return kind_of(sample).fit(sample, centre, {}).surface


def bowl_and_plane(u):
    """The least is 0.18, at (0.5, 0.5), where the limit's multiplier is 0.6."""
    return np.sum((u - 0.8) ** 2), u.sum() - 1
