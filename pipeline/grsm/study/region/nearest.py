"""The allowed point nearest to a given one, where a projection does not find it."""

from typing import Any

import numpy as np

from grsm.arrays import Floats
from grsm.errors import StudyError
from grsm.study.region.region import MARGIN, Region

_ANCHORS = 64  # allowed points that are kept, to fall back on from anywhere in the box
_NEIGHBOURS = 128  # points of the grid that are tried around the relaxed projection
_REACHES = [0.5, 1, 3]  # steps: how far those lie from it, so that a thin region is hit too
_SHARES = 0.5 ** np.arange(8)  # of the way to an anchor
_GENERATIONS = 150  # of differential evolution, after which the region counts as empty
_SOLVER_MARGIN = 1e-6  # of a constraint's range: above the feasibility tolerance of HiGHS


def nearest_allowed(region: Region, x: Floats, anchors: Floats) -> Floats:
    """`x` lies on the grid. `anchors` are allowed points, if a search needs them."""
    found = _by_search(region, x, anchors) if needs_a_search(region) else _by_milp(region, x)
    if found is None:
        constraints = ", ".join(region.labels)
        raise StudyError(
            f"subject_to: no point between the inputs' low and high meets {constraints}"
        )
    return found


def needs_a_search(region: Region) -> bool:
    """Whether the region is more than mixed-integer linear programming can take."""
    return bool(region.formulas) or (len(region) > 0 and not region.grid.is_even)


def find_anchors(region: Region) -> Floats:
    """Some allowed points: from a sample, its projections, or differential evolution."""
    sample = region.sample
    if not region.allows(sample).any():
        spread = np.median(np.abs(region.excess(sample)), axis=0) + 1e-300

        def violation(x: Floats) -> Floats:
            return np.asarray(np.log1p(np.maximum(region.excess(x), 0) / spread).sum(axis=1))

        best = sample[np.argsort(violation(sample), kind="stable")[:_ANCHORS]]
        sample = _settled(region, region.projected(best, relaxed=True))
        if not region.allows(sample).any():
            from scipy.optimize import Bounds, differential_evolution

            def of_population(u: Floats, /, *_: Any, **__: Any) -> Any:
                return violation(region.decoded(u.T))

            evolved = differential_evolution(
                of_population,
                Bounds(np.zeros(len(region.low)), np.ones(len(region.low))),
                maxiter=_GENERATIONS,
                rng=0,
                polish=False,
                updating="deferred",
                vectorized=True,
            )
            sample = _settled(region, region.decoded(evolved.population))
    return sample[region.allows(sample)][:_ANCHORS]


def _settled(region: Region, x: Floats) -> Floats:
    """On the grid, and then projected in the continuous inputs."""
    return region.projected(region.grid.nearest(np.clip(x, region.low, region.high)))


def _by_search(region: Region, x: Floats, anchors: Floats) -> Floats | None:
    """The best of the grid points around the relaxed projection, and on the way to an anchor."""
    grid, rng = region.grid, np.random.default_rng(0)

    def distances(points: Floats) -> Floats:
        return np.asarray(np.square((points - x) / region.widths).sum(axis=1))

    if not len(anchors):
        return None
    anchor = anchors[np.argmin(distances(anchors))]
    relaxed = region.projected(x[None], relaxed=True)
    tries = [anchor[None], _settled(region, x + _SHARES[:, None] * (anchor - x))]
    if grid.discrete.any():
        moves = rng.uniform(-1, 1, (_NEIGHBOURS, len(x))) * rng.choice(_REACHES, (_NEIGHBOURS, 1))
        places = np.where(grid.discrete, np.round(grid.places(relaxed) + moves), relaxed)
        tries.append(_settled(region, np.unique(grid.at(places), axis=0)))
    points = np.vstack(tries)
    points = points[region.allows(points)]
    return np.asarray(points[np.argmin(distances(points))])


def _by_milp(region: Region, x: Floats) -> Floats | None:
    """Nearest in the 1-norm. The variables are the moves up and down, in steps or whole ranges."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    grid, low, high = region.grid, region.low, region.high
    unit = np.where(grid.discrete, grid.steps, high - low)
    rows = region.matrix * unit / region.ranges[:, None]
    room = (region.limits - region.matrix @ x) / region.ranges
    reach = np.concatenate([high - x, x - low]) / np.tile(unit, 2)
    for margin in (MARGIN * ~region.lenient, np.full(len(room), _SOLVER_MARGIN)):
        found = milp(
            np.tile(unit / region.widths, 2),
            integrality=np.tile(grid.discrete, 2).astype(int),
            bounds=Bounds(0, reach + 1e-9 * np.tile(grid.discrete, 2)),
            constraints=LinearConstraint(np.hstack([rows, -rows]), ub=room - margin),
        )
        if found.x is not None:
            moved = x + (found.x[: len(x)] - found.x[len(x) :]) * unit
            if region.allows(moved := grid.nearest(np.clip(moved, low, high))):
                return moved
    return None
