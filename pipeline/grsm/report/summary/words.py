"""What a result means, for a reader who knows their model and no optimisation theory."""

import math
import re
from typing import Any

from grsm.fields import Interval, Limit, ResultFields
from grsm.report.summary.advice import gap_tells_nothing, next_steps
from grsm.report.summary.digits import (
    counted,
    format_bound,
    format_confidence,
    format_digits,
    format_gain,
    format_interval,
    format_number,
    format_setting,
    format_share,
)
from grsm.report.summary.layout import Section, Summary
from grsm.study.limits import MAX_BUDGET
from grsm.study.spelling import listed

_MOST_CAUSES = 8
_MOST_SEEN = 6
_NOTABLE_GAIN = 1.5
_LONGEST_CAUSE = 200
_MOST_ALTERNATIVES = 8
_MOST_RUNS = 0.9  # a share of single runs that needs no remark
_STOPS = {
    "within_tolerance": "It stopped because the answer is within the tolerance.",
    "budget": "It stopped because the budget is spent.",
    "time_limit": "It stopped because its time is up.",
    "stalled": "It stopped because the method could make no more progress.",
    "failed": "It stopped because its runs failed.",
    "interrupted": "The study has not finished, so this is the answer so far.",
}
_STANDING = {True: "met", False: "broken", None: "not settled"}


def summarize(result: ResultFields) -> Summary:
    sections = [_failures(result), next_steps(result)]
    if result.x is not None:
        sections[:0] = [
            _settings(result, result.x),
            _outputs(result),
            _binding_limits(result),
            _alternatives(result, result.x),
            _certainty(result),
        ]
    return Summary(
        _headline(result), _effort(result), [s for s in sections if s.table or s.sentences]
    )


def _headline(result: ResultFields) -> str:
    if result.x is None:
        return f"No answer{'' if result.failed else ' yet'}. {result.reason or ''}".rstrip()
    these = "the given settings" if result.method == "verify" else "these settings"
    meet = f"{these} meet every limit on average"
    if result.verdict == "optimal":
        margin = f" by more than {format_bound(result.gap_bound)}" if result.gap_bound else ""
        best = f"nothing nearby improves {result.objective}{margin}"
        if _has_choices(result):
            margin = f"by more than {format_bound(result.tolerance or 0)}"
            best = f"no other choice and nothing nearby improves {result.objective} {margin}"
        return f"Optimal: {meet}, and {best}." if result.limits else f"Optimal: {best}."
    if result.verdict == "feasible":
        usable = meet if result.limits else f"{these} can be used"
        return f"Feasible: {usable}, but they are not shown to be the best."
    if result.verdict == "unconfirmed":
        doubt = (
            f"do not show that {meet}"
            if result.limits and result.outputs
            else f"cannot yet judge {these}"
        )
        return f"Unconfirmed: the runs {doubt}."
    broken = " and ".join(text for text, limit in result.limits.items() if limit.holds is False)
    if result.method == "verify":
        return f"Infeasible: the given settings break {broken or 'a limit'}."
    return (
        "Infeasible: no settings were found that meet every limit. "
        f"These come closest, and still break {broken or 'a limit'}."
    )


def _effort(result: ResultFields) -> str:
    who = "The check" if result.method == "verify" else f"The {result.method} method"
    runs = f"{result.runs:,} of its {counted(result.budget, 'run')}"
    if result.time_limit is not None and result.budget == MAX_BUDGET:
        runs = counted(result.runs, "run")
    earlier = ""
    if result.earlier_runs:
        earlier = f", beside {counted(result.earlier_runs, 'earlier run')}"
    rounds = f" in {counted(result.rounds, 'round')}" if result.rounds else ""
    effort = f"{who} used {runs}{rounds}{earlier}. {_STOPS[result.stop_reason]}"
    if result.runs_judged in (None, result.runs):
        return effort
    return f"{effort} As slower runs are missing, the answer rests on {result.runs_judged:,} runs."


