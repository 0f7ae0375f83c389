"""The limits that decide the answer. Of many, only those are shown; the result has them all."""

from collections.abc import Sequence

from grsm.report.summary.digits import counted
from grsm.report.summary.naming import Naming
from grsm.result.fields import Interval, Limit, ResultFields

_MOST_SHOWN = 6
_MOST_NAMED = 4  # in a sentence


def half_width(interval: Interval) -> float:
    return ((interval.high or 0.0) - (interval.low or 0.0)) / 2


def _binds(result: ResultFields, text: str) -> bool:
    """A result of an earlier release says so under `kkt` alone."""
    return result.limits[text].binds or text in result.kkt.binding


def binding_on_outputs(result: ResultFields) -> list[str]:
    return [text for text in by_urgency(result) if _binds(result, text)]


def by_urgency(result: ResultFields) -> list[str]:
    """The broken limits, those in doubt, those that bind and the rest; each the nearest first."""

    def urgency(text: str) -> tuple[int, float]:
        limit = result.limits[text]
        is_slack = limit.holds is True and not _binds(result, text)
        room = 0.0
        if found := result.outputs.get(limit.output):
            room = (limit.limit - found.mean) * (1 if limit.sense == "<=" else -1)
            room /= half_width(found) or 1e-3 * abs(limit.limit) or 1
        return [False, None, True].index(limit.holds) + is_slack, room

    return sorted(result.limits, key=urgency)


def limits_shown(result: ResultFields) -> dict[str, Limit]:
    """All of a few. Of many, or of a series: those that are broken, in doubt or bind, or else the
    nearest."""
    urgent = by_urgency(result)[:_MOST_SHOWN]
    shown = {*urgent[:1], *(t for t in urgent if not result.limits[t].holds or _binds(result, t))}
    if len(single := [t for t, own in result.limits.items() if not own.on_series]) <= _MOST_SHOWN:
        shown.update(single)
    return {text: limit for text, limit in result.limits.items() if text in shown}


def outputs_in_use(result: ResultFields) -> list[str]:
    """The objective, and those that have limits among the `limits_shown`."""
    limited = (limit.output for limit in limits_shown(result).values())
    return list(dict.fromkeys([result.objective, *limited]))


def outputs_hidden(result: ResultFields) -> set[str]:
    """The limited outputs that are not among the `outputs_in_use`."""
    return {limit.output for limit in result.limits.values()} - {*outputs_in_use(result)}


def in_a_sentence(words: Sequence[str]) -> str:
    """Limits as ``a, b and c``; of more, the first few and their number."""
    if len(words) > _MOST_NAMED:
        words = [*words[: _MOST_NAMED - 1], f"{len(words) - _MOST_NAMED + 1:,} more limits"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def limits_in_words(result: ResultFields, texts: Sequence[str], naming: Naming) -> str:
    limits = ((text, result.limits[text]) for text in texts)
    return in_a_sentence([naming.limit(t, own.output, own.sense, own.limit) for t, own in limits])


def limits_left_out(result: ResultFields) -> list[str]:
    """Sentences on the limits that are not shown."""
    sentences, by_series = [], dict[str, list[bool]]()
    for limit in result.limits.values():
        if limit.on_series:
            by_series.setdefault(limit.on_series, []).append(limit.holds is True)
    for written, held in by_series.items():
        share = "all" if all(held) else f"{sum(held):,} of"
        sentences.append(f"{written} is shown to hold for {share} its {len(held):,} values.")
    shown = limits_shown(result)
    if rest := [limit.holds is True for text, limit in result.limits.items() if text not in shown]:
        met = "all" if all(rest) else f"{sum(rest):,} of them" if any(rest) else "none"
        sentences.append(
            f"The report has {counted(len(rest), 'more limit')}, {met} shown to be met."
        )
    return sentences
