"""The limits that hold the answer back, and what relaxing each would gain."""

import math
import re

from grsm.report.summary.deciding import half_width
from grsm.report.summary.digits import format_confidence, format_digits
from grsm.report.summary.layout import Section
from grsm.report.summary.naming import Naming
from grsm.result.fields import Interval, ResultFields

_TITLE = "Limits that hold the answer back"
_MOST_ROWS = 8
_BOUND = re.compile(r"(.+) ([<>]=) (-?\d[\d.]*(?:e[-+]?\d+)?)")


def binding_limits(result: ResultFields, naming: Naming) -> Section:
    objective = result.outputs.get(result.objective)
    if result.verdict == "infeasible" or objective is None or objective.low is None:
        return Section(_TITLE)
    unknown = [text for text in result.equalities if text not in result.kkt.multipliers]
    texts = [text for text in result.kkt.binding if text not in unknown]
    if texts[_MOST_ROWS:]:
        texts.sort(key=lambda text: -abs(_worth_of_a_step(result, text, naming)))
    rows = [_row(result, text, naming) for text in texts]
    sentences = ["These rates hold for small changes only."] if any(r[1] for r in rows) else []
    if rows[_MOST_ROWS:]:
        sentences.append(f"The study's result.json has {len(rows) - _MOST_ROWS:,} that gain less.")
    if unknown != result.equalities:
        sentences.append("An equality is relaxed by adding that amount to its right side.")
    if unknown:
        sentences.append(
            f"The runs cannot tell what changing {' or '.join(unknown)} would gain. To find "
            "out, change its number a little, and resume with --amend."
        )
    elif not rows and result.verdict == "optimal" and result.limits and not _is_discrete(result):
        sentences.append("None: relaxing a limit would gain nothing.")
    verb = "lowers" if result.goal == "minimize" else "raises"
    gain = f"{verb} {naming.label(result.objective)} by"
    header = ["limit", "relaxed by", gain, f"{format_confidence(result.confidence)} interval"]
    return Section(_TITLE, [header, *rows[:_MOST_ROWS]] if rows else (), sentences)


def _is_discrete(result: ResultFields) -> bool:
    """Then a limit that does not bind may still be what rules out a better step or choice."""
    return result.combinations > 1 or "stepped" in result.kinds.values()


def limit_in_words(result: ResultFields, text: str, naming: Naming) -> str:
    single = _on_one_name(result, text)
    return naming.limit(text, *single) if single else text


def _on_one_name(result: ResultFields, text: str) -> tuple[str, str, float] | None:
    """The name, the sense and the number, of a limit on an output or of an input's bound."""
    if limit := result.limits.get(text):
        return limit.output, limit.sense, limit.limit
    bound = _BOUND.fullmatch(text)
    return (bound[1], bound[2], float(bound[3])) if bound and bound[1] in result.start else None


def _worth_of_a_step(result: ResultFields, text: str, naming: Naming) -> float:
    worth = result.kkt.multipliers.get(text)
    return worth.mean * _small_step(result, text, naming) if worth else 0.0


def _row(result: ResultFields, text: str, naming: Naming) -> list[str]:
    words, worth = limit_in_words(result, text, naming), result.kkt.multipliers.get(text)
    if worth is None:
        return [words, "", "not known", ""]
    step, single = _small_step(result, text, naming), _on_one_name(result, text)
    if text in result.equalities and worth.mean < 0:
        step = -step
    ends = (
        -math.inf if worth.low is None else worth.low,
        math.inf if worth.high is None else worth.high,
    )
    gain = Interval.spanning(worth.mean * step, *(end * step for end in ends))
    relaxed = naming.amount(single[0], step) if single else format_digits(step)
    if (number := relaxed.removesuffix("%")) != relaxed:  # it is no share of the limit
        relaxed = f"{number}\N{NO-BREAK SPACE}point{'s' * (number != '1')}"
    return [words, relaxed, *naming.estimate(result.objective, gain)]


def _small_step(result: ResultFields, text: str, naming: Naming) -> float:
    """A power of ten that is a plausible change of the limit: 0.01 for a limit of 0.9.

    A whole unit would be nonsense for a fill rate, or for an input of the order of 1e-15.
    """
    if (limit := result.limits.get(text)) and naming.is_share(limit.output):
        sizes = [min(10 * min(limit.limit, 1 - limit.limit), 0.1) or 0.1]
    elif limit:
        interval = result.outputs.get(limit.output)
        sizes = [limit.limit or (100 * half_width(interval) if interval else 0.0)]
    else:
        x = {name: v for name, v in (result.x or {}).items() if not isinstance(v, str)}
        named = [name for name in x if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)]
        sizes = [x[name] for name in named]
        sizes = sizes if any(sizes) else [result.start[name] for name in named]
    size = max(map(abs, sizes), default=0) or 10
    step = float(f"1e{math.floor(math.log10(size) + 1e-9) - 1}")
    return max(step, 1.0) if all(isinstance(size, int) for size in sizes) else step