def _settings(result: ResultFields, x: dict[str, Any]) -> Section:
    if result.method == "verify":
        rows = [[name, format_setting(value)] for name, value in x.items()]
        return Section("Settings checked", [["input", "value"], *rows])
    rows = []
    for name, value in x.items():
        start = result.start[name]
        rows.append([name, _setting(value, start), _setting(start, value)])
    title = "Least violating settings" if result.verdict == "infeasible" else "Settings"
    return Section(title, [["input", "value", "at the start"], *rows])


def _setting(value: Any, other: Any) -> str:
    """Five digits, or more where the first of them are the same for `other`."""
    if not (isinstance(value, float) and isinstance(other, float)):
        return format_setting(value)
    digits, size = 5, abs(value)
    while 0 < 10 * abs(value - other) < size and digits < 12:
        digits, size = digits + 1, size / 10
    return format_digits(value, digits)


def _outputs(result: ResultFields) -> Section:
    rows = []
    for name, interval in result.outputs.items():
        aims: list[str] = [result.goal] if name == result.objective else []
        aims += [_standing(limit) for limit in result.limits.values() if limit.output == name]
        rows.append([name, *_estimate(interval), "; ".join(aims)])
    header = ["output", "average", f"{format_confidence(result.confidence)} interval", "goal"]
    return Section(
        "Outputs at these settings",
        [header, *rows] if rows else (),
        [*_single_runs(result), *_seen(result), *_gain(result)],
    )


def _single_runs(result: ResultFields) -> list[str]:
    shares = [
        limit.share_of_runs for limit in result.limits.values() if not limit.output.startswith("P(")
    ]
    if min(filter(None, shares), default=1) > _MOST_RUNS:
        return []
    return ["A limit on an average says little of single runs; P(...) can limit their share."]


def _seen(result: ResultFields) -> list[str]:
    """What the runs at the answer gave, with no help from the fit."""
    names = dict.fromkeys([result.objective, *(limit.output for limit in result.limits.values())])
    figures = [
        f"{name} {format_number(seen.mean, seen.sd or None)}"
        + (f" (s.d. {format_digits(seen.sd, 2)})" if seen.sd else "")
        for name in list(names)[:_MOST_SEEN]
        if (seen := result.observed.get(name))
    ]
    if not figures:
        return []
    if result.runs_at_answer == 1:
        return [f"The one run at exactly these settings gave {', '.join(figures)}."]
    return [
        f"The {result.runs_at_answer:,} runs at exactly these settings averaged "
        f"{', '.join(figures)}."
    ]


def _standing(limit: Limit) -> str:
    side = "at most" if limit.sense == "<=" else "at least"
    standing = f"{side} {format_digits(limit.limit)}: {_STANDING[limit.holds]}"
    if limit.share_of_runs is None or limit.output.startswith("P("):
        return standing
    return f"{standing} ({round(100 * limit.share_of_runs)}% of single runs)"


def _estimate(interval: Interval) -> tuple[str, str]:
    """The mean and the interval's ends, all to the same decimal place."""
    mean, low, high = interval.mean, interval.low, interval.high
    if low is None or high is None:
        return format_number(mean), "too few runs"
    if high - low <= 1e-9 * abs(mean):
        return format_digits(mean, 9), "all but exact"
    middle, *ends = format_interval(mean, low, high)
    return middle, " to ".join(ends)


