"""Checks of a study's series and observations. Some can be made only once a run has shown them."""

from grsm.study.formula.tree import names_in
from grsm.study.limits import MAX_LIMITED_VALUES, MAX_OBSERVED_VALUES
from grsm.study.loading.locations import SettingError
from grsm.study.schema.observations import MISFIT
from grsm.study.statement.statement import Statement
from grsm_tasks.series import element, index_of, series_of


def check_series(statement: Statement) -> None:
    """Raise `SettingError` for a series where one number is needed, or for too many values."""
    objective, formula = statement.objective, statement.objective_formula
    for name in [objective] if formula is None else names_in(formula):
        is_read_whole = name in statement.declared and statement.declared[name].reduce == "none"
        if is_read_whole or name in statement.lengths:
            raise SettingError(
                statement.key_of_output(objective),
                f"{name} is a series, and the objective must be one number. Name one value, as "
                f"{element(name, 0)}, or have the model return their total too.",
            )
    for name in statement.measured:
        length = statement.lengths.get(series := series_of(name))
        if length and name != series and index_of(name) >= length:
            message = f"{series} has {length:,} values, counted from 0, and so no {name}."
            raise SettingError(statement.key_of_output(name), message)
    if len(outputs := statement.outputs) > MAX_LIMITED_VALUES:
        raise SettingError(
            statement.key_of_output(outputs[-1]),
            f"limits can hold for up to {MAX_LIMITED_VALUES} values, and these name "
            f"{len(outputs) - 1:,}. Have the model return fewer, as for days in place of hours.",
        )


def check_observations(statement: Statement) -> None:
    """Raise `SettingError` for an observation that no output of the model can be set beside."""
    if not statement.match:
        return
    if len(statement.observed) > MAX_OBSERVED_VALUES:
        limit = f"{MAX_OBSERVED_VALUES:,} observed values"
        raise SettingError(
            ("match",), f"a study is limited to {limit}; this has {len(statement.observed):,}."
        )
    for name in statement.match:
        if message := _objection(statement, name):
            raise SettingError(("match", name), message)
    named = [n for each in statement.derived.values() for n in names_in(each.formula)]
    limited = [name for each in statement.written for name in each.names]
    declared = statement.declared.get(MISFIT)
    if MISFIT in (*named, *limited, *statement.match) or (
        declared and (declared.formula or declared.source.kind)
    ):
        message = f"with match, the name {MISFIT} is the objective's, and can have no other use."
        raise SettingError(("match",), message)


def _objection(statement: Statement, name: str) -> str | None:
    observation, length = statement.match[name], statement.lengths.get(name)
    observed = len(observation.value) if observation.is_series else None
    if name in statement.inputs:
        return f"{name} is an input. Name the output that was observed."
    if statement.is_statistic(name) or statement.is_statistic(element(name, 0)):
        return f"{name} is a statistic of runs. Match what each run gives, whose mean is compared."
    if length and length != observed:
        return f"{name} has {length:,} values in a run, and this gives {observed or 1:,}."
    if observation.sd is None and name in statement.declared and statement.declared[name].exact:
        return f"{name} is exact, so its runs do not show how an observation scatters. Give its sd."
    return None
