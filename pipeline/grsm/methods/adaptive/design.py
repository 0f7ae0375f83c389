"""Designs: where a round's runs go. Points are in a window's units.

The first round is a two-level design of resolution III. Later ones are sequential designs: runs at
the centre, and at the candidates around it that lower the expected loss most (`a_optimality`).
"""

import numpy as np
from scipy.spatial.distance import cdist

from grsm.arrays import Floats
from grsm.metamodel.fitted import FittedCriterion
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive.a_optimality import Candidates, pick_points
from grsm.methods.adaptive.common_seeds import Design, blocks_to_try, first_block, seeds_matter
from grsm.problem.problem import Problem
from grsm.problem.space import least_runs
from grsm.stats.designs import resolution_three
from grsm.tuning.search import SearchTuning
from grsm.verdict.local_optima import LocalOptima


def first_design(
    problem: Problem,
    centre: Floats,
    runs: int,
    rng: np.random.Generator,
    width: float | None = None,
) -> Design:
    """Two-level rows around `centre`, which is run first and last.

    Spare runs vary the `width`, and so show curvature. Most lie near the ends, which show slopes.
    """
    space, tuning = problem.space, problem.tuning.search
    rows = _two_level_rows(space.k, max(runs - 2, 1), rng)
    size = len(resolution_three(space.k))
    rows[size:] *= np.sqrt(rng.random(rows[size:].shape))
    rows = rows[np.arange(len(rows)) % _most_points(space.k, tuning)]
    widths = np.maximum(width or tuning.first_width, space.steps(centre))
    u = np.vstack([centre, np.clip(centre + rows * widths, 0, 1), centre])[:runs]
    return Design(u, first_block(problem), centre[None])


def sequential_design(
    metamodel: Metamodel,
    centre: Floats,
    optima: LocalOptima,
    runs: int,
    rng: np.random.Generator,
    slope_weight: float,
    pending: Floats | None = None,
) -> Design:
    """Spend `runs` on what stands between `centre` and a proven optimum.

    That is the level of each binding constraint, whose error is paid for by backing off, and the
    Lagrangian's change towards each of the plausible `optima`. `slope_weight` weighs the slopes in
    all directions against those two. What the runs at the `pending` points will tell counts as
    known.
    """
    space, tuning = metamodel.problem.space, metamodel.tuning.search
    picks = min(runs, _most_points(space.k, tuning))
    candidates = _candidates(metamodel, centre, optima, rng)
    targets = _targets(metamodel, centre, optima, slope_weight)
    distances = cdist(candidates, candidates)
    # A limit that binds in no draw has no targets, and is left out.
    parts = [p for p in zip(metamodel.fits, metamodel.roots, targets, strict=True) if p[2].any()]
    criteria = [
        Candidates(
            fit.surface.features(candidates) @ root,
            fit.surface.remainder(candidates, centre),
            fit.run_variance(candidates) * picks / runs,
            target,
            fit.surface.seed_correlation(distances),
        )
        for fit, root, target in parts
    ]
    if pending is not None and len(pending):
        criteria = [
            found.given(_pending_rows(fit, pending, centre) @ root)
            for found, (fit, root, _) in zip(criteria, parts, strict=True)
        ]
    worth = np.ones(len(candidates))
    if metamodel.failing_region is not None:
        worth = metamodel.failing_region.chance_inside(candidates)
    sizes, matter = blocks_to_try(metamodel), seeds_matter(metamodel)
    at_centre = int(tuning.centre_share / (1 + matter) * picks + rng.random())
    if not metamodel.noise(centre).any():
        at_centre = min(at_centre, 2)  # a run, and one repeat
    forced, count = np.zeros(at_centre, dtype=int), picks - at_centre
    sizes = sorted({max(min(size, count), 1) for size in sizes})
    tried = {
        size: pick_points(criteria, forced, count, worth, size if matter else 1) for size in sizes
    }
    block = max(sizes, key=lambda size: tried[size].gain)
    runs_at = np.sort(np.arange(runs) % picks)
    chosen = tried[block].chosen[runs_at]
    return Design(candidates[chosen[np.argsort(chosen > 0, kind="stable")]], block, centre[None])


def _pending_rows(fit: FittedCriterion, pending: Floats, centre: Floats) -> Floats:
    """The basis at each pending point, divided by the deviation of its runs' mean."""
    points, counts = np.unique(pending, axis=0, return_counts=True)
    surface = fit.surface
    variances = fit.run_variance(points) / counts + surface.remainder(points, centre)
    return np.asarray(surface.features(points) / np.sqrt(variances)[:, None])


