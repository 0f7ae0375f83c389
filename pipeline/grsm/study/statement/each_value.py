"""Formulas and limits on series. Each holds for every value, and so stands for one on each."""

import re
from collections.abc import Mapping
from dataclasses import replace

from grsm.study.formula.constraints import Constraint
from grsm.study.formula.tree import Event, Formula, Statistic, names_in, renamed
from grsm_tasks.reading.spelling import listed
from grsm_tasks.series import element


def common_length(names: list[str], lengths: Mapping[str, int]) -> int | None:
    """That of any series among the `names`. Raises `ValueError` if they differ."""
    own = {name: lengths[name] for name in names if name in lengths}
    if len(set(own.values())) > 1:
        sizes = listed(f"{name} has {length:,}" for name, length in own.items())
        raise ValueError(f"the series in a formula must have as many values each, but {sizes}.")
    return next(iter(own.values()), None)


def at_index(formula: Formula, index: int, lengths: Mapping[str, int]) -> Formula:
    """The formula for one value of its series."""
    return renamed(formula, {n: element(n, index) for n in names_in(formula) if n in lengths})


def for_each_value(limit: Constraint, lengths: Mapping[str, int]) -> list[Constraint]:
    """The limit; or if it names a series, one for each value. Raises `ValueError`."""
    if (length := common_length(limit.names, lengths)) is None:
        return [limit]
    [(term, factor)] = limit.terms.items()
    is_whole = limit.formula is None or isinstance(limit.formula, Event | Statistic)
    written = re.compile(rf"(?<![\w.]){re.escape(term)}(?![\w.])")
    limits = []
    for index in range(length):
        name = element(term if is_whole else f"({term})", index)
        text, found = written.subn(name.replace("\\", r"\\"), limit.text, count=1)
        limits.append(
            replace(
                limit,
                text=text if found else element(f"({limit.text})", index),
                terms={name: factor},
                formula=None if limit.formula is None else at_index(limit.formula, index, lengths),
                on_series=limit.text,
            )
        )
    return limits
