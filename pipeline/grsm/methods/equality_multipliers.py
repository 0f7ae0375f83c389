"""What moving an equality is worth, where the study holds runs that lie off it.

Runs on h(x) = c cannot show that: f and f + ν·(h − c) agree in all of them. But earlier data may
lie off it, as may the runs from before c was amended. With those, the responses are fitted again
in all the inputs, as if there were no equality.
"""

from dataclasses import replace

import numpy as np

from grsm.fields import Interval
from grsm.methods.adaptive.state import WindowedState
from grsm.methods.coded_study import CodedStudy
from grsm.problem.window import Window
from grsm.record import StudyRecord
from grsm.verdict.assessment import Assessment
from grsm.verdict.multipliers import equality_multipliers


def from_runs_off_them(
    record: StudyRecord, assessment: Assessment, x: dict[str, float], binding: list[str]
) -> dict[str, Interval]:
    """At the answer `x` of the `assessment`, where these limits are `binding`."""
    study = record.study
    equalities = [c for c in study.input_constraints if c.equality]
    if not (equalities and assessment.fitted and (record.amended_after or len(record.earlier))):
        return {}
    lines = {equality.line for equality in equalities}
    relaxed = study.replace(
        subject_to=[t for i, t in enumerate(study.subject_to) if i not in lines]
    )
    coded = CodedStudy(replace(record, study=relaxed, at=x))
    space, history = coded.problem.space, coded.judged(record.rounds, record.outcomes)[0]
    history = history[history.choices == space.choice]
    point, own = space.point_of(x), assessment.problem.space
    low, widths = np.zeros(space.k), np.ones(space.k)
    shared = [space.names.index(name) for name in own.names]
    low[shared], widths[shared] = own.window.low, own.window.widths
    state = WindowedState(point=point.tolist()).in_window(Window(low, widths))
    fit = coded.method.assess(state, history, point).fitted
    return equality_multipliers(fit, equalities, binding, own.domain.dependent) if fit else {}
