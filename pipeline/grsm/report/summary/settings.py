"""The answer's settings, and the other searches' beside them."""

from typing import Any

from grsm.report.summary.calibration import interval_column
from grsm.report.summary.digits import counted, format_confidence
from grsm.report.summary.headline import only_choices_vary
from grsm.report.summary.layout import Section
from grsm.report.summary.naming import Naming
from grsm.result.fields import Alternative, ResultFields

_MOST_ALTERNATIVES = 8
_MOST_DIFFERENCES = 4
_USUAL_DIGITS, _MOST_DIGITS = 5, 12


def settings(result: ResultFields, x: dict[str, Any], naming: Naming) -> Section:
    if title := {"verify": "Settings checked", "compare": "Settings of that plan"}.get(
        result.method
    ):
        rows = [[naming.label_and_name(name), naming.setting(name, x[name])] for name in x]
        return _section(title, [["input", "value"], *rows], result, naming)
    rows = []
    for name, value in x.items():
        start, fixed = result.start[name], result.kinds.get(name) == "fixed"
        rows.append(
            [
                naming.label_and_name(name),
                naming.setting(name, value, _digits(value, start)),
                "fixed" if fixed else naming.setting(name, start, _digits(start, value)),
            ]
        )
    title = "Least violating settings" if result.verdict == "infeasible" else "Settings"
    return _section(title, [["input", "value", "at the start"], *rows], result, naming)


def _section(title: str, table: list[list[str]], result: ResultFields, naming: Naming) -> Section:
    """With each input's interval in a calibration, and else with its range."""
    if result.input_intervals:
        column = interval_column(result, naming)
    elif result.input_ranges and result.x and not result.match:
        column = ["as good within", *(_range(n, x, result, naming) for n, x in result.x.items())]
    else:
        return Section(title, table)
    rows = zip(table, column, strict=True)
    return Section(title, [[*row[:2], cell, *row[2:]] for row, cell in rows])


def _range(name: str, value: Any, result: ResultFields, naming: Naming) -> str:
    if (own := result.input_ranges.get(name)) is None:
        return ""
    if own.low == own.high and name not in result.kinds:
        return "not known"
    return naming.span(name, value, own.low, own.high)


def _digits(value: Any, other: Any) -> int:
    """The usual number, or more if it takes more to show how `value` differs from `other`."""
    digits = _USUAL_DIGITS
    if isinstance(value, float) and isinstance(other, float):
        while 0 < abs(value - other) < abs(value) / 10 ** (digits - 4) and digits < _MOST_DIGITS:
            digits += 1
    return digits


def alternatives(result: ResultFields, x: dict[str, Any], naming: Naming) -> Section:
    """Where the other searches stand, and how widely the study looked."""
    name, rows = result.objective, []
    for other in _listed(result, x):
        found = other.outputs.get(name)
        estimate = naming.estimate(name, found) if found else ("not known", "")
        rows.append([_differences(other.x, x, naming), *estimate, _standing(other)])
    sentences = [] if result.method in ("verify", "compare") else _breadth(result)
    if more := len(result.alternatives) - len(rows):
        sentences.append(f"The study's result.json lists {counted(more, 'more alternative')}.")
    if any(row[-1] == "ruled out" for row in rows):
        where = "" if only_choices_vary(result) else ", with the settings shown or any nearby"
        sentences.append(
            f"What is ruled out cannot beat the answer by more than the tolerance{where}."
        )
    interval = f"{format_confidence(result.confidence)} interval"
    header = ["settings that differ", naming.label(name), interval, "standing"]
    return Section("Alternatives", [header, *rows] if rows else (), sentences)


def _listed(result: ResultFields, x: dict[str, Any]) -> list[Alternative]:
    """The best, in order. A choice's further searches that are ruled out give way to the rest."""
    choices = [name for name in x if result.kinds.get(name) == "choice"]
    seen, repeats = [[x[name] for name in choices]], []
    for other in result.alternatives:
        seen.append([other.x[name] for name in choices])
        repeats.append(other.ruled_out and seen[-1] in seen[:-1])
    places = sorted(range(len(repeats)), key=repeats.__getitem__)[:_MOST_ALTERNATIVES]
    return [result.alternatives[place] for place in sorted(places)]


def _standing(other: Alternative) -> str:
    if other.feasible is False:
        return "breaks a limit"
    return "ruled out" if other.ruled_out else "still open"


def _differences(other: dict[str, Any], x: dict[str, Any], naming: Naming) -> str:
    changed = naming.settings({n: value for n, value in other.items() if value != x[n]}, 3)
    more = len(changed) - _MOST_DIFFERENCES
    return ", ".join(changed[:_MOST_DIFFERENCES]) + (f" and {more} more" if more > 0 else "")


def _breadth(result: ResultFields) -> list[str]:
    sentences = []
    if result.combinations > 1:
        tried = result.combinations - result.untried_choices
        share = f"{tried:,} of the" if result.untried_choices else "all"
        share = "both" if tried == result.combinations == 2 else f"{share} {result.combinations:,}"
        several = list(result.kinds.values()).count("choice") > 1
        noun = "combinations of choices" if several else "choices"
        sentences.append(f"The study searched {share} {noun}.")
    if result.starts > 1:
        joined = "; those that led to one place count as one" if result.alternatives else ""
        sentences.append(f"It searched from {counted(result.starts, 'start')}{joined}.")
        if not result.alternatives:
            sentences.append("None led to another optimum.")
    return sentences