def _most_points(k: int, tuning: SearchTuning) -> int:
    """The most distinct points in a round. Larger rounds replicate, which keeps the fits cheap."""
    return max(tuning.most_points, 2 * least_runs(k))


def _two_level_rows(k: int, count: int, rng: np.random.Generator) -> Floats:
    """Resolution-III designs one after another, each with its columns shuffled and flipped."""
    design = resolution_three(k)
    copies = range(-(-count // len(design)))
    return np.vstack([design[:, rng.permutation(k)] * rng.choice([-1, 1], k) for _ in copies])[
        :count
    ]


def _candidates(
    metamodel: Metamodel, centre: Floats, optima: LocalOptima, rng: np.random.Generator
) -> Floats:
    """The centre, then points at many distances: on two-level rows, and towards likely optima."""
    space, tuning = metamodel.problem.space, metamodel.tuning.search
    rows = _two_level_rows(space.k, tuning.design_candidates, rng)
    rows *= rng.random(rows.shape) > rng.uniform(0, tuning.most_held, (len(rows), 1))
    towards = optima.steps[1:] - optima.steps[0]
    towards = np.vstack([towards, -towards])
    size = np.abs(towards).max(axis=1, keepdims=True)
    rows = np.vstack([rows, towards / (size + 1e-12)])
    narrowest, widest = (
        np.clip(np.median(size), tuning.least_radius, tuning.narrowest),
        _widest(metamodel),
    )
    offsets = rows * np.exp(
        rng.uniform(np.log(narrowest), np.log(tuning.overshoot * widest), (len(rows), 1))
    )

    # An input that some criterion sees on a bent scale is varied on that scale.
    bends = np.array([s.warping.curvature_at(centre) for s in metamodel.surfaces])
    bend = np.take_along_axis(bends, np.abs(bends).argmax(axis=0)[None], 0)
    offsets = np.clip(
        np.expm1(np.clip(bend * offsets, -tuning.most_warp, tuning.most_warp)) / bend,
        -widest,
        widest,
    )
    steps = space.steps(centre)
    stepped = (np.abs(offsets) < steps) & (rng.random(offsets.shape) < 0.5)
    offsets = np.where(stepped, np.sign(offsets) * steps, offsets)
    return np.vstack([centre, space.allowed_near(centre + offsets)])


def _widest(metamodel: Metamodel) -> float:
    """The greatest half-width of a design.

    Far points tell most if the polynomial is right, and mislead if it is not. That risk is not
    worth taking where the runs could not show it, or where shared seeds make near points as
    telling.
    """
    tuning = metamodel.tuning.search
    near = any(kind.needs_near_runs for kind in metamodel.kinds) or seeds_matter(metamodel)
    return tuning.near_width if near else tuning.widest


def _targets(
    metamodel: Metamodel, centre: Floats, optima: LocalOptima, slope_weight: float
) -> list[Floats]:
    """For each criterion, the rows of `Candidates.targets`.

    The expected loss is a weighted sum of standard errors, so a variance is worth its weight over
    twice its standard error.
    """
    k, outputs, tuning = len(centre), len(metamodel.limits), metamodel.tuning
    multipliers = np.append(1.0, optima.multipliers[:, :outputs].mean(axis=0))
    free = max(k - int(np.count_nonzero(optima.multipliers[0])), 1)
    ends = np.clip(centre + optima.steps[1:] - optima.steps[0], 0, 1)
    levels, changes, slopes = [], [], []
    for multiplier, surface, root in zip(
        multipliers, metamodel.surfaces, metamodel.roots, strict=True
    ):
        terms, gradients = surface.expansion(centre)
        levels.append(multiplier * terms @ root)
        changes.append(multiplier * (surface.features(ends) - terms) @ root)
        slopes.append(multiplier * gradients.T @ root)

    def weighted(rows: Floats, weight: float) -> Floats:
        errors = np.sqrt(np.square(rows).sum(axis=(0, 2), keepdims=True)) + 1e-12
        return np.asarray(rows * np.sqrt(weight / rows.shape[1] / errors))

    means, errors = metamodel.latent(centre)
    close = np.append(False, np.abs(means[1:] - metamodel.limits) < tuning.fit.far * errors[1:])
    level_rows = np.array(levels)[:, None, :]
    level_errors = np.linalg.norm(level_rows, axis=2, keepdims=True) + 1e-12
    # The answer backs off from a binding limit by some standard errors, and pays for each.
    level_weights = np.where(close, tuning.fit.clear_errors, tuning.search.other_level_weight)
    parts = [
        level_rows * np.sqrt(level_weights[:, None, None] / level_errors),
        weighted(np.array(changes), np.sqrt(free) / 2),
        weighted(np.array(slopes), slope_weight),
    ]
    return list(np.concatenate(parts, axis=1))
