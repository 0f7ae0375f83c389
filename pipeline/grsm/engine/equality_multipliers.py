"""What moving an equality is worth, where the study holds runs that lie off it.

Runs on h(x) = c cannot show that: f and f + ν·(h − c) agree in all of them. But earlier data may
lie off it, as may the runs from before c was amended. With those, the criteria are fitted again
in all the inputs, as if there were no equality.
"""

import contextlib
from dataclasses import replace

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.engine.coded_study import CodedStudy
from grsm.engine.record import StudyRecord
from grsm.metamodel.marginal_likelihood import FIT_FAILURES
from grsm.methods.adaptive.state import WindowedState
from grsm.problem.frame import Frame
from grsm.problem.space import Space
from grsm.result.fields import Interval
from grsm.study.formula.constraints import Constraint
from grsm.tuning.verdict import VerdictTuning
from grsm.verdict.assessment import Assessment
from grsm.verdict.multipliers import equality_multipliers, stands_alone

_NO_WIDTH = 1e-11  # of an input's range: a dependent one is rounded to 12 digits


def from_runs_off_them(
    record: StudyRecord, assessment: Assessment, x: dict[str, float], binding: list[str]
) -> dict[str, Interval]:
    """The equalities' multipliers at the answer `x`, where the limits in `binding` bind."""
    equalities = [c for c in record.study.input_constraints if c.equality]
    if equalities and assessment.fitted and (record.amended_after or len(record.earlier)):
        with contextlib.suppress(*FIT_FAILURES):  # the verdict does not rest on this fit
            return _fitted_again(record, equalities, assessment.problem.space, x, binding)
    return {}


def _fitted_again(
    record: StudyRecord,
    equalities: list[Constraint],
    own: Space,
    x: dict[str, float],
    binding: list[str],
) -> dict[str, Interval]:
    lines = {equality.line for equality in equalities}
    kept = [text for line, text in enumerate(record.study.subject_to) if line not in lines]
    coded = CodedStudy(replace(record, study=record.study.replace(subject_to=kept), at=x))
    space, history = coded.problem.space, coded.judged(record.rounds, record.outcomes)[0]
    history = history[history.choices == space.choice]
    point, u = space.point_of(x), history.u
    factors = np.array([space.domain.row(equality.terms)[0] for equality in equalities])
    least = record.tuning.fit.few_runs  # fewer could be taken for spikes, or fitted exactly
    offsets = _offsets(space, factors, point, u, record.tuning.verdict)
    is_off = history.ok & (np.abs(offsets).max(axis=1) >= 1)
    if is_off.sum() < least:
        return {}
    window = _frame(space, own, point, u, is_off, least)
    state = WindowedState(point=point.tolist()).in_frame(window)
    if (fit := coded.method.assess(state, history, point).fitted) is None:
        return {}
    fitted = fit.metamodel.rows[~fit.metamodel.beyond_cliff[fit.metamodel.rows]]
    seen = offsets[fitted[is_off[fitted]]]
    return {
        equalities[i].text: worth
        for i, worth in equality_multipliers(fit, factors, binding).items()
        if len(seen) >= least and stands_alone(seen.T, i, by=1)
    }


def _offsets(
    space: Space, factors: Floats, point: Floats, u: Floats, tuning: VerdictTuning
) -> Floats:
    """(runs, equalities): how far each run lies off each, as a multiple of what rounding can do."""
    x, sizes = space.decode(u), np.abs(factors)
    of_range = tuning.touching * sizes @ space.slope(point)
    of_terms = tuning.equality_rounding * sizes @ np.median(np.abs(x), axis=0)
    rounding = np.where(of_terms > 0, np.minimum(of_range, of_terms), of_range)
    return np.asarray((x - space.decode(point)) @ factors.T / np.where(rounding, rounding, np.inf))


def _frame(space: Space, own: Space, point: Floats, u: Floats, is_off: Bools, least: int) -> Frame:
    """The verdict's window in `own`, grown to hold the nearest runs that lie off an equality.

    In a dependent input, it is as wide as the runs in it.
    """
    free = [space.names.index(name) for name in own.names]
    distances = np.abs((u - point)[:, free] / own.frame.widths).max(axis=1)
    nearest = np.flatnonzero(is_off)[np.argsort(distances[is_off])[: least + 2 * space.k]]
    corners = np.tile(point, (2, 1))
    corners[:, free] = own.frame.low, own.frame.high
    held = np.vstack([corners, u[nearest], u[own.frame.holds(u[:, free])]])
    low, widths = held.min(axis=0), np.ptp(held, axis=0)
    return Frame(np.where(widths > _NO_WIDTH, low, 0), np.where(widths > _NO_WIDTH, widths, 1))
