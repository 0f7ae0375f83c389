"""Checks across a study's keys: its names, its constraints and its start."""

import math
import re

from grsm.study.constraints import Constraint
from grsm.study.limits import MAX_NAME_CHARACTERS, MAX_OUTPUTS
from grsm.study.locations import Key, SettingError
from grsm.study.room import breaks, first_crowding
from grsm.study.spelling import did_you_mean, listed
from grsm.study.statement import Statement
from grsm_tasks.outcomes import RESERVED_COLUMNS
from grsm_tasks.text import is_plain

_FUNCTION_OF = re.compile(r"(?:abs|exp|ln|log\d*|sqrt)\((.+)\)|(.+?)\s*(?:\^.+|[²³])")


def check_consistency(study: Statement) -> None:
    """Raise `SettingError` for the first way in which valid keys do not fit together."""
    if study.minimize is None and study.maximize is None:
        raise SettingError(("minimize",), "name the output to optimise, with minimize or maximize.")
    if study.minimize is not None and study.maximize is not None:
        raise SettingError(("maximize",), "a study has minimize or maximize, not both.")
    for index, text in enumerate(study.subject_to):
        if text in study.subject_to[:index]:
            raise SettingError(("subject_to", index), "this constraint is given twice.")
    for constraint in study.output_constraints:
        _check_output_constraint(study, constraint)
    _check_names(study)
    _check_output_ranges(study)
    _check_input_constraints(study)


def _check_names(study: Statement) -> None:
    if len(outputs := study.outputs) > MAX_OUTPUTS:
        message = f"a study is limited to {MAX_OUTPUTS} outputs, and this names {len(outputs)}."
        raise SettingError(study.key_of_output(outputs[MAX_OUTPUTS]), message)
    keys: dict[Key, str] = {("inputs", name): name for name in study.inputs}
    for key, name in (keys | {study.key_of_output(name): name for name in outputs}).items():
        if name in RESERVED_COLUMNS:
            raise SettingError(
                key,
                f"the name {name} is taken by a column of the replications table; choose another. "
                f"Those columns are {listed(RESERVED_COLUMNS)}.",
            )
        if not name or name != name.strip() or not is_plain(name):
            raise SettingError(key, f"{name[:60]!r} is empty, padded or has a control character.")
        if len(name) > MAX_NAME_CHARACTERS:
            raise SettingError(key, f"a name is limited to {MAX_NAME_CHARACTERS} characters.")
    if study.objective in study.inputs:
        raise SettingError(
            study.key_of_output(study.objective),
            f"{study.objective} is an input, and the objective must be an output with a name of "
            f"its own. Have the model return it as, say, {study.objective}_used.",
        )
    for name in study.command_args:
        if name in (*study.inputs, "seed"):
            message = f"{{{name}}} already stands for an input or the seed; choose another name."
            raise SettingError(("simulator", "args", name), message)


def _check_output_constraint(study: Statement, constraint: Constraint) -> None:
    key = study.key_of(constraint)
    others = [name for name in constraint.terms if name not in study.inputs]
    for name in (name for name in others if f"`{name}`" not in constraint.text):
        inner = _FUNCTION_OF.fullmatch(name)
        if inner and (inner[1] or inner[2]) in study.inputs:
            message = "constraints on inputs are linear; have the model return"
            raise SettingError(key, f"{message} {name} as an output.")
        if len(constraint.terms) > 1 and re.match(r"[\d.$€£=]", name):
            raise SettingError(
                key, f"{name!r} is not a number; write 0.9 and 2*s, not 90%, 0,9 or 2s."
            )
    if len(constraint.terms) > 1:
        raise SettingError(
            key,
            f"{others[0]} is not an input.{did_you_mean(others[0], study.inputs)} A constraint "
            "limits either a sum of inputs or one output: have the model return a combination as "
            "one output, and put a name that holds + or - in backticks.",
        )


def _check_output_ranges(study: Statement) -> None:
    ranges: dict[str, tuple[float, float]] = {}
    for constraint in study.output_constraints:
        [(name, factor)] = constraint.terms.items()
        low, high = ranges.get(name, (-math.inf, math.inf))
        limit = constraint.limit / factor
        low, high = ranges[name] = (
            (low, min(high, limit)) if factor > 0 else (max(low, limit), high)
        )
        if low >= high:
            message = f"{name} must be at least {low:.15g} and at most {high:.15g}"
            raise SettingError(study.key_of(constraint), f"{message}, which leaves it no room.")


def _check_input_constraints(study: Statement) -> None:
    if crowding := first_crowding(study.inputs, study.input_constraints):
        raise SettingError(study.key_of(crowding[0]), crowding[1])
    # An input without a start is moved to fit, so only what the user gave can be at fault.
    start = {name: i.start for name, i in study.inputs.items() if i.start is not None}
    for constraint in study.input_constraints:
        if constraint.terms.keys() <= start.keys() and breaks(constraint, start):
            point = listed(f"{name} = {start[name]:.15g}" for name in constraint.terms)
            raise SettingError(
                study.key_of(constraint),
                f"the start ({point}) breaks {constraint.text}, which every simulated point must "
                "meet. Move the start, or leave it out.",
            )
