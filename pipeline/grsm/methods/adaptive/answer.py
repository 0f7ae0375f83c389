"""The answer after a round: the best point that the runs support, in the window or left behind."""

import numpy as np

from grsm.methods.adaptive import zoom
from grsm.methods.adaptive.state import Incumbent
from grsm.problem.frame import Frame, inside
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.verdict.assessment import Assessment, assess, assess_best
from grsm.verdict.local_optima import NEIGHBOURHOOD


def answer_from(
    here: Assessment, incumbent: Incumbent | None, problem: Problem, history: History
) -> Assessment:
    """The best point `here`, in the search's window, unless a better one was left behind.

    A point outside the window, or far away in it, is judged with a fit of its own.
    `problem` and `history` are the whole box's.
    """
    window, rivals = here.problem.space.frame, [here]
    if here.fit is None:
        point = window.to_box(here.point)
        metamodel = zoom.fit_in(
            problem, history, zoom.moved(problem.space, window, point), point, []
        )
        if (refitted := assess(metamodel, metamodel.centre)).feasible or not here.feasible:
            rivals = [refitted]
    if incumbent is not None:
        point = np.array(incumbent.point)
        index = here.estimates.index_of(window.to_window(point))
        unheard = here.fitted is None or not inside(window.to_window(point))
        unheard = unheard or np.abs(window.to_window(point) - here.point).max() > NEIGHBOURHOOD
        if (
            index is not None
            and unheard
            and (not here.feasible or here.estimates.means[index, 0] < here.objective)
        ):
            earlier = Frame(*np.array(incumbent.corners))
            rivals.append(assess_best(zoom.fit_in(problem, history, earlier, point, [])))
    feasible = [rival for rival in rivals if rival.feasible]
    return min(feasible, key=lambda rival: rival.objective, default=rivals[0])


def incumbent_of(answer: Assessment) -> Incumbent:
    window = answer.problem.space.frame
    return Incumbent(point=window.to_box(answer.point).tolist(), corners=window.corners)
