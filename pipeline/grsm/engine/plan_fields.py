"""The result's fields on the plans: each one's outputs, and its differences from the answer."""

from typing import Any

import numpy as np

from grsm.arrays import Floats
from grsm.engine.coded_study import CodedStudy
from grsm.engine.comparison import as_a_comparison
from grsm.engine.record import StudyRecord
from grsm.methods.curve.levels import at_its_level
from grsm.methods.selection.contest import Contest
from grsm.result.fields import Interval, PlanResult
from grsm.verdict.assessment import Assessment
from grsm.verdict.differences import difference
from grsm.verdict.result_fields import as_the_objective


def plan_fields(
    coded: CodedStudy, record: StudyRecord, answer: Assessment, fields: dict[str, Any]
) -> dict[str, Any]:
    """`fields` are those of the verdict on the `answer`."""
    study, plans, start = record.study, coded.problem.plans, coded.problem.start
    if not plans or record.at is not None:
        return {}
    is_a_search = study.method.name != "compare"
    if is_a_search:
        coded = as_a_comparison(record, coded.problem, fields["x"])
    history = coded.judged(record.rounds[: len(record.reports)], record.outcomes)[0]
    problem, history = at_its_level(answer.rivals.trade_off, coded.problem, history)
    contest, space = Contest(problem, history, looks_again=not is_a_search), problem.space
    best, columns = space.choice_of(fields["x"]), coded.outputs(history, record.outcomes)
    by = best if best in contest.standings and answer.feasible else None
    differences = {name: _differences(name, contest, best, columns) for name in fields["outputs"]}
    results = {}
    for name, x in plans.items():
        entrant = space.choice_of(x)
        results[name] = PlanResult(
            x=x,
            runs=contest.made(entrant),
            outputs=contest.intervals(entrant),
            difference={n: own[entrant] for n, own in differences.items() if entrant in own},
            feasible=contest.is_feasible(entrant),
            broken=contest.broken(entrant),
            ruled_out=entrant != best and contest.is_ruled_out(entrant, by, answer.tolerance or 0),
        )
        if entrant == best:
            shown = {"optimal": True, "feasible": True, "infeasible": False}.get(answer.verdict)
            results[name] = results[name].model_copy(
                update={"outputs": fields["outputs"], "feasible": shown}
            )
    found: dict[str, Any] = {"plans": results, "runs_compared": record.compared}
    if not is_a_search:
        return found | {
            "best_plan": next(n for n, x in plans.items() if space.choice_of(x) == best)
        }
    if (gain := differences.get(study.objective, {}).get(space.choice_of(start))) is not None:
        found["improvement"] = gain.times(problem.criteria[0].factor)
    return found


def _differences(
    name: str, contest: Contest, best: int, columns: dict[str, Floats]
) -> dict[int, Interval]:
    """Of one output, for each entrant that has a value of it: its mean less the `best` one's."""
    problem, history = as_the_objective(name, contest.problem, contest.history, columns)
    history, found = history.succeeded(), {}
    if len(reference := history[history.choices == best]):
        for entrant in np.unique(history.choices).tolist():
            own = difference(problem, 0, history[history.choices == entrant], reference)
            half = 0 if entrant == best else own.margin(problem.alpha / 2)
            found[entrant] = Interval.spanning(own.mean, own.mean - half, own.mean + half)
    return found
