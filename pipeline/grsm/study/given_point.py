"""The point that a user gives to `verify`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from grsm.errors import StudyError
from grsm.study.loading.quantities import as_number
from grsm.study.schema.inputs import Input
from grsm.study.study import Study
from grsm_tasks.reading.spelling import did_you_mean, listed


def checked_point(study: Study, at: Mapping[str, Any]) -> dict[str, Any]:
    """Every input's value, if the point may be simulated. Values may be given as text.

    A fixed input may be left out.
    """
    domain = study.statement.region.domain
    for name in at:
        if name not in study.inputs:
            hint = did_you_mean(str(name), study.inputs) or f" They are {listed(study.inputs)}."
            raise StudyError(f"at: {name!r} is not one of the study's inputs.{hint}")
    at = {name: study.inputs[name].value(code) for name, code in domain.fixed.items()} | dict(at)
    if missing := [name for name in study.inputs if name not in at]:
        raise StudyError(f"at: no value for {', '.join(missing)}; every input needs one")
    codes = {name: np.array([_code(name, spec, at[name])]) for name, spec in study.inputs.items()}
    settings = {name: float(code[0]) for name, code in codes.items()}
    if reason := study.given(at=settings).statement.region.domain.first_objection(codes):
        raise StudyError(f"at: {reason}")
    return {
        name: spec.value(float(spec.on_grid(codes[name])[0])) for name, spec in study.inputs.items()
    }


def _code(name: str, spec: Input, value: Any) -> float:
    if spec.choices:
        known = isinstance(value, bool | int | float | str | np.generic)
        return float(spec.codes([value])[0]) if known else math.nan
    try:
        return as_number(value)
    except ValueError:
        raise StudyError(f"at: {name} must be a number, not {value!r}") from None
