"""The limit that a trade-off moves from level to level."""

from typing import NamedTuple

from grsm.study.formula.constraints import Constraint
from grsm.study.formula.tree import Event
from grsm.study.loading.locations import SettingError
from grsm.study.schema.trade_off import TradeOff
from grsm.study.statement.ambiguity import read_line
from grsm.study.statement.statement import Statement

_KEY = ("trade_off",)


class TradedLimit(NamedTuple):
    line: int
    """Its place in the statement's `subject_to`."""
    added: str | None = None
    """If the study has no such limit: a line that stands in for it. Its number is never used."""


def traded_limit(trade_off: TradeOff, statement: Statement) -> TradedLimit:
    """The study's own limit on that output, or else a new one. Raises `SettingError`."""
    name = trade_off.output
    name = name if "(" in name or "`" in name else f"`{name}`"
    try:
        [limit] = read_line(f"{name} {trade_off.sense} 0.5", statement.vocabulary)
    except ValueError as error:
        raise SettingError(_KEY, str(error)) from None
    if statement.inputs.keys() >= set(limit.names) or statement.objective in limit.terms:
        raise SettingError(_KEY, "name an output other than the objective, and no input.")
    formula = limit.formula or statement.formulas.get(next(iter(limit.terms)))
    levels = trade_off.levels if isinstance(trade_off.levels, tuple) else ()
    if isinstance(formula, Event) and not all(0 < level < 1 for level in levels):
        raise SettingError((*_KEY, "levels"), "a chance lies between 0 and 1; write 95% as 0.95.")
    level, sign = 0.5 * isinstance(formula, Event), _factor(limit)
    for own in statement.written:
        if own.terms.keys() == limit.terms.keys() or (own.formula or 0) == limit.formula:
            if _factor(own) * sign > 0:
                return TradedLimit(own.line)
            bound = own.limit / _factor(own)  # of a limit the other way, which must leave room
            level = level or bound + sign * (abs(bound) or 1)
    return TradedLimit(len(statement.subject_to), f"{name} {trade_off.sense} {level!r}")


def _factor(limit: Constraint) -> float:
    return next(iter(limit.terms.values()))
