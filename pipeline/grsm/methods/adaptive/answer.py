"""The answer after a round: the best point that the runs support, in the window or left behind."""

import numpy as np

from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive import zoom
from grsm.methods.adaptive.state import Placed
from grsm.problem.frame import inside
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.verdict.assessment import Assessment, assess, assess_best


def answer_from(
    here: Assessment, incumbent: Placed | None, problem: Problem, history: History
) -> Assessment:
    """The best point `here`, in the search's window, unless a better one was left behind.

    A point outside the window, or far away in it, is judged with a fit of its own.
    `problem` and `history` are the whole box's.
    """
    frame, rivals = here.problem.space.frame, [here]
    if here.fit is None:
        point = here.point_in_box
        metamodel = Metamodel.in_frame(zoom.moved(problem, frame, point), problem, history, point)
        if (refitted := assess(metamodel, metamodel.centre)).feasible or not here.feasible:
            rivals = [refitted]
    if incumbent and _may_beat(incumbent, here) and problem.tuning.search.keep_incumbent:
        earlier, point = incumbent.frame, np.array(incumbent.point)
        rivals.append(assess_best(Metamodel.in_frame(earlier, problem, history, point)))
    feasible = [rival for rival in rivals if rival.feasible]
    return min(feasible, key=lambda rival: rival.objective, default=rivals[0])


def incumbent_of(answer: Assessment) -> Placed:
    return Placed(point=answer.point_in_box.tolist()).in_frame(answer.problem.space.frame)


def _may_beat(incumbent: Placed, here: Assessment) -> bool:
    """Whether the incumbent may be the better answer, and lies where the fit `here` cannot tell."""
    point = here.problem.space.frame.to_window(np.array(incumbent.point))
    if (index := here.estimates.index_of(point)) is None:
        return False
    is_near = np.abs(point - here.point).max() <= here.problem.tuning.verdict.neighbourhood
    if here.fitted and inside(point) and is_near:
        return False
    return bool(not here.feasible or here.estimates.means[index, 0] < here.objective)
