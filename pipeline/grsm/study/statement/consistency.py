"""Checks across a study's keys: its names, its constraints and its start."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from grsm.study.formula.constraints import EMPTY_RANGE, are_plain, check_spelling, is_an_empty_range
from grsm.study.formula.parser import prefixed_numbers
from grsm.study.formula.tree import Event, names_in
from grsm.study.limits import MAX_NAME_CHARACTERS, MAX_OUTPUTS, MAX_SEARCHES
from grsm.study.loading.locations import Key, SettingError
from grsm.study.loading.quantities import as_number
from grsm.study.region.conflicts import first_conflict
from grsm.study.schema.inputs import Input
from grsm.study.schema.outputs import Output
from grsm.study.statement.statement import Statement
from grsm_tasks.outcomes import RESERVED_COLUMNS
from grsm_tasks.reading.spelling import did_you_mean, listed
from grsm_tasks.reading.text import is_plain


@lru_cache(maxsize=32)
def checked_statement(
    inputs: tuple[tuple[str, Input, str], ...],
    declared: tuple[tuple[str, Output], ...],
    minimize: str | None,
    maximize: str | None,
    subject_to: tuple[str, ...],
    command_args: tuple[str, ...],
) -> Statement:
    """Checked once, however often the study is copied or read back: the check may solve MILPs.

    Each input comes with its choices as text, since 1, 1.0 and True are equal keys of a cache.
    """
    specs = {name: spec for name, spec, _ in inputs}
    statement = Statement(specs, dict(declared), minimize, maximize, subject_to, command_args)
    try:
        check_consistency(statement)
    except SettingError as error:
        if (with_names := without_formulas(statement, error)) is None:
            raise
        return with_names
    return statement


def without_formulas(study: Statement, objection: SettingError) -> Statement | None:
    """With its `shadowed` names as outputs, if that mends it and release 1.0.0 would accept it.

    That release had no formulas. Whether the model returns those outputs, only a run can tell.
    """
    ranges_only = not any(
        spec.choices or spec.values or spec.step or spec.fixed is not None
        for spec in study.inputs.values()
    )
    is_old = ranges_only and not study.declared and are_plain(study.subject_to, study.vocabulary)
    if not (is_old and study.shadowed):
        return None
    with_names = replace(study.returning(study.shadowed), objection=(objection.key, str(objection)))
    with contextlib.suppress(SettingError):
        check_consistency(with_names)
        return with_names
    return None


def check_searches(inputs: Mapping[str, Input], starts: int) -> None:
    searches = starts * math.prod(len(spec.choices or [0]) for spec in inputs.values())
    if searches > MAX_SEARCHES:
        raise SettingError(
            ("starts",) if starts > 1 else ("inputs",),
            "each start with each combination of choices is a search of its own. That makes "
            f"{searches:,}, and a study is limited to {MAX_SEARCHES:,}.",
        )


def check_returned(study: Statement, returned: Sequence[str]) -> None:
    """Raise `SettingError` for an output in use that is not among those the model `returned`."""
    needed = study.sources(study.outputs, stop_at_returned=True)
    for name in needed:
        if name not in returned and not set(study.sources([name])) <= set(returned):
            if study.objection and name in study.returned:
                raise SettingError(*study.objection)
            for constraint in study.output_constraints:
                if name in constraint.terms and is_an_empty_range(
                    constraint.text, study.vocabulary
                ):
                    raise SettingError(study.key_of(constraint), EMPTY_RANGE)
            # A constraint on a misspelt input is taken for one on an output.
            inputs = [] if name == study.objective else list(study.inputs)
            unused = [other for other in returned if other not in needed]
            hint = did_you_mean(name, [*unused, *inputs])
            if whole := [other for other in unused if other in study.derived]:
                hint = f" For its output {whole[0]}, put that name in backticks."
            raise SettingError(
                study.key_of_output(name),
                f"the model returns no {name}.{hint} It returns {listed(returned)}.",
            )


def check_consistency(study: Statement) -> None:
    """Raise `SettingError` for the first way in which valid keys do not fit together."""
    if study.minimize is None and study.maximize is None:
        raise SettingError(("minimize",), "name the output to optimise, with minimize or maximize.")
    if study.minimize is not None and study.maximize is not None:
        raise SettingError(("maximize",), "a study has minimize or maximize, not both.")
    texts: set[str] = set()
    for constraint in study.constraints:
        if constraint.text in texts:
            raise SettingError(study.key_of(constraint), "this constraint is given twice.")
        texts.add(constraint.text)
    _check_names(study)
    _check_formulas(study)
    _check_prefixes(study)
    _check_output_ranges(study)
    _check_input_constraints(study)


def _check_names(study: Statement) -> None:
    if len(outputs := study.outputs) > MAX_OUTPUTS:
        message = f"a study is limited to {MAX_OUTPUTS} outputs, and this names {len(outputs)}."
        raise SettingError(study.key_of_output(outputs[MAX_OUTPUTS]), message)
    keys: dict[Key, str] = {("inputs", name): name for name in study.inputs}
    keys |= {("outputs", name): name for name in study.declared}
    returned = [(study.key_of_output(name), name) for name in study.sources(outputs)]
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
    if study.objective in study.inputs:
        raise SettingError(
            study.key_of_output(study.objective),
            f"{study.objective} is an input, and the objective must be an output with a name of "
            f"its own. Have the model return it as, say, {study.objective}_used.",
        )
    for name in study.declared.keys() & study.inputs.keys():
        raise SettingError(("outputs", name), f"{name} is an input; give the output another name.")
    for name in study.command_args:
        if name in (*study.inputs, "seed"):
            message = f"{{{name}}} already stands for an input or the seed; choose another name."
            raise SettingError(("simulator", "args", name), message)


def _check_formulas(study: Statement) -> None:
    uses = [(study.key_of(c), c.names, c in study.input_constraints) for c in study.constraints]
    for name, output in study.declared.items():
        if output.formula:
            key, names = ("outputs", name, "formula"), names_in(study.derived[name].formula)
            uses.append((key, names, False))
            try:
                check_spelling(names, output.formula, study.vocabulary, alone=False)
            except ValueError as error:
                raise SettingError(key, str(error)) from None
    for place, names, on_inputs in uses:
        for name in names:
            choices = study.inputs[name].choices if name in study.inputs else None
            if choices and (on_inputs or any(isinstance(choice, str) for choice in choices)):
                raise SettingError(
                    place,
                    f"{name} has choices, which cannot take part in this. If they are numbers in "
                    "an order, list them as values.",
                )
    if not study.required:
        message = "this is a formula of the inputs alone, so the study has nothing to simulate."
        raise SettingError(study.key_of_output(study.objective), message)


def _check_prefixes(study: Statement) -> None:
    """In a study with something called k, 2k may as well be a product that lacks its sign."""
    names = {*study.inputs, *study.declared, *study.required, *study.optional}
    texts: dict[Key, str] = {("subject_to", i): text for i, text in enumerate(study.subject_to)}
    texts |= {("outputs", n, "formula"): o.formula or "" for n, o in study.declared.items()}
    for key, text in texts.items():
        for digits, prefix in prefixed_numbers(text):
            if prefix in names and digits + prefix not in names:
                either = f"{digits}*{prefix} or {as_number(digits + prefix):.15g}"
                raise SettingError(key, f"{digits}{prefix} is ambiguous here; write {either}.")


def _check_output_ranges(study: Statement) -> None:
    ranges: dict[str, tuple[float, float]] = {}
    for constraint in study.output_constraints:
        [(name, factor)] = constraint.terms.items()
        low, high = ranges.get(name, (-math.inf, math.inf))
        limit = constraint.limit / factor
        derived = study.derived.get(name)
        is_chance = derived and isinstance(derived.formula, Event) and not derived.may_be_returned
        if is_chance and not 0 <= limit <= 1:
            message = f"a chance lies between 0 and 1; write 95% as 0.95, not {limit:.15g}."
            raise SettingError(study.key_of(constraint), message)
        low, high = ranges[name] = (
            (low, min(high, limit)) if factor > 0 else (max(low, limit), high)
        )
        if low >= high:
            message = f"{name} must be at least {low:.15g} and at most {high:.15g}"
            raise SettingError(study.key_of(constraint), f"{message}, which leaves it no room.")


def _check_input_constraints(study: Statement) -> None:
    if conflict := first_conflict(study.inputs, study.input_constraints):
        raise SettingError(study.key_of(conflict[0]), conflict[1])
    domain = study.region.domain
    if domain.is_a_point and domain.combinations == 1:
        raise SettingError(("inputs",), "every input is fixed, so there is nothing to optimise.")
    # An input without a start is moved to fit, so only what the user gave can be at fault.
    start = {
        n: float(i.codes([i.start])[0]) for n, i in study.inputs.items() if i.start is not None
    }
    start |= domain.fixed
    for constraint in study.input_constraints:
        if start.keys() >= set(constraint.names) and constraint.is_broken(start):
            point = listed(f"{name} = {start[name]:.15g}" for name in constraint.names)
            raise SettingError(
                study.key_of(constraint),
                f"the start ({point}) breaks {constraint.text}, which every simulated point must "
                "meet. Move the start, or leave it out.",
            )
