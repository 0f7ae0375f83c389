"""The answer beside the study's plans: what it gains on each, and where each stands."""

from grsm.report.summary.digits import counted, format_confidence
from grsm.report.summary.layout import Section
from grsm.report.summary.naming import Naming
from grsm.result.fields import Interval, PlanResult, ResultFields

_MOST_PLANS = 12


def gain_on(plan: PlanResult, result: ResultFields) -> Interval | None:
    """By how much the answer is the better."""
    found = plan.difference.get(result.objective)
    return found and found.times(1 if result.goal == "minimize" else -1)


def rivals_in_order(result: ResultFields) -> dict[str, PlanResult]:
    """The plans that are not the answer: as written or, in a comparison, the closest first."""
    rivals = {name: plan for name, plan in result.plans.items() if name != result.best_plan}
    if result.best_plan is None:
        return rivals

    def distance(name: str) -> tuple[bool, float]:
        gain = gain_on(rivals[name], result)
        return rivals[name].feasible is False or gain is None, gain.mean if gain else 0

    return {name: rivals[name] for name in sorted(rivals, key=distance)}


def lead(result: ResultFields, naming: Naming) -> str:
    """A search's gain on its first plan, in a sentence; or nothing."""
    name, plan = next(iter(result.plans.items()), ("", None))
    if plan is None or result.best_plan is not None:
        return ""
    if plan.x == result.x:
        return f"The answer is the plan {name}."
    if (gain := gain_on(plan, result)) is None or gain.low is None or gain.high is None:
        return ""
    objective, is_lower = naming.label(result.objective), result.goal == "minimize"
    verbs = ("saves", "adds") if is_lower else ("gains", "loses")
    amount, ends = naming.estimate(result.objective, gain.times(1 if gain.mean >= 0 else -1))
    said = f"Against {name}, the answer {verbs[gain.mean < 0]} {amount} in {objective} ({ends})"
    if gain.low < 0 < gain.high:
        said += ", which could be noise"
    return said + (f"; {name} breaks a limit." if plan.feasible is False else ".")


def plans(result: ResultFields, naming: Naming) -> Section:
    rivals, name, rows = rivals_in_order(result), result.objective, []
    for plan_name, plan in [*rivals.items()][:_MOST_PLANS]:
        found = plan.difference.get(name)
        cells = naming.estimate(name, found) if found else ("not known", "")
        cells = "+" * bool(found and found.mean > 0) + cells[0], cells[1]
        rows.append(
            [plan_name, *(("0", "") if plan.x == result.x else cells), _standing(plan, result)]
        )
    best = result.best_plan or "the answer"
    interval = f"{format_confidence(result.confidence)} interval"
    header = ["plan", f"{naming.label(name)}, beside {best}", interval, "standing"]
    sentences = []
    if result.runs_compared and any(plan.difference for plan in rivals.values()):
        runs = counted(result.runs_compared, "run")
        sentences.append(f"The differences come from {runs} that the search never saw.")
    if more := len(rivals) - len(rows):
        sentences.append(f"The study's result.json lists {counted(more, 'more plan')}.")
    if any(_is_unmeasured(plan, result) for plan in rivals.values()):
        sentences.append(_why_unmeasured(result))
    return Section("Plans", [header, *rows] if rows else (), sentences)


def better_plans(result: ResultFields) -> list[str]:
    """Those that are shown to be feasible, and to beat the answer."""
    return [name for name, plan in result.plans.items() if _standing(plan, result) == "better"]


def _is_unmeasured(plan: PlanResult, result: ResultFields) -> bool:
    found, has_failed = plan.difference.get(result.objective), plan.runs and not plan.outputs
    return plan.x != result.x and not has_failed and (found is None or found.low is None)


def _why_unmeasured(result: ResultFields) -> str:
    if result.best_plan is not None:
        return "It takes a larger budget to judge every plan."
    if result.stop_reason == "interrupted":
        return "The plans are run when the search ends."
    return (
        "Too few runs were left for the plans. To compare them without more search, add this "
        "study's folder to them as a plan, and use grsm compare."
    )


def _standing(plan: PlanResult, result: ResultFields) -> str:
    if plan.x == result.x:
        return "the same settings"
    if plan.broken:
        more = f" and {len(plan.broken) - 1:,} more" * (len(plan.broken) > 1)
        return f"breaks {plan.broken[0]}{more}"
    if not plan.outputs:
        return "its runs failed" if plan.runs else "not run"
    gain = gain_on(plan, result)
    is_ahead = gain and gain.high is not None and gain.high < 0
    if plan.ruled_out:
        return "ahead by less than the tolerance" if is_ahead else "ruled out"
    if is_ahead:
        return "better" if plan.feasible else "better, if it meets the limits"
    return "still open"
