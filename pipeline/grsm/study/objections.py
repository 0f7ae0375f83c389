"""What a study's method and its budget have against a problem that is sound in itself."""

from collections.abc import Iterator

from grsm.study.formula.statistics import statistics_in
from grsm.study.loading.locations import Key, SettingError
from grsm.study.statement.statement import Statement
from grsm_tasks.series import series_of

ONE_RUN_IN = 10
"""At most one run in so many goes to comparing a search's answer with the plans."""

_RUNS_IN_A_TAIL = 10  # with fewer, a quantile is extrapolated


def against_classic(statement: Statement, method: str) -> SettingError | None:
    """A classic method takes only means, and input constraints that are linear."""
    statistics = [name for name in statement.outputs if statement.is_statistic(name)]
    if curves := statement.region.formulas:
        key, what = statement.key_of(curves[0]), "follow an input constraint that curves"
    elif statistics or statement.match:
        key = statement.key_of_output(statistics[0]) if statistics else ("match",)
        what = "optimise or limit a statistic of runs" if statistics else "match observations"
    else:
        return None
    return SettingError(key, f"method {method} cannot {what}. Use `method: adaptive`.")


def against_decisions(
    method: str, has_plans: bool, has_trade_off: bool, starts: int, is_a_point: bool
) -> SettingError | None:
    """What stands against `plans` or a `trade_off`. In `is_a_point`, only choices vary."""
    if method == "compare":
        message = "there is nothing to compare. Name some plans, as in plans: {today: {staff: 14}}."
        return None if has_plans else SettingError(("plans",), message)
    if method != "adaptive" and (has_plans or has_trade_off):
        key = "plans" if has_plans else "trade_off"
        return SettingError((key,), f"method {method} cannot do this. Use `method: adaptive`.")
    if has_trade_off and (starts > 1 or is_a_point):
        message = "a trade-off is followed from one start, and needs an input with a range."
        return SettingError(("trade_off",), message)
    return None


def too_few_to_compare(plans: int, budget: int) -> list[tuple[Key, str]]:
    """A warning if a search's budget leaves its comparison too few runs for any interval."""
    if budget >= (least := 2 * ONE_RUN_IN * (plans + 1)):
        return []
    text = (
        f"a tenth of the budget goes to comparing the answer with the plans, which is under two "
        f"runs for each. Give a budget of {least:,} or more, or use grsm compare."
    )
    return [(("plans",), text)]


def out_of_reach(statement: Statement, budget: int) -> SettingError | None:
    """The first quantile that not even one run of the `budget` is expected to lie beyond."""
    found = (SettingError(key, text) for key, text in _thin_tails(statement, budget, 1))
    return next(found, None)


def barely_in_reach(statement: Statement, budget: int) -> Iterator[tuple[Key, str]]:
    """A warning for each quantile that few runs of the `budget` will lie beyond."""
    return _thin_tails(statement, budget, _RUNS_IN_A_TAIL)


def _thin_tails(statement: Statement, budget: int, least: int) -> Iterator[tuple[Key, str]]:
    shares = {
        (statement.key_of_output(name), each.share): series_of(name)
        for name in statement.outputs
        if statement.is_statistic(name)
        for each in statistics_in(statement.derived[name].formula)
        if each.share is not None
    }
    for (key, share), name in shares.items():
        if round(budget * (tail := min(share, 1 - share)), 6) < least:
            text = (
                f"only 1 run in {1 / tail:,.0f} lies beyond the {share:.15g} quantile in {name}, "
                f"so {budget:,} runs {'cannot' if least == 1 else 'can barely'} reach it. Give a "
                f"budget of {_RUNS_IN_A_TAIL / tail:,.0f} or more, or a share nearer to 0.5."
            )
            yield key, text
