"""A trade-off's answers as its curve, and the one of them that the result itself is for."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from grsm.methods.curve.levels import Levels
from grsm.result.fields import CurvePoint, Interval, Traded
from grsm.verdict.assessment import Assessment
from grsm.verdict.multipliers import kkt_fields
from grsm.verdict.result_fields import intervals_at


def main_level(levels: Levels, answers: dict[float, Assessment]) -> float:
    """The level that `subject_to` names; or else the one farthest below the curve's chord."""
    if levels.named is not None:
        return levels.named
    reached = [level for level, answer in answers.items() if answer.feasible]
    if len(reached) <= 2:
        return max(reached or answers, key=lambda level: levels.limit.factor * level)
    costs = np.array([answers[level].objective for level in reached])
    chord = np.interp(reached, [reached[0], reached[-1]], costs[[0, -1]])
    return reached[1 + int(np.argmax((chord - costs)[1:-1]))]


def with_curve(levels: Levels, answers: dict[float, Assessment]) -> Assessment:
    """The answer at the `main_level`. The `answers` are by rising level."""
    main, limit = main_level(levels, answers), levels.limit
    answers = {level: answer.in_full() for level, answer in answers.items()}
    points = {level: _point(levels, level, answer) for level, answer in answers.items()}
    for side in (-1, 1):
        outwards = [level for level in answers if side * (level - main) >= 0][::side]
        stricter = -side * np.sign(limit.factor)
        _keep_in_order(points, [n for n in outwards if answers[n].feasible], stricter, levels)
    output = levels.problem.study.statement.whole(limit.output)
    traded = Traded(output=output, sense=limit.sense, level=main)
    rivals = replace(answers[main].rivals, trade_off=traded, curve=[*points.values()])
    return replace(answers[main], rivals=rivals)


def _point(levels: Levels, level: float, answer: Assessment) -> CurvePoint:
    space, label = answer.problem.space, answer.problem.criteria[levels.columns[0]].label
    worth = (
        kkt_fields(answer.fitted).multipliers if answer.fitted and not levels.columns[1:] else {}
    )
    return CurvePoint(
        level=level,
        x=space.named(space.settings(answer.point)),
        outputs=intervals_at(answer, answer.index),
        verdict=answer.verdict,
        gap_bound=answer.gap_bound,
        runs_at_answer=int(np.sum(answer.history.at(answer.point) & answer.history.ok)),
        multiplier=worth.get(label),
    )


def _keep_in_order(
    points: dict[float, CurvePoint], outwards: list[float], stricter: float, levels: Levels
) -> None:
    """Move each estimate of the objective that is out of order to that of the level before it.

    No stricter level can be truly cheaper, so such a difference is noise between two fits. The
    interval keeps its ends, and is widened to hold the new estimate.
    """
    objective = levels.problem.criteria[0]
    for inner, outer in pairwise(outwards):
        before, own = (points[level].outputs[objective.output] for level in (inner, outer))
        if stricter * objective.factor * (own.mean - before.mean) < 0:
            ends = (np.inf if end is None else end for end in (own.low, own.high))
            outputs = points[outer].outputs | {
                objective.output: Interval.spanning(before.mean, *ends)
            }
            points[outer] = points[outer].model_copy(update={"outputs": outputs})