def _gain(result: ResultFields) -> list[str]:
    name = result.objective
    before, after = result.start_outputs.get(name), result.outputs.get(name)
    searched = result.method != "verify" and result.x != result.start
    if before is None or after is None or not searched or result.verdict == "infeasible":
        return []
    change = after.mean - before.mean
    if change == 0:
        return []
    amount = format_number(abs(change), abs(change))
    if before.mean > 0 and after.mean > 0:
        amount += f" ({format_share(abs(change) / before.mean)})"
    sentences = [
        f"At the start, {name} was about {format_number(before.mean, abs(change))}; "
        f"here it is {'higher' if change > 0 else 'lower'} by {amount}."
    ]
    if None in (before.low, after.low) or abs(change) < _half_width(before) + _half_width(after):
        sentences.append("A difference of that size could be noise.")
    at_start = [(result.start_outputs.get(x.output), x) for x in result.limits.values()]
    if any(interval and _breaks(interval.mean, limit) for interval, limit in at_start):
        sentences.append("The start appears to break a limit.")
    return sentences


def _half_width(interval: Interval) -> float:
    return ((interval.high or 0.0) - (interval.low or 0.0)) / 2


def _breaks(value: float | None, limit: Limit) -> bool:
    if value is None:
        return False
    return value > limit.limit if limit.sense == "<=" else value < limit.limit


def _binding_limits(result: ResultFields) -> Section:
    title = "Limits that hold the answer back"
    objective = result.outputs.get(result.objective)
    if result.verdict == "infeasible" or objective is None or objective.low is None:
        return Section(title)
    if not result.kkt.binding:
        free = result.verdict == "optimal" and result.limits
        return Section(title, (), ["None: relaxing a limit would gain nothing."] if free else [])
    rows = []
    for text in result.kkt.binding:
        worth = result.kkt.multipliers.get(text)
        if worth is None:
            rows.append([text, "", "not known", ""])
            continue
        step = _small_step(result, text)
        scaled = {end: value * step for end, value in worth if value is not None}
        rows.append([text, format_digits(step), *_estimate(worth.model_copy(update=scaled))])
    gain = f"{'lowers' if result.goal == 'minimize' else 'raises'} {result.objective} by"
    header = ["limit", "relaxed by", gain, f"{format_confidence(result.confidence)} interval"]
    return Section(title, [header, *rows], ["These rates hold for small changes only."])


def _small_step(result: ResultFields, text: str) -> float:
    """A power of ten that is a plausible change of the limit: 0.01 for a limit of 0.9.

    A whole unit would be nonsense for a fill rate, or for an input of the order of 1e-15.
    """
    if limit := result.limits.get(text):
        interval = result.outputs.get(limit.output)
        sizes = [limit.limit or (100 * _half_width(interval) if interval else 0.0)]
    else:
        x = {name: v for name, v in (result.x or {}).items() if not isinstance(v, str)}
        named = [name for name in x if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)]
        sizes = [x[name] for name in named]
        sizes = sizes if any(sizes) else [result.start[name] for name in named]
    size = max(map(abs, sizes), default=0) or 10
    step = float(f"1e{math.floor(math.log10(size) + 1e-9) - 1}")
    return max(step, 1.0) if all(isinstance(size, int) for size in sizes) else step


def _has_choices(result: ResultFields) -> bool:
    return result.combinations > 1


def _alternatives(result: ResultFields, x: dict[str, Any]) -> Section:
    """Where the other searches stand, and how widely the study looked."""
    rows, sentences = [], []
    for other in result.alternatives[:_MOST_ALTERNATIVES]:
        changed = [f"{n} {format_setting(v, 3)}" for n, v in other.x.items() if v != x[n]]
        estimate = other.outputs.get(result.objective)
        standing = "ruled out" if other.ruled_out else "still open"
        standing = "breaks a limit" if other.feasible is False else standing
        rows.append([listed(changed), *(_estimate(estimate) if estimate else ("", "")), standing])
    if result.starts > 1:
        sentences.append(
            f"It searched from {result.starts:,} starts; searches that met were joined."
        )
    if _has_choices(result) and result.method != "verify":
        tried = result.combinations - result.untried_choices
        share = f"{tried:,} of the" if result.untried_choices else "all"
        sentences.append(f"It searched with {share} {result.combinations:,} choices.")
    if more := len(result.alternatives) - len(rows):
        sentences.append(f"The result lists {more:,} more.")
    interval = f"{format_confidence(result.confidence)} interval"
    header = ["settings that differ", result.objective, interval, "standing"]
    return Section("Alternatives", [header, *rows] if rows else (), sentences)


