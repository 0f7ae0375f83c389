"""The summary's opening: the verdict in one sentence, and what it took."""

from grsm.report.summary.deciding import by_urgency, limits_in_words
from grsm.report.summary.digits import counted, format_bound, format_digits
from grsm.report.summary.naming import Naming
from grsm.result.fields import ResultFields
from grsm.study.limits import MAX_BUDGET

_MOST_IN_BRIEF = 8
_STOPS = {
    "within_tolerance": "It stopped because the answer is within the tolerance.",
    "budget": "It stopped because the budget is spent.",
    "time_limit": "It stopped because its time is up.",
    "stalled": "It stopped because the method could make no more progress.",
    "failed": "It stopped because its runs failed.",
    "interrupted": "The study has not finished, so this is the answer so far.",
}


def headline(result: ResultFields, naming: Naming) -> str:
    if result.x is None:
        return f"No answer{'' if result.failed else ' yet'}. {result.reason or ''}".rstrip()
    these = "the given settings" if result.method == "verify" else "these settings"
    if result.best_plan is not None:
        return _compared(result, naming)
    average = on_average(result, naming)
    meet = f"{these} meet every limit{average}"
    if result.match and not result.limits and result.verdict in ("optimal", "feasible"):
        return _calibrated(result, these, naming)
    is_a_mean = not naming.is_statistic(result.objective)
    if result.verdict == "optimal":
        best = _nothing_better(result, naming)
        return (
            f"Optimal: {meet}, and {best}."
            if result.limits
            else f"Optimal: {'on average, ' * is_a_mean}{best}."
        )
    if result.verdict == "feasible":
        if result.limits:
            return f"Feasible: {meet}, but they are not shown to be the best."
        best = "the best on average" if is_a_mean else "the best"
        return f"Feasible: {these} can be used, but they are not shown to be {best}."
    if result.verdict == "unconfirmed":
        judged = result.limits and result.outputs
        doubt = f"do not show that {meet}" if judged else f"cannot yet judge {these}"
        return f"Unconfirmed: the runs {doubt}."
    texts = [text for text in by_urgency(result) if result.limits[text].holds is False]
    broken = limits_in_words(result, texts, naming)
    if result.method == "verify":
        return f"Infeasible: the given settings break {broken or 'a limit'}{average}."
    return (
        f"Infeasible: no settings were found that meet every limit{average}. "
        f"These come closest, and still break {broken or 'a limit'}."
    )


def _compared(result: ResultFields, naming: Naming) -> str:
    plan, limits = f"the plan {result.best_plan}", f"every limit{on_average(result, naming)}"
    meets = f"meets {limits}" if result.limits else "can be used"
    if result.verdict == "infeasible":
        return f"Infeasible: no plan meets {limits}, and {plan} comes closest."
    if result.verdict == "unconfirmed":
        return f"Unconfirmed: the runs do not show that any plan {meets}; {plan} comes closest."
    if result.combinations == 1:
        return f"{result.verdict.capitalize()}: {plan} {meets}. There is no other to compare."
    if result.verdict == "feasible":
        return f"Feasible: {plan} {meets} and leads, but is not shown to be the best."
    best = f"{meets}, and is the best" if result.limits else "is the best"
    return f"Optimal: {plan} {best}: {_nothing_better(result, naming)}."


def _calibrated(result: ResultFields, these: str, naming: Naming) -> str:
    fit = f"Optimal: {these} fit the observations best, and {_nothing_better(result, naming)}."
    if result.verdict == "feasible":
        found = "can be run" if result.method == "verify" else "are the best fit that was found"
        fit = f"Feasible: {these} {found}, but are not shown to be the best."
    return fit + " The model cannot reproduce the observations." * bool(
        result.match and result.match.rejected
    )


def on_average(result: ResultFields, naming: Naming) -> str:
    """The words that qualify "every limit", unless none is on a mean."""
    limited = (limit.output for limit in result.limits.values())
    averages = any(not (naming.is_share(name) or naming.is_statistic(name)) for name in limited)
    return " on average" if averages else ""


def only_choices_vary(result: ResultFields) -> bool:
    """Then there is no "nearby"."""
    return result.method == "compare" or all(
        result.kinds.get(name) in ("choice", "fixed") for name in result.start
    )


def rival(result: ResultFields) -> str:
    return "plan" if result.method == "compare" else "choice"


def _nothing_better(result: ResultFields, naming: Naming) -> str:
    rivals, gap, shown = "nothing nearby", result.gap_bound, format_bound
    if result.combinations > 1:
        rivals = f"no other {rival(result)}" + (
            "" if only_choices_vary(result) else " and nothing nearby"
        )
        gap, shown = result.tolerance, lambda bound: format_digits(bound, 3)
    margin = f" by more than {naming.amount(result.objective, gap, shown)}" if gap else ""
    return f"{rivals} improves {naming.label(result.objective)}{margin}"


def effort(result: ResultFields) -> str:
    names = {"verify": "The check", "compare": "The comparison"}
    who = names.get(result.method, f"The {result.method} method")
    runs = f"{result.runs:,} of its {counted(result.budget, 'run')}"
    if result.time_limit is not None and result.budget == MAX_BUDGET:
        runs = counted(result.runs, "run")
    earlier = ""
    if result.earlier_runs:
        earlier = f", beside {counted(result.earlier_runs, 'earlier run')}"
    rounds = f" in {counted(result.rounds, 'round')}" if result.rounds else ""
    used = f"{who} used {runs}{rounds}{earlier}. {_STOPS[result.stop_reason]}"
    if result.runs_set_aside:
        used += f" Set aside, as outside the study: {counted(result.runs_set_aside, 'run')}."
    if result.runs_judged in (None, result.runs - result.runs_set_aside):
        return used
    return f"{used} As slower runs are missing, the answer rests on {result.runs_judged:,} runs."


def answer_in_brief(result: ResultFields, naming: Naming) -> str:
    """The verdict, the objective and the settings, for a place that shows only a few lines."""
    varied = {name: x for name, x in (result.x or {}).items() if result.kinds.get(name) != "fixed"}
    brief = f"{result.verdict.capitalize()}:"
    if found := result.outputs.get(result.objective):
        mean, ends = naming.estimate(result.objective, found)
        average = "" if naming.is_statistic(result.objective) else " on average"
        brief += f" {naming.label(result.objective)} {mean}{average} ({ends})"
    settings = naming.settings(varied, 5)
    more = f" and {len(settings) - _MOST_IN_BRIEF:,} more" * (len(settings) > _MOST_IN_BRIEF)
    brief += f" with the plan {result.best_plan}," if result.best_plan else ""
    return f"{brief} at {', '.join(settings[:_MOST_IN_BRIEF])}{more}."
