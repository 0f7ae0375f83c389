"""Of a limit on a series, only the values that decide the answer are shown."""

from grsm.result.fields import Limit, ResultFields

_MOST_VALUES = 4  # of one series; the result has them all


def limits_shown(result: ResultFields) -> dict[str, Limit]:
    """Every limit; but of those on a series' values, the few that are broken, in doubt or bind.

    If none does, the value that is nearest to its limit stands for them all.
    """

    def urgency(text: str) -> tuple[int, float]:
        limit = result.limits[text]
        found = result.outputs.get(limit.output)
        room = (limit.limit - found.mean) * (1 if limit.sense == "<=" else -1) if found else 0.0
        return [False, None, True].index(limit.holds) + (
            limit.holds is True and text not in result.kkt.binding
        ), room

    hidden: set[str] = set()
    for texts in values_by_limit(result).values():
        first, *others = sorted(texts, key=urgency)
        pressing = [
            text for text in others if not result.limits[text].holds or text in result.kkt.binding
        ]
        hidden |= set(texts) - {first, *pressing[: _MOST_VALUES - 1]}
    return {text: limit for text, limit in result.limits.items() if text not in hidden}


def values_by_limit(result: ResultFields) -> dict[str, list[str]]:
    """For each limit on a series, as the study writes it: the limits on its values."""
    found: dict[str, list[str]] = {}
    for text, limit in result.limits.items():
        if limit.on_series:
            found.setdefault(limit.on_series, []).append(text)
    return found


def outputs_hidden(result: ResultFields) -> set[str]:
    """The values of series that have no limit among the `limits_shown`."""
    shown = {result.objective, *(limit.output for limit in limits_shown(result).values())}
    return {limit.output for limit in result.limits.values()} - shown


def series_in_words(result: ResultFields) -> list[str]:
    sentences = []
    for written, texts in values_by_limit(result).items():
        met = sum(result.limits[text].holds is True for text in texts)
        share = "all" if met == len(texts) else f"{met:,} of"
        sentences.append(f"{written} is shown to hold for {share} its {len(texts):,} values.")
    return sentences + ["The values that come nearest to breaking it are listed."] * bool(sentences)
