"""The fields of a result that come from the study alone."""

from typing import Any

from grsm.result.fields import Kind
from grsm.study.formula.tree import Event, Statistic
from grsm.study.schema.inputs import Input
from grsm.study.schema.observations import MISFIT
from grsm.study.study import Study
from grsm_tasks.passwords import without_passwords
from grsm_tasks.series import series_of


def descriptive_fields(study: Study) -> dict[str, Any]:
    """The fields that say what a study's inputs and outputs are, and how to show them."""
    statement = study.statement
    described = {**statement.declared, **study.inputs}
    kinds = {name: kind for name, spec in study.inputs.items() if (kind := _kind_of(spec))}
    shares = [name for name, each in statement.derived.items() if isinstance(each.formula, Event)]
    named = [*study.outputs, *statement.declared, *statement.sources(study.outputs)]
    series = [
        *statement.lengths,
        *(series_of(n) for c in statement.constraints if c.on_series for n in c.terms),
    ]
    kinds |= dict.fromkeys(series, "series")
    kinds |= dict.fromkeys(filter(statement.is_statistic, statement.derived), "statistic")
    kinds |= dict.fromkeys([MISFIT] * bool(study.match), "statistic")
    units = {name: spec.unit for name, spec in described.items() if spec.unit}
    of_statistics = {
        name: units[own.operand]
        for name, each in statement.derived.items()
        if isinstance(own := each.formula, Statistic) and isinstance(own.operand, str)
        if own.operand in units
    }
    return {
        "description": without_passwords(study.description),
        "labels": {name: spec.label for name, spec in described.items() if spec.label},
        "units": of_statistics | units,
        "kinds": kinds | dict.fromkeys(shares, "share"),
        "named_outputs": list(dict.fromkeys(named)),
        "equalities": [each.text for each in statement.input_constraints if each.equality],
    }


def _kind_of(spec: Input) -> Kind | None:
    if spec.fixed is not None:
        return "fixed"
    if spec.choices:
        return "choice"
    return "stepped" if spec.spacing or spec.values else None
