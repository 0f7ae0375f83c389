"""Earlier runs that the study's own contradict: finding them after a round, and naming them."""

import contextlib
from typing import NamedTuple

import numpy as np

from grsm.engine.coded_study import CodedStudy, strict_arithmetic
from grsm.engine.record import StudyRecord
from grsm.metamodel.contradiction import contradiction_in
from grsm.metamodel.marginal_likelihood import FIT_FAILURES
from grsm.methods.adaptive.state import WindowedState
from grsm.problem.frame import Frame
from grsm.problem.history import History
from grsm.study.data.earlier_runs import rows_in_words


class Contradicted(NamedTuple):
    rows: list[int]
    """The rows of `StudyRecord.earlier`."""
    warning: str


def contradicted(coded: CodedStudy, record: StudyRecord, history: History) -> Contradicted | None:
    """The earlier runs that the study's own contradict, around the latest round."""
    if not (coded.earlier_runs and history.rounds.any()):
        return None
    problem, state = coded.problem, coded.state(record.rounds[-1])
    if problem.space.domain.is_a_point or state is None:
        return None
    frame = state.frame if isinstance(state, WindowedState) else Frame.whole(problem.space.k)
    own = history.choices[history.rounds == history.rounds.max()]
    history = history[history.choices == np.bincount(own).argmax()]
    with strict_arithmetic(), contextlib.suppress(*FIT_FAILURES):
        centre = np.clip(frame.to_window(np.array(state.point)), 0, 1)
        if found := contradiction_in(problem.in_frame(frame), history.in_frame(frame), centre):
            rows, data = history.places[found.rows], record.study.data or "the earlier data"
            if found.criterion is None:
                named = rows_in_words(record.earlier, rows)
                text = f"Fresh runs fail where {data} has values, so these are not used: {named}."
                return Contradicted(rows.tolist(), text)
            return Contradicted(
                [*range(len(record.earlier))],
                f"Fresh runs contradict {problem.criteria[found.criterion].output} in {data}, so "
                "no earlier run is used. Are those of another model, or in other units?",
            )
    return None
