"""What to do next, for each way in which a study can end."""

from grsm.fields import ResultFields
from grsm.report.summary.commands import resume_command
from grsm.report.summary.digits import format_digits
from grsm.report.summary.layout import Section

_TITLE = "What to do next"
_MOST_MOVES = 8


def next_steps(result: ResultFields) -> Section:
    if result.stop_reason == "interrupted":
        advice = "Unless it is still running, continue it. No finished run is repeated."
        return Section(_TITLE, (), [advice], _resume(result))
    if result.x is None or result.stop_reason == "failed":
        advice = "Mend the cause of the failures, try the model with grsm check, and run it again."
        return Section(_TITLE, (), [advice])
    if result.verdict == "optimal":
        advice = "Use these settings. To look farther afield, run a study from another start."
        return Section(_TITLE, (), [advice])
    if result.method == "verify":
        return _after_verify(result)
    if result.verdict == "infeasible":
        advice = "Relax the broken limit, widen the inputs' ranges, or start somewhere else."
        if result.stop_reason != "budget":
            return Section(_TITLE, (), [advice])
        more = "If the search was still getting closer, give it more runs."
        return Section(_TITLE, (), [advice, more], _resume(result, 2 * result.budget))
    use = (
        "You can use these settings."
        if result.verdict == "feasible"
        else "Do not rely on these settings yet."
    )
    if result.stop_reason == "stalled" and result.method != "adaptive":
        more = "To go further, run the study from here with method: adaptive."
        return Section(_TITLE, (), [use, more])
    return _more_runs(result, [use])


def _after_verify(result: ResultFields) -> Section:
    moves = [
        f"{'raise' if change > 0 else 'lower'} {name} by {format_digits(abs(change), 2)}"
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
    return _more_runs(result, sentences)


def _more_runs(result: ResultFields, sentences: list[str]) -> Section:
    goal = "show that they are optimal" if result.verdict == "feasible" else "settle it"
    if result.budget_needed and result.budget_needed > result.budget:
        advice = f"A budget of about {result.budget_needed:,} runs in all might {goal}."
        return Section(_TITLE, (), [*sentences, advice], _resume(result, result.budget_needed))
    if result.stop_reason == "stalled":
        return Section(_TITLE, (), [*sentences, "More runs are unlikely to change the answer."])
    advice = "More runs would sharpen the answer."
    return Section(_TITLE, (), [*sentences, advice], _resume(result, 2 * result.budget))


def _resume(result: ResultFields, budget: int | None = None) -> str | None:
    return None if result.folder is None else resume_command(result.folder, budget)
