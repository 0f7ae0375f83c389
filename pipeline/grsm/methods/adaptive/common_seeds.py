"""Common random numbers: how many points of a round share each seed, and which.

Shared seeds sharpen differences between points, and blunt their common level. The centre and the
candidates for the answer keep seeds of their own, as does any point that has been run before.
"""

from typing import NamedTuple

import numpy as np

from grsm.arrays import Floats, Ints, distinct_points
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.base import RoundContext
from grsm.problem.frame import Frame
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.space import least_points


class Design(NamedTuple):
    """Some runs of a round, and how they share seeds."""

    u: Floats
    """A row for each run."""
    block: int = 1
    """The number of consecutive distinct points that share their seeds."""
    own: Floats | None = None
    """The design's points that keep seeds of their own."""

    def in_box(self, frame: Frame) -> "Design":
        """The design, converted from the units of the `frame`'s window to the box's."""
        own = None if self.own is None else frame.to_box(self.own)
        return Design(frame.to_box(self.u), self.block, own)


def first_block(problem: Problem) -> int:
    """How many points share a seed while it is not yet known whether that helps."""
    return problem.tuning.search.small_block if problem.study.common_seeds else 1


def seeds_matter(metamodel: Metamodel) -> bool:
    """Whether the noise of some criterion is seen to follow the seed."""
    tuning = metamodel.tuning.search
    distance = np.array(tuning.near_width)
    correlations = [surface.seed_correlation(distance) for surface in metamodel.surfaces]
    return bool(np.max(correlations) > tuning.least_correlation)


def blocks_to_try(metamodel: Metamodel) -> list[int]:
    """How many points might share each seed."""
    block = first_block(metamodel.problem)
    if block == 1 or any(kind.needs_own_seeds for kind in metamodel.kinds):
        return [1]
    largest = max(least_points(len(metamodel.centre)), 2 * block)
    return [1, block, largest] if seeds_matter(metamodel) else [block]


def streams_for(
    problem: Problem, designs: list[Design], history: History, context: RoundContext
) -> Ints:
    """`Plan.streams` for these designs, one after another. They are in the box's units."""
    streams: list[Ints] = []
    taken = np.vstack([history.u, context.pending.u])
    for design in designs:
        fresh = context.first_stream + sum(map(len, streams)) + np.arange(len(design.u))
        streams.append(fresh if design.block == 1 else _shared(problem, design, fresh, taken))
    return np.concatenate(streams)


def _shared(problem: Problem, design: Design, fresh: Ints, taken: Floats) -> Ints:
    """Streams in which the j-th runs of a block's points share a seed.

    Points that are `taken`, or among the design's `own`, keep their `fresh` streams.
    """
    streams, repair = fresh.copy(), problem.space.repair
    taken = taken if design.own is None else np.vstack([repair(design.own), taken])
    points = distinct_points(np.vstack([taken, repair(design.u)]))[1]
    seen, points = set(points[: len(taken)].tolist()), points[len(taken) :]
    places: dict[int, int] = {}
    repeats: dict[int, int] = {}
    firsts: dict[tuple[int, int], int] = {}
    for run, point in enumerate(points.tolist()):
        if point not in seen:
            block = places.setdefault(point, len(places)) // design.block
            repeats[point] = repeats.get(point, 0) + 1
            streams[run] = firsts.setdefault((block, repeats[point]), streams[run])
    return streams
