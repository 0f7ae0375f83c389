"""The outputs at the answer: their estimates, their limits, and the gain since the start."""

from collections.abc import Sequence

from grsm.report.summary.digits import counted, format_confidence, format_share
from grsm.report.summary.layout import Section
from grsm.report.summary.naming import Naming
from grsm.report.summary.series import limits_shown, outputs_hidden, series_in_words
from grsm.result.fields import Interval, Limit, ResultFields

MOST_LISTED = 6
"""Of the outputs in one sentence."""

_MOST_RUNS = 0.9  # a share of single runs that needs no remark
_STANDING = {True: "met", False: "broken", None: "not settled"}


def outputs(result: ResultFields, naming: Naming) -> Section:
    others, hidden = other_outputs(result), outputs_hidden(result)
    named = [name for name in result.outputs if name not in (*others, *hidden)]
    goals = ["goal", *(_goal(result, name, naming) for name in named)]
    rows = zip(estimate_rows(result, naming, named), goals, strict=True)
    sentences = [
        *series_in_words(result),
        *_gain(result, naming),
        *_seen(result, naming),
        *_single_runs(result, naming),
    ]
    if others:
        sentences.append(f"The end of the report has {counted(len(others), 'other output')}.")
    table = [[*row, goal] for row, goal in rows] if named else ()
    return Section("Outputs at these settings", table, sentences)


def other_outputs(result: ResultFields) -> list[str]:
    """Those that the model returns, and the study does not name."""
    named = {*outputs_in_use(result), *result.named_outputs}
    return [name for name in result.outputs if name not in named]


def estimate_rows(result: ResultFields, naming: Naming, names: Sequence[str]) -> list[list[str]]:
    """With a header."""
    rows = [[naming.label(name), *naming.estimate(name, result.outputs[name])] for name in names]
    figure = "estimate" if any(map(naming.is_statistic, names)) else "average"
    return [["output", figure, f"{format_confidence(result.confidence)} interval"], *rows]


def half_width(interval: Interval) -> float:
    return ((interval.high or 0.0) - (interval.low or 0.0)) / 2


def breaks(value: float | None, limit: Limit) -> bool:
    if value is None:
        return False
    return value > limit.limit if limit.sense == "<=" else value < limit.limit


def outputs_in_use(result: ResultFields) -> list[str]:
    """The objective, and those that have limits among the `limits_shown`."""
    limited = (limit.output for limit in limits_shown(result).values())
    return list(dict.fromkeys([result.objective, *limited]))


def _goal(result: ResultFields, name: str, naming: Naming) -> str:
    aims: list[str] = [result.goal] if name == result.objective else []
    aims += [_standing(limit, naming) for limit in result.limits.values() if limit.output == name]
    return "; ".join(aims)


def _standing(limit: Limit, naming: Naming) -> str:
    standing = f"{naming.demand(limit.output, limit.sense, limit.limit)}: {_STANDING[limit.holds]}"
    if limit.share_of_runs is None or naming.is_share(limit.output):
        return standing
    percent = round(100 * limit.share_of_runs)
    share = {0: "under 1", 100: "over 99"}.get(percent, percent)  # as it is only an estimate
    return f"{standing} ({share}% of runs meet it)"


def _single_runs(result: ResultFields, naming: Naming) -> list[str]:
    """For a limit that is met, and yet broken by many runs."""
    misleading = any(
        limit.holds and limit.share_of_runs is not None and limit.share_of_runs < _MOST_RUNS
        for limit in result.limits.values()
        if not naming.is_share(limit.output)
    )
    remark = (
        "Single runs can break a limit that is met on average. "
        "To bound how often, the study can state the limit as a chance, with P(...)."
    )
    return [remark] if misleading else []


def _seen(result: ResultFields, naming: Naming) -> list[str]:
    """What the runs at the answer gave, with no help from the fit."""
    figures, shares, runs = [], [], result.runs_at_answer
    for name in outputs_in_use(result)[:MOST_LISTED]:
        if (seen := result.observed.get(name)) is None:
            continue
        if naming.is_share(name) and name != result.objective:
            count, event = f"{round(seen.mean * runs):,}", naming.event(name)
            had = f"{count} had {event}" if event else f"{count} counted for {naming.label(name)}"
            shares.append(f" Of these, {had}.")
            continue
        spread = f" (s.d. {naming.rounded(name, seen.sd, 2)})" if seen.sd else ""
        mean = naming.measured(name, seen.mean, seen.sd or None)
        figures.append(f"{naming.label(name)} {mean}{spread}")
    if not figures:
        return []
    listed = "; ".join(figures)  # a label may hold a comma
    if runs == 1:
        return [f"The one run at exactly these settings gave {listed}."]
    verb = "gave" if any(map(naming.is_statistic, outputs_in_use(result))) else "averaged"
    return [f"The {runs:,} runs at exactly these settings {verb} {listed}.{''.join(shares)}"]


def _gain(result: ResultFields, naming: Naming) -> list[str]:
    name = result.objective
    before, after = result.start_outputs.get(name), result.outputs.get(name)
    searched = result.method != "verify" and result.x != result.start
    if before is None or after is None or (before.low is None and naming.is_statistic(name)):
        return []
    if not searched or result.verdict == "infeasible":
        return []
    gain, sign = result.improvement, 1 if result.goal == "minimize" else -1
    level = before.mean if gain is None else after.mean + sign * gain.mean  # so that they agree
    if (change := abs(after.mean - level)) == 0:
        return []
    amount = naming.measured(name, change, change)
    if level > 0 and after.mean > 0 and not naming.is_share(name):
        amount += f" ({format_share(change / level)})"
    if gain and half_width(gain):
        amount += f", give or take {naming.rounded(name, half_width(gain), 2)}"
    first = naming.measured(name, level, max(change, half_width(before)))
    comparison = (
        f"At the start, {naming.label(name)} was about {first}; "
        f"here it is {'higher' if after.mean > level else 'lower'} by {amount}."
    )
    doubts = [gain] if gain else [before, after]
    if any(each.low is None for each in doubts) or change < sum(map(half_width, doubts)):
        comparison += " A difference of that size could be noise."
    at_start = [(result.start_outputs.get(x.output), x) for x in result.limits.values()]
    if any(interval and breaks(interval.mean, limit) for interval, limit in at_start):
        comparison += " The start appears to break a limit."
    return [comparison]
