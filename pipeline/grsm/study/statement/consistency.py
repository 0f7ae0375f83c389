"""Checks across a study's keys: its names, its constraints and its start."""

import math
import re
from collections.abc import Mapping, Sequence

from grsm.study.formula.constraints import check_spelling
from grsm.study.formula.parser import prefixed_numbers
from grsm.study.formula.statistics import statistics_in
from grsm.study.formula.tree import Event, names_in
from grsm.study.limits import MAX_NAME_CHARACTERS, MAX_OUTPUTS, MAX_SEARCHES
from grsm.study.loading.locations import Key, SettingError
from grsm.study.loading.quantities import as_number
from grsm.study.region.conflicts import first_conflict
from grsm.study.schema.inputs import Input, text_of
from grsm.study.statement.series_checks import check_observations, check_series
from grsm.study.statement.statement import Statement
from grsm_tasks.outcomes import RESERVED_COLUMNS
from grsm_tasks.reading.spelling import did_you_mean, listed
from grsm_tasks.reading.text import is_plain
from grsm_tasks.series import in_brief, series_of

_CALL = re.compile(r"(?:mean|median|sd|std|var|quantile|percentile|cvar|sum|min|max|P)\(")


def check_searches(inputs: Mapping[str, Input], starts: int) -> None:
    """Raise `SettingError` if the starts and the choices make too many searches."""
    searches = starts * math.prod(len(spec.choices or [0]) for spec in inputs.values())
    if searches > MAX_SEARCHES:
        raise SettingError(
            ("starts",) if starts > 1 else ("inputs",),
            "each start with each combination of choices is a search of its own. That makes "
            f"{searches:,}, and a study is limited to {MAX_SEARCHES:,}.",
        )


def check_objective(minimize: str | None, maximize: str | None, matches: bool) -> None:
    """Raise `SettingError` unless exactly one of `minimize`, `maximize` and `match` is given."""
    if matches and (minimize is not None or maximize is not None):
        key = "maximize" if minimize is None else "minimize"
        raise SettingError((key,), f"a study with match minimises the misfit, and so has no {key}.")
    if minimize is None and maximize is None and not matches:
        raise SettingError(("minimize",), "name the output to optimise, with minimize or maximize.")
    if minimize is not None and maximize is not None:
        raise SettingError(("maximize",), "a study has minimize or maximize, not both.")


def missing_output_error(statement: Statement, name: str, returned: Sequence[str]) -> SettingError:
    """The error for an output that the model has not `returned`, with the nearest name."""
    # A constraint on a misspelt input is taken for one on an output.
    inputs = [] if name == statement.objective else list(statement.inputs)
    unused = [other for other in returned if other not in statement.expected]
    hint = did_you_mean(name, [*dict.fromkeys(map(series_of, unused)), *inputs])
    if series_of(name) in map(series_of, returned):
        hint = " A series' values are counted from 0."
    if _CALL.match(name):
        hint = (
            " Over the runs, there are mean(x), sd(x), quantile(x, 0.95) and cvar(x, 0.95). Name "
            "any other formula under outputs, and have the model return a series' sum or max."
        )
    if whole := [other for other in unused if other in statement.derived]:
        hint = f" For its output {whole[0]}, put that name in backticks."
    message = f"the model returns no {name}.{hint} It returns {listed(in_brief(returned))}."
    return SettingError(statement.key_of_output(name), message)


def check_consistency(statement: Statement) -> None:
    """Raise `SettingError` for the first way in which valid keys do not fit together."""
    texts: set[str] = set()
    for constraint in statement.constraints:
        if constraint.text in texts:
            raise SettingError(statement.key_of(constraint), "this constraint is given twice.")
        texts.add(constraint.text)
    _check_names(statement)
    check_series(statement)
    check_observations(statement)
    _check_formulas(statement)
    _check_prefixes(statement)
    _check_output_ranges(statement)
    _check_input_constraints(statement)


def _check_names(statement: Statement) -> None:
    if len(outputs := [*dict.fromkeys(map(series_of, statement.outputs))]) > MAX_OUTPUTS:
        message = f"a study is limited to {MAX_OUTPUTS} outputs, and this names {len(outputs)}."
        raise SettingError(
            statement.key_of_output(
                statement.outputs[-1] if statement.lengths else outputs[MAX_OUTPUTS]
            ),
            message,
        )
    keys: dict[Key, str] = {("inputs", name): name for name in statement.inputs}
    keys |= {("outputs", name): name for name in statement.declared}
    returned = [
        (statement.key_of_output(name), name) for name in statement.sources(statement.outputs)
    ]
    for key, name in [*keys.items(), *returned]:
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
    if statement.objective in statement.inputs:
        raise SettingError(
            statement.key_of_output(statement.objective),
            f"{statement.objective} is an input, and the objective must be an output with a name "
            f"of its own. Have the model return it as, say, {statement.objective}_used.",
        )
    for name in statement.declared.keys() & statement.inputs.keys():
        raise SettingError(("outputs", name), f"{name} is an input; give the output another name.")
    for name in statement.command_args:
        if name in (*statement.inputs, "seed"):
            message = f"{{{name}}} already stands for an input or the seed; choose another name."
            raise SettingError(("simulator", "args", name), message)


