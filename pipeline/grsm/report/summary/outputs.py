"""The outputs at the answer: their estimates, their limits, and what the runs there gave."""

from collections.abc import Sequence

from grsm.report.summary.deciding import limits_left_out, outputs_hidden, outputs_in_use
from grsm.report.summary.digits import counted, format_confidence
from grsm.report.summary.layout import Section
from grsm.report.summary.naming import Naming
from grsm.result.fields import Limit, ResultFields

MOST_LISTED = 6
"""Of the outputs in one sentence."""

_MOST_RUNS = 0.9  # a share of single runs that needs no remark
_STANDING = {True: "met", False: "broken", None: "not settled"}


def outputs(result: ResultFields, naming: Naming) -> Section:
    others, hidden = other_outputs(result), outputs_hidden(result)
    named = [name for name in result.outputs if name not in (*others, *hidden)]
    sentences = [*limits_left_out(result), *_single_runs(result, naming)]
    if others:
        sentences.append(f"The end of the report has {counted(len(others), 'other output')}.")
    return Section("Outputs at these settings", goal_rows(result, naming, named), sentences)


def goal_rows(result: ResultFields, naming: Naming, names: Sequence[str]) -> list[list[str]]:
    """The `estimate_rows`, with what the study asks of each output."""
    goals = ["goal", *(_goal(result, name, naming) for name in names)]
    rows = zip(estimate_rows(result, naming, names), goals, strict=True)
    return [[*row, goal] for row, goal in rows] if names else []


def other_outputs(result: ResultFields) -> list[str]:
    """Those that the model returns, and the study does not name."""
    named = {*outputs_in_use(result), *outputs_hidden(result), *result.named_outputs}
    return [name for name in result.outputs if name not in named]


def estimate_rows(result: ResultFields, naming: Naming, names: Sequence[str]) -> list[list[str]]:
    """With a header."""
    rows = [[naming.label(name), *naming.estimate(name, result.outputs[name])] for name in names]
    figure = "estimate" if any(map(naming.is_statistic, names)) else "average"
    return [["output", figure, f"{format_confidence(result.confidence)} interval"], *rows]


def breaks(value: float | None, limit: Limit) -> bool:
    if value is None:
        return False
    return value > limit.limit if limit.sense == "<=" else value < limit.limit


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
    return f"{standing} ({share}% of runs pass)"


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


def seen_at_answer(result: ResultFields, naming: Naming) -> list[str]:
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
    whose = "The search's" if result.runs_compared else "The"
    if runs == 1:
        return [f"{whose} one run at exactly these settings gave {listed}."]
    verb = "gave" if any(map(naming.is_statistic, outputs_in_use(result))) else "averaged"
    return [f"{whose} {runs:,} runs at exactly these settings {verb} {listed}.{''.join(shares)}"]
