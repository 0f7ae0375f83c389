"""Designs for a window, given in the whole box's units."""

from dataclasses import dataclass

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

    def design(self, frame: Frame, slope_weight: float, runs: int) -> Design:
        """A sequential design of `runs` in the `frame`'s window.

        Another window than the fit's gets a new fit, or a first design if it holds too few runs.
        """
        problem, history, point, k = self.problem, self.history, self.point, len(self.point)
        metamodel, optima, centre = self.metamodel, self.optima, frame.to_window(point)
        if frame is not metamodel.frame:
            seen = history.u[history.ok & frame.holds(history.u)]
            if len(seen) < least_runs(k) or len(np.unique(seen, axis=0)) < least_points(k):
                first = first_design_in(frame, problem, point, runs, self.rng)
                return first._replace(block=blocks_to_try(metamodel)[-1])
            metamodel = Metamodel.in_frame(frame, problem, history, point)
            draws = metamodel.draw(problem.tuning.search.design_draws, self.rng)
            optima = find_optima(metamodel, centre, draws)
        coming = self.pending[frame.holds(self.pending.u)].in_frame(frame).u
        found = sequential_design(metamodel, centre, optima, runs, self.rng, slope_weight, coming)
        return found.in_box(frame)