def _certainty(result: ResultFields) -> Section:
    title = "How sure this is"
    if result.verdict == "infeasible":
        return Section(title)
    claims, sentences = [], []
    if result.verdict != "unconfirmed":
        by_luck = any(limit.rate_ruled_out for limit in result.limits.values())
        claims += ["every limit holds on average"] if result.limits and not by_luck else []
        if result.gap_bound is not None and not gap_tells_nothing(result):
            gap = f"by more than {format_bound(result.gap_bound)}" if result.gap_bound else "at all"
            claims.append(f"no allowed settings nearby improve {result.objective} {gap}")
    if claims:
        confidence = format_confidence(result.confidence)
        sentences.append(f"With {confidence} confidence, {', and '.join(claims)}.")
    if result.verdict == "feasible" and gap_tells_nothing(result):
        sentences.append(f"The runs do not yet tell how much better {result.objective} could be.")
    elif result.tolerance and result.gap_bound is not None and result.verdict != "unconfirmed":
        tolerance = format_digits(result.tolerance, 3)
        sentences.append(f"The tolerance for calling that optimal is {tolerance}.")
    sentences += _clean_runs(result) + _seed_gain(result)
    sentences += [result.reason] if result.reason else []
    if result.verdict == "optimal":
        beyond = "Beyond the places that were searched" if result.starts > 1 else "Far from here"
        sentences.append(f"{beyond}, better settings are not ruled out.")
    elif result.kkt.rejected:
        sentences.append("A test of the slopes says that this is not the exact optimum.")
    if any(limit.holds and _straddles(result, limit) for limit in result.limits.values()):
        sentences.append("A limit is tested on one side only, so an interval may just cross it.")
    return Section(title, (), sentences)


def _seed_gain(result: ResultFields) -> list[str]:
    gains = [
        f"{format_gain(gain)} times the runs for {name}"
        for name, gain in result.seed_gain.items()
        if gain >= _NOTABLE_GAIN
    ]
    return [
        f"Comparing settings on the same seeds was worth {', '.join(gains[:_MOST_SEEN])}."
    ] * bool(gains)


def _clean_runs(result: ResultFields) -> list[str]:
    """For a limit that single runs break now and then, and that none broke at the answer."""
    runs = (
        "the one run"
        if result.runs_at_answer == 1
        else f"any of the {result.runs_at_answer:,} runs"
    )
    return [
        f"{text} was not broken in {runs} here, which rules out a rate above {format_share(rate)}."
        for text, limit in result.limits.items()
        if (rate := limit.rate_ruled_out) is not None
    ]


def _straddles(result: ResultFields, limit: Limit) -> bool:
    interval = result.outputs.get(limit.output)
    return interval is not None and (_breaks(interval.low, limit) or _breaks(interval.high, limit))


def _failures(result: ResultFields) -> Section:
    if not result.failed:
        return Section("Failed runs")
    causes = list(result.failures.items())
    rows = [
        [f"{count:,}", cause if len(cause) <= _LONGEST_CAUSE else f"{cause[:_LONGEST_CAUSE]}..."]
        for cause, count in causes[:_MOST_CAUSES]
    ]
    if rest := causes[_MOST_CAUSES:]:
        rows.append([f"{sum(count for _, count in rest):,}", counted(len(rest), "other cause")])
    sentences = [f"{result.failed:,} of {counted(result.runs, 'run')} failed."]
    if result.x is not None:
        sentences.append("They count against the budget and are left out of the estimates.")
    return Section("Failed runs", [["runs", "cause"], *rows], sentences)
