"""Designs for a window, given in the whole box's units."""

from dataclasses import dataclass, replace

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive.common_seeds import Design, blocks_to_try
from grsm.methods.adaptive.design import first_design, sequential_design
from grsm.problem.frame import Frame
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.space import least_points, least_runs
from grsm.verdict.local_optima import LocalOptima, find_optima


def first_design_in(
    frame: Frame,
    problem: Problem,
    point: Floats,
    runs: int,
    rng: np.random.Generator,
    width: float | None = None,
) -> Design:
    """`first_design` in that frame's window. The other arguments and the design are the box's."""
    return first_design(problem.in_frame(frame), frame.to_window(point), runs, rng, width).in_box(
        frame
    )


@dataclass(frozen=True)
class Designer:
    """Designs a round around `point`, from a fit and its plausible `optima`.

    `problem`, `history`, `point`, `pending` and the design are the whole box's.
    """

    problem: Problem
    history: History
    pending: History
    point: Floats
    metamodel: Metamodel
    optima: LocalOptima
    rng: np.random.Generator
    frame: Frame
    """The window of the design."""

    def refitted(self) -> "Designer":
        """The designer with a fit in its own window, unless that holds too few runs."""
        problem, history, point = self.problem, self.history, self.point
        frame, old = self.frame, self.metamodel
        seen, k = history.u[history.ok & frame.holds(history.u)], len(point)
        enough = len(seen) >= least_runs(k) and len(np.unique(seen, axis=0)) >= least_points(k)
        if frame is old.frame or not enough:
            return self
        metamodel = Metamodel.in_frame(frame, problem, history, point, old.warm_starts_in(frame))
        draws = metamodel.draw(problem.tuning.verdict.draws[0], self.rng)
        optima = find_optima(metamodel, metamodel.centre, draws)
        return replace(self, metamodel=metamodel, optima=optima)

    def design(self, slope_weight: float, runs: int) -> Design:
        """A sequential design of `runs`; or a first design, in a window without a fit."""
        frame, metamodel, rng = self.frame, self.metamodel, self.rng
        if frame is not metamodel.frame:
            first = first_design_in(frame, self.problem, self.point, runs, rng)
            return first._replace(block=blocks_to_try(metamodel)[-1])
        centre, coming = frame.to_window(self.point), self.pending[frame.holds(self.pending.u)]
        return sequential_design(
            metamodel, centre, self.optima, runs, rng, slope_weight, frame.to_window(coming.u)
        ).in_box(frame)
