"""The design of a round: runs at the centre, and around it wherever they tell the most."""

import numpy as np
from scipy.special import expit

from grsm.arrays import Floats
from grsm.methods.landscape import Landscape
from grsm.methods.optima import Optima
from grsm.stats.designs import resolution_three
from grsm.stats.information import Prospect, pick_points
from grsm.study.space import Space

FIRST_WIDTH = 0.15
"""The half-width of the first design, as a share of each range."""

_WIDEST = 0.33
_CENTRE_SHARE = 0.3
_CANDIDATES = 160


def first_design(space: Space, centre: Floats, runs: int, rng: np.random.Generator) -> Floats:
    """Two-level rows around `centre`, which is run first and last. Spare runs vary the width."""
    rows = _two_level_rows(space.k, max(runs - 2, 1), rng)
    size = len(resolution_three(space.k))
    rows[size:] *= rng.choice([0.0, 0.5, 1.0], rows[size:].shape, p=[0.2, 0.3, 0.5])
    rows = rows[np.arange(len(rows)) % _most_points(space.k)]
    width = np.maximum(FIRST_WIDTH, space.steps(centre))
    return np.vstack([centre, np.clip(centre + rows * width, 0, 1), centre])[:runs]


def next_design(
    landscape: Landscape,
    centre: Floats,
    optima: Optima,
    runs: int,
    rng: np.random.Generator,
    slope_worth: float,
) -> Floats:
    """Spend `runs` on what stands between `centre` and a proven optimum.

    That is the level of each binding constraint, whose error is paid for by backing off, and the
    Lagrangian's change towards each of the plausible `optima`. `slope_worth` weighs the slopes in
    all directions against those two.
    """
    space = landscape.problem.space
    picks = min(runs, _most_points(space.k))
    candidates = _candidates(landscape, centre, optima, rng)
    targets = _targets(landscape, centre, optima, slope_worth)
    prospects = [
        Prospect(
            surface.features(candidates) @ surface.root,
            surface.remainder(candidates, centre),
            surface.noise(candidates) * picks / runs,
            target,
        )
        for surface, target in zip(landscape.surfaces, targets, strict=True)
    ]
    worth = np.ones(len(candidates))
    if landscape.hazard is not None:
        worth = expit(-landscape.hazard[0].latent(candidates)[0]) ** 3
    at_centre = int(_CENTRE_SHARE * picks + rng.random())
    chosen = pick_points(prospects, np.zeros(at_centre, dtype=int), picks - at_centre, worth)
    return candidates[np.sort(chosen[np.arange(runs) % picks])]


def _most_points(k: int) -> int:
    """Larger rounds replicate instead of adding points, which keeps the fits cheap."""
    return max(24, 2 * k + 8)


def _two_level_rows(k: int, count: int, rng: np.random.Generator) -> Floats:
    """Resolution-III designs one after another, each with its columns shuffled and flipped."""
    design = resolution_three(k)
    copies = range(-(-count // len(design)))
    return np.vstack([design[:, rng.permutation(k)] * rng.choice([-1, 1], k) for _ in copies])[
        :count
    ]


def _candidates(
    landscape: Landscape, centre: Floats, optima: Optima, rng: np.random.Generator
) -> Floats:
    """The centre, then points at many distances: on two-level rows, and towards likely optima."""
    space = landscape.problem.space
    rows = _two_level_rows(space.k, _CANDIDATES, rng)
    rows *= rng.random(rows.shape) > rng.choice([0.0, 0.3, 0.6], (len(rows), 1))
    towards = optima.steps[1:] - optima.steps[0]
    towards = np.vstack([towards, -towards])
    size = np.abs(towards).max(axis=1, keepdims=True)
    rows = np.vstack([rows, towards / (size + 1e-12)])
    narrowest = np.clip(np.median(size), 1e-3, 0.03)
    offsets = rows * np.exp(rng.uniform(np.log(narrowest), np.log(1.5 * _WIDEST), (len(rows), 1)))

    # An input that some response sees on a bent scale is varied on that scale.
    bends = np.array([s.fit.scales.curvature_at(centre) for s in landscape.surfaces])
    bend = np.take_along_axis(bends, np.abs(bends).argmax(axis=0)[None], 0)
    offsets = np.clip(np.expm1(np.clip(bend * offsets, -1.5, 1.5)) / bend, -_WIDEST, _WIDEST)
    steps = space.steps(centre)
    stepped = (np.abs(offsets) < steps) & (rng.random(offsets.shape) < 0.5)
    offsets = np.where(stepped, np.sign(offsets) * steps, offsets)
    return np.vstack([centre, space.allowed_near(centre + offsets)])


def _targets(
    landscape: Landscape, centre: Floats, optima: Optima, slope_worth: float
) -> list[Floats]:
    """For each response, the rows of `Prospect.targets`.

    The expected loss is a weighted sum of standard errors, so a variance is worth its weight over
    twice its standard error.
    """
    k, outputs = len(centre), len(landscape.limits)
    prices = np.append(1.0, optima.multipliers[:, :outputs].mean(axis=0))
    free = max(k - int(np.count_nonzero(optima.multipliers[0])), 1)
    ends = np.clip(centre + optima.steps[1:] - optima.steps[0], 0, 1)
    levels, changes, slopes = [], [], []
    for price, surface in zip(prices, landscape.surfaces, strict=True):
        terms, gradients = surface.expansion(centre)
        levels.append(price * terms @ surface.root)
        changes.append(price * (surface.features(ends) - terms) @ surface.root)
        slopes.append(price * gradients.T @ surface.root)

    def weighted(rows: Floats, weight: float) -> Floats:
        errors = np.sqrt(np.square(rows).sum(axis=(0, 2), keepdims=True)) + 1e-12
        return np.asarray(rows * np.sqrt(weight / rows.shape[1] / errors))

    means, errors = landscape.latent(centre)
    close = np.append(False, np.abs(means[1:] - landscape.limits) < 5 * errors[1:])
    level_rows = np.array(levels)[:, None, :]
    level_errors = np.linalg.norm(level_rows, axis=2, keepdims=True) + 1e-12
    level_worth = np.where(close, 2.0, 0.05)[:, None, None]
    parts = [
        level_rows * np.sqrt(level_worth / level_errors),
        weighted(np.array(changes), np.sqrt(free) / 2),
        weighted(np.array(slopes), slope_worth),
    ]
    return list(np.concatenate(parts, axis=1))
