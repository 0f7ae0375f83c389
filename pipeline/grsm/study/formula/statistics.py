"""Formulas of statistics, such as ``mean(in_time) / mean(offered)``, which no single run gives."""

from collections.abc import Iterator

from grsm.study.formula.tree import Chain, Event, Formula, Statistic, has_statistics, rebuilt, walk


def of_statistics(formula: Formula) -> Formula:
    """The formula in which every name and every ``P(...)`` outside a statistic is its own mean.

    Raises `ValueError` if a statistic stands within another, or within a ``P(...)``.
    """

    def as_statistic(part: Formula) -> Formula | None:
        if not isinstance(part, str | Event | Statistic):
            return None
        own = part if isinstance(part, Statistic) else Statistic("mean", part)
        if has_statistics(own.operand):
            outer = "P" if isinstance(part, Event) else own.function
            raise ValueError(
                f"{outer}(...) takes what a single run gives, and so cannot hold a statistic."
            )
        return own

    return rebuilt(formula, as_statistic)


def statistics_in(formula: Formula) -> list[Statistic]:
    return list(dict.fromkeys(part for part in walk(formula) if isinstance(part, Statistic)))


def divisors_in(formula: Formula) -> Iterator[Formula]:
    """The parts of a formula of statistics that it divides by, other than within a statistic."""
    for part in walk(formula):
        if isinstance(part, Chain):
            rest = part.rest
            yield from (own for operator, own in rest if operator == "/" and has_statistics(own))
