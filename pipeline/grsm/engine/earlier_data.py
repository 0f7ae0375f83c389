"""Earlier runs that the study's own contradict: finding them after a round, and naming them."""

import contextlib
from typing import NamedTuple

import numpy as np

from grsm.arrays import Ints
from grsm.engine.coded_study import CodedStudy, strict_arithmetic
from grsm.engine.record import StudyRecord
from grsm.metamodel.contradiction import contradiction_in
from grsm.metamodel.marginal_likelihood import FIT_FAILURES
from grsm.methods.adaptive.state import WindowedState
from grsm.problem.frame import Frame
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.study.data.earlier_runs import rows_in_words


class Contradicted(NamedTuple):
    rows: list[int]
    """The rows of `StudyRecord.earlier`."""
    warning: str


def contradicted(coded: CodedStudy, record: StudyRecord, history: History) -> Contradicted | None:
    """The earlier runs that the study's own contradict around the latest round, with any choice."""
    if not (coded.earlier_runs and history.rounds.any()):
        return None
    problem, state = coded.problem, coded.state(record.rounds[-1])
    if problem.space.domain.is_a_point or state is None:
        return None
    frame = state.frame if isinstance(state, WindowedState) else Frame.whole(problem.space.k)
    latest = history[history.rounds == history.rounds.max()]
    for choice in np.intersect1d(latest.choices, history.choices[history.rounds == 0]):
        runs, own = history[history.choices == choice], latest.u[latest.choices == choice]
        point = np.array(state.point) if len(own) == len(latest) else own.mean(axis=0)
        with strict_arithmetic(), contextlib.suppress(*FIT_FAILURES):
            centre = np.clip(frame.to_window(point), 0, 1)
            if found := contradiction_in(problem.in_frame(frame), runs.in_frame(frame), centre):
                return _in_words(record, problem, runs.places[found.rows], found.criterion)
    return None


def _in_words(
    record: StudyRecord, problem: Problem, rows: Ints, criterion: int | None
) -> Contradicted:
    data = record.study.data or "the earlier data"
    if criterion is None:
        named = rows_in_words(record.earlier, rows)
        text = f"Fresh runs fail where {data} has values, so these are not used: {named}."
        return Contradicted(rows.tolist(), text)
    return Contradicted(
        [*range(len(record.earlier))],
        f"Fresh runs contradict {problem.criteria[criterion].output} in {data}, so no earlier run "
        "is used. Are those of another model, or in other units?",
    )
