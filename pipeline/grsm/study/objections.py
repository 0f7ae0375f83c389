"""What a study's method and its budget have against a problem that is sound in itself."""

from collections.abc import Iterator

from grsm.study.formula.statistics import statistics_in
from grsm.study.loading.locations import Key, SettingError
from grsm.study.statement.statement import Statement
from grsm_tasks.series import series_of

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
