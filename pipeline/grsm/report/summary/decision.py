"""The points under the headline: what the answer gains, what holds it back, and how sure that
is."""

from grsm.report.summary.advice import gap_tells_nothing
from grsm.report.summary.binding import limit_in_words
from grsm.report.summary.deciding import binding_on_outputs, half_width, in_a_sentence
from grsm.report.summary.digits import format_bound, format_confidence, format_share
from grsm.report.summary.headline import on_average, only_choices_vary
from grsm.report.summary.naming import Naming
from grsm.report.summary.outputs import breaks
from grsm.report.summary.plans import lead
from grsm.result.fields import ResultFields

_EXACT = 1e-6  # of a change: a smaller error is the fit's rounding


def key_points(result: ResultFields, naming: Naming) -> list[str]:
    if result.x is None:
        return []
    points = [
        _level(result, naming),
        lead(result, naming),
        _objective(result, naming),
        _held_back(result, naming),
        _claims(result, naming),
        *(f"Warning: {warning}" for warning in result.warnings),
    ]
    return [point for point in points if point]


def _level(result: ResultFields, naming: Naming) -> str:
    if (traded := result.trade_off) is None:
        return ""
    own = naming.demand(traded.output, traded.sense, traded.level)
    return f"This answer is for {naming.label(traded.output)} {own}. The trade-off has the others."


def _objective(result: ResultFields, naming: Naming) -> str:
    if (found := result.outputs.get(result.objective)) is None:
        return ""
    mean, ends = naming.estimate(result.objective, found)
    ends = f" ({ends})" if found.low is None or " to " in ends else ""
    start = _on_the_start(result, naming) or "."
    return f"{naming.label(result.objective)} here: {mean}{ends}{start}"


def _on_the_start(result: ResultFields, naming: Naming) -> str:
    name = result.objective
    before, after = result.start_outputs.get(name), result.outputs[name]
    searched = result.method != "verify" and result.x != result.start
    if before is None or (before.low is None and naming.is_statistic(name)):
        return ""
    first_plan = next(iter(result.plans.values()), None)
    is_said = first_plan and first_plan.x == result.start and lead(result, naming)
    if not searched or is_said or result.verdict == "infeasible":
        return ""
    gain, sign = result.improvement, 1 if result.goal == "minimize" else -1
    level = before.mean if gain is None else after.mean + sign * gain.mean  # so that they agree
    if (change := abs(after.mean - level)) == 0:
        return ""
    error = half_width(gain) if gain and half_width(gain) > _EXACT * change else 0
    amount = naming.measured(name, change, min(10 * error, change) or change)
    if level > 0 and after.mean > 0 and not naming.is_share(name) and not result.match:
        amount += f" ({format_share(change / level)})"
    said = f". That is {amount} {'higher' if after.mean > level else 'lower'} than at the start"
    if error:
        said += f", give or take {naming.rounded(name, error, 2)}"
    doubts = [gain] if gain else [before, after]
    if any(each.low is None for each in doubts) or change < sum(map(half_width, doubts)):
        said += ", which could be noise"
    at_start = [(result.start_outputs.get(x.output), x) for x in result.limits.values()]
    is_broken = any(interval and breaks(interval.mean, limit) for interval, limit in at_start)
    return f"{said}." + " The start appears to break a limit." * is_broken


def _held_back(result: ResultFields, naming: Naming) -> str:
    if result.verdict == "infeasible":
        return ""
    on_inputs = (text for text in result.kkt.binding if text not in result.equalities)
    texts = dict.fromkeys([*binding_on_outputs(result), *on_inputs])
    words = in_a_sentence([limit_in_words(result, text, naming) for text in texts])
    return words and f"It is held back by {words}."


def _claims(result: ResultFields, naming: Naming) -> str:
    confidence = format_confidence(result.confidence)
    if result.verdict == "unconfirmed":
        return result.reason or ""
    if result.verdict != "feasible":
        shown = (
            "That these settings break a limit" if result.verdict == "infeasible" else "The verdict"
        )
        return f"{shown} is shown with {confidence} confidence."
    claims, name, gap = [], result.objective, result.gap_bound
    if result.limits and not any(limit.rate_ruled_out for limit in result.limits.values()):
        claims.append(f"every limit holds{on_average(result, naming)}")
    if gap is not None and not gap_tells_nothing(result) and not only_choices_vary(result):
        margin = f"by more than {naming.amount(name, gap, format_bound)}" if gap else "at all"
        claims.append(f"no allowed settings nearby improve {naming.label(name)} {margin}")
    return f"With {confidence} confidence, {', and '.join(claims)}." if claims else ""
