"""What to do next, for each way in which a study can end."""

import math

from grsm.problem.space import least_runs
from grsm.report.summary.commands import resume_command
from grsm.report.summary.durations import duration, seconds_a_run
from grsm.report.summary.headline import only_choices_vary
from grsm.report.summary.layout import Section
from grsm.report.summary.naming import Naming
from grsm.report.summary.plans import better_plans
from grsm.result.fields import ResultFields
from grsm.study.limits import MAX_BUDGET, MAX_TIME_LIMIT

_TITLE = "What to do next"
_MOST_MOVES = 8
_SLACK = 1.25  # on the time that runs take, for the planning, the last run and the report
_ROUNDS_AT_LEAST = 10  # of the smallest size: fewer would change little
_HOPE = 2  # times the tolerance: a foreseen gap bound within it may well end below the tolerance
_MODEST = 4  # times the budget, which halves the errors


def next_steps(result: ResultFields, naming: Naming) -> Section:
    if result.stop_reason == "interrupted":
        advice = "Unless it is still running, continue it. No finished run is repeated."
        return Section(_TITLE, (), [advice], _resume(result))
    if result.x is None and result.stop_reason == "time_limit":
        return Section(
            _TITLE, (), ["Give it more time."], _resume(result, _MODEST * _runs_allowed(result))
        )
    if result.x is None or result.stop_reason == "failed":
        advice = "Mend the cause of the failures, try the model with grsm check, and resume it."
        return Section(_TITLE, (), [advice], _resume(result))
    if result.method == "verify" and not result.outputs:
        return Section(_TITLE, (), ["Mend the cause of the failures, or check other settings."])
    if better := better_plans(result):
        advice = (
            f"The plan {better[0]} is better than this answer. Use it; or search around it, with "
            "it as the start and with ranges that hold it."
        )
        return Section(_TITLE, (), [advice])
    if result.match and result.match.rejected and result.method != "verify":
        advice = (
            "Do not rely on this calibration. Look at the largest misses, and then mend the model, "
            "the ranges or the observations' sd; or let the study search from more starts."
        )
        return Section(_TITLE, (), [advice])
    if result.verdict == "optimal" and result.match and result.match.confounded:
        return Section(
            _TITLE, (), ["Other settings fit as well. Settle those inputs before you rely on them."]
        )
    if result.verdict == "optimal":
        farther = ["To look farther afield, let the study search from more starts."]
        steps = ["Use these settings.", *([] if only_choices_vary(result) else farther)]
        return Section(_TITLE, (), steps)
    if result.method == "verify":
        return _after_verify(result, naming)
    if result.verdict == "infeasible":
        advice = "Relax the broken limit, widen the inputs' ranges, or start somewhere else."
        if result.method == "compare":
            advice = "Relax the broken limit, or search for better settings with grsm run."
        if result.stop_reason not in ("budget", "time_limit"):
            return Section(_TITLE, (), [advice])
        more = "If the search was still getting closer, give it more runs."
        return Section(_TITLE, (), [advice, more], _resume(result, 2 * _runs_allowed(result)))
    use = "Do not rely on these settings yet."
    if result.verdict == "feasible":
        use = "You can use these settings."
        if (result.gap_bound or 0) > (result.tolerance or 0) and not gap_tells_nothing(result):
            use += " Go on only if the possible gain is worth more runs."
    if result.stop_reason == "stalled" and result.method not in ("adaptive", "compare"):
        more = "To go further, run the study from here with method: adaptive."
        return Section(_TITLE, (), [use, more])
    return _more_runs(result, naming, [use])


def _after_verify(result: ResultFields, naming: Naming) -> Section:
    moves = [
        f"{'raise' if change > 0 else 'lower'} {naming.label(name)} "
        f"by {naming.rounded(name, abs(change), 2)}"
        for name, change in (result.move or {}).items()
        if change
    ]
    sentences = []
    if len(moves) > _MOST_MOVES:
        sentences.append("The result's move field says which way the optimum seems to lie.")
    elif moves:
        sentences.append(f"To get closer to the optimum: {'; '.join(moves)}.")
    if result.verdict == "infeasible" or result.kkt.rejected:
        return Section(_TITLE, (), [*sentences, "To search for better settings, use grsm run."])
    return _more_runs(result, naming, sentences)


def _more_runs(result: ResultFields, naming: Naming, sentences: list[str]) -> Section:
    """A modest budget, what it may buy, and how long it may take."""
    needed, made = result.budget_needed or 0, result.runs + result.earlier_runs
    allowed = _runs_allowed(result)
    if needed <= allowed and result.stop_reason == "stalled":
        return Section(_TITLE, (), [*sentences, "More runs are unlikely to change the answer."])
    modest = max(_MODEST * allowed, _ROUNDS_AT_LEAST * least_runs(len(result.start)))
    budget = min(needed, modest) if needed > allowed else 2 * allowed
    is_contested = result.untried_choices or not all(o.ruled_out for o in result.alternatives)
    is_contested |= result.method == "compare"
    bound = (result.gap_bound or 0) * math.sqrt(made / (budget + result.earlier_runs))
    if budget == needed and (bound <= _HOPE * (result.tolerance or 0) or gap_tells_nothing(result)):
        gain = "show that they are optimal" if result.verdict == "feasible" else "settle it"
    elif is_contested and (result.gap_bound or 0) <= (result.tolerance or 0):
        gain = "settle the alternatives"
    elif result.gap_bound and result.verdict == "feasible" and not gap_tells_nothing(result):
        gain = f"narrow the possible gain to about {naming.rounded(result.objective, bound, 2)}"
    else:
        gain = "sharpen the answer"
    offer = f"A budget of {budget:,} runs in all might {gain}."
    if pace := seconds_a_run(result):
        seconds = pace * (budget - result.runs)
        time = "less than a minute" if seconds < 60 else f"about {duration(seconds)}"
        offer += f" At the pace so far, that takes {time}."
    return Section(_TITLE, (), [*sentences, offer], _resume(result, budget))


def gap_tells_nothing(result: ResultFields) -> bool:
    """Whether the gap bound is above both the objective itself and its change from the start."""
    here, start = (o.get(result.objective) for o in (result.outputs, result.start_outputs))
    if result.gap_bound is None or here is None or result.gap_bound <= (result.tolerance or 0):
        return False
    return result.gap_bound > max(abs(here.mean), abs(here.mean - start.mean) if start else 0)


def _runs_allowed(result: ResultFields) -> int:
    timed_only = result.time_limit is not None and result.budget == MAX_BUDGET
    return (
        max(result.runs, 1) if timed_only or result.stop_reason == "time_limit" else result.budget
    )


def _resume(result: ResultFields, runs: int | None = None) -> str | None:
    """The command that allows so many `runs` in all, by raising whichever limit is in their way."""
    if result.folder is None or runs is None:
        return result.folder and resume_command(result.folder)
    time_limit = None
    if result.time_limit:  # which a serial run may have overrun
        used = max(result.time_limit, _SLACK * (seconds_a_run(result) or 0) * result.runs)
        time_limit = min(used * runs / _runs_allowed(result), MAX_TIME_LIMIT)
    return resume_command(result.folder, runs if runs > result.budget else None, time_limit)