def _check_formulas(statement: Statement) -> None:
    uses = [
        (statement.key_of(c), c.names, c in statement.input_constraints)
        for c in statement.constraints
    ]
    for name, output in statement.declared.items():
        if output.formula:
            key, names = ("outputs", name, "formula"), names_in(statement.formulas[name])
            uses.append((key, names, False))
            try:
                check_spelling(names, output.formula, statement.vocabulary, alone=False)
            except ValueError as error:
                raise SettingError(key, str(error)) from None
    if statement.objective_formula is not None:
        named = names_in(statement.objective_formula)
        uses.append((statement.key_of_output(statement.objective), named, False))
    for name, derived in statement.derived.items():
        for each in statistics_in(derived.formula):
            if each.function != "mean" and statement.inputs.keys() >= set(names_in(each.operand)):
                message = (
                    f"{each.function}(...) needs an output, as only those vary from run to run."
                )
                raise SettingError(statement.key_of_output(statement.whole(name)), message)
    for place, names, on_inputs in uses:
        for name in names:
            choices = statement.inputs[name].choices if name in statement.inputs else None
            if choices and (on_inputs or any(isinstance(choice, str) for choice in choices)):
                raise SettingError(
                    place,
                    f"{name} is fixed at {text_of(choices[0])}, which cannot take part in this."
                    if statement.inputs[name].fixed is not None
                    else f"{name} has choices, which cannot take part in this. If they are numbers "
                    "in an order, list them as values.",
                )
    if not statement.required:
        message = "this is a formula of the inputs alone, so the study has nothing to simulate."
        raise SettingError(statement.key_of_output(statement.objective), message)


def _check_prefixes(statement: Statement) -> None:
    """In a study with something called k, 2k may as well be a product that lacks its sign."""
    names = {*statement.inputs, *statement.declared, *statement.required, *statement.optional}
    texts: dict[Key, str] = {("subject_to", i): text for i, text in enumerate(statement.subject_to)}
    texts |= {("outputs", n, "formula"): o.formula or "" for n, o in statement.declared.items()}
    for key, text in texts.items():
        for digits, prefix in prefixed_numbers(text):
            if prefix in names and digits + prefix not in names:
                either = f"{digits}*{prefix} or {as_number(digits + prefix):.15g}"
                raise SettingError(key, f"{digits}{prefix} is ambiguous here; write {either}.")


def _check_output_ranges(statement: Statement) -> None:
    ranges: dict[str, tuple[float, float]] = {}
    for constraint in statement.output_constraints:
        [(name, factor)] = constraint.terms.items()
        low, high = ranges.get(name, (-math.inf, math.inf))
        limit = constraint.limit / factor
        derived = statement.derived.get(name)
        is_chance = derived and isinstance(derived.formula, Event) and not derived.may_be_returned
        if is_chance and not 0 <= limit <= 1:
            message = f"a chance lies between 0 and 1; write 95% as 0.95, not {limit:.15g}."
            raise SettingError(statement.key_of(constraint), message)
        low, high = ranges[name] = (
            (low, min(high, limit)) if factor > 0 else (max(low, limit), high)
        )
        if low >= high:
            message = f"{name} must be at least {low:.15g} and at most {high:.15g}"
            raise SettingError(statement.key_of(constraint), f"{message}, which leaves it no room.")


def _check_input_constraints(statement: Statement) -> None:
    if conflict := first_conflict(statement.inputs, statement.input_constraints):
        raise SettingError(statement.key_of(conflict[0]), conflict[1])
    domain = statement.region.domain
    if domain.is_a_point and domain.combinations == 1:
        raise SettingError(
            ("inputs",),
            "every input is fixed, so there is nothing to optimise. Give a range or choices to "
            "those that are to vary, also if only plans vary them.",
        )
    # An input without a start is moved to fit, so only what the user gave can be at fault.
    start = {
        n: float(i.codes([i.start])[0]) for n, i in statement.inputs.items() if i.start is not None
    }
    start |= domain.fixed
    for constraint in statement.input_constraints:
        if start.keys() >= set(constraint.names) and constraint.is_broken(start):
            point = listed(f"{name} = {start[name]:.15g}" for name in constraint.names)
            raise SettingError(
                statement.key_of(constraint),
                f"the start ({point}) breaks {constraint.text}, which every simulated point must "
                "meet. Move the start, or leave it out.",
            )
