"""The answer after a round: the best point that the runs support."""

from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive import zoom
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.verdict.assessment import Assessment, assess


def answer_from(here: Assessment, problem: Problem, history: History) -> Assessment:
    """The best point `here`, judged with a fit of its own if it lies outside the search's window.

    `problem` and `history` are the whole box's.
    """
    if here.fit is not None:
        return here
    point = here.point_in_box
    frame = zoom.moved(problem, here.problem.space.frame, point)
    metamodel = Metamodel.in_frame(frame, problem, history, point)
    refitted = assess(metamodel, metamodel.centre)
    return refitted if refitted.feasible or not here.feasible else here
