"""The answer's settings, and the other searches' beside them."""

from typing import Any

from grsm.fields import Alternative, ResultFields
from grsm.report.summary.digits import counted, format_confidence
from grsm.report.summary.layout import Section
from grsm.report.summary.naming import Naming

_MOST_ALTERNATIVES = 8
_MOST_DIFFERENCES = 4


def settings(result: ResultFields, x: dict[str, Any], naming: Naming) -> Section:
    if result.method == "verify":
        rows = [[naming.label_and_name(name), naming.setting(name, x[name])] for name in x]
        return Section("Settings checked", [["input", "value"], *rows])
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
    return Section(title, [["input", "value", "at the start"], *rows])


def _digits(value: Any, other: Any) -> int:
    """Five, or more where the first of them are the same for `other`."""
    digits = 5
    if isinstance(value, float) and isinstance(other, float):
        while 0 < abs(value - other) < abs(value) / 10 ** (digits - 4) and digits < 12:
            digits += 1
    return digits


def alternatives(result: ResultFields, x: dict[str, Any], naming: Naming) -> Section:
    """Where the other searches stand, and how widely the study looked."""
    name, rows = result.objective, []
    for other in result.alternatives[:_MOST_ALTERNATIVES]:
        found = other.outputs.get(name)
        estimate = naming.estimate(name, found) if found else ("not known", "")
        rows.append([_differences(other.x, x, naming), *estimate, standing_of(other)])
    sentences = [] if result.method == "verify" else _breadth(result)
    if more := len(result.alternatives) - len(rows):
        sentences.append(f"result.json lists {more:,} more.")
    if any(row[-1] == "ruled out" for row in rows):
        sentences.append("One that is ruled out cannot beat the answer by more than the tolerance.")
    interval = f"{format_confidence(result.confidence)} interval"
    header = ["settings that differ", naming.label(name), interval, "standing"]
    return Section("Alternatives", [header, *rows] if rows else (), sentences)


def standing_of(other: Alternative) -> str:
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
        several = list(result.kinds.values()).count("choice") > 1
        noun = "combinations of choices" if several else "choices"
        sentences.append(f"The study tried {share} {result.combinations:,} {noun}.")
    if result.starts > 1:
        joined = "; searches that met were joined" if result.alternatives else ""
        sentences.append(f"It searched from {counted(result.starts, 'start')}{joined}.")
        if not result.alternatives:
            sentences.append("None led to another optimum.")
    return sentences
