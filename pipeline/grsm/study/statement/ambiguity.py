"""Settle whether a text in `subject_to` is a formula, or the name of an output.

Release 1.0.0 had no formulas, so a model may have an output called ``abs(err)``, ``max(a,b)`` or
``0<load``. Only this module weighs the two readings of a line. A `Statement` has one.

- ``abs(err) <= 3`` is the same constraint either way. It becomes a `Derived` output that gives way
  to a value that the model returns under that name.
- ``max(a,b) <= 3`` of two inputs, and ``0<load <= 3``, are other constraints as formulas than as
  names. Such a text is an *open name*. It is a formula until the earlier data or the first
  successful run have an output of that name.
- If the study is invalid with its open names as formulas, and release 1.0.0 would have accepted it,
  they are *assumed* to be outputs. If the model returns no such outputs, the first error stands.
"""

import contextlib
import re
from collections.abc import Collection, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

from grsm.study.formula.constraints import (
    LOGARITHM_OF,
    POWER_OF,
    Constraint,
    EmptyRangeError,
    Vocabulary,
    check_spelling,
    parse_constraints,
    parse_plain_constraint,
)
from grsm.study.formula.parser import parse_comparisons, parse_formula
from grsm.study.formula.tree import Event, names_in
from grsm.study.loading.locations import Key, SettingError
from grsm.study.schema.inputs import Input
from grsm.study.schema.outputs import Output
from grsm.study.statement.consistency import (
    check_consistency,
    check_objective,
    missing_output_error,
)
from grsm.study.statement.statement import Statement
from grsm_tasks.reading.spelling import listed

_FUNCTION_OF = re.compile(r"(?:abs|exp|log|sqrt)\((.+)\)")


@dataclass(frozen=True)
class Interpretation:
    """The statement as it reads so far, and what may yet change that."""

    statement: Statement
    formula_error: tuple[Key, str] | None = None
    """If the statement's `known_outputs` are only assumed: what is wrong with them as formulas."""

    @cached_property
    def open_names(self) -> list[str]:
        """The texts that are read as formulas, unless the model has outputs of those names."""
        known = self.statement.vocabulary
        found = (name for text in self.statement.subject_to for name in _open_names(text, known))
        return list(dict.fromkeys(found))

    @cached_property
    def alternatives(self) -> list[list[str]]:
        """The outputs that a run needs if the open names are outputs; no list if none is open."""
        return [self._with_outputs(self.open_names).statement.required] if self.open_names else []

    def given(self, returned: Container[str], at: Mapping[str, Any] | None = None) -> Self:
        """Take as outputs the open names that were `returned`, or that rule out the point `at`."""
        settled = self._with_outputs([name for name in self.open_names if name in returned])
        if at is not None and settled.open_names:
            domain = settled.statement.region.domain
            if reason := domain.first_objection(domain.codes_of(at)):
                return settled.avoiding(SettingError(("at",), reason))
        return settled

    def avoiding(self, error: SettingError) -> Self:
        """Assume that the open names are outputs, if release 1.0.0 would have accepted that.

        `error` is what is wrong with them as formulas. If they cannot be outputs, this is `self`.
        """
        if _is_of_release_1_0_0(self.statement) and self.open_names:
            with contextlib.suppress(SettingError):
                assumed = self._with_outputs(self.open_names)
                check_consistency(assumed.statement)
                return replace(assumed, formula_error=(error.key, str(error)))
        return self

    def warnings(self) -> Iterator[tuple[Key, str]]:
        """Warn of assumed outputs: if a formula was meant, the study fails after one round."""
        if self.formula_error:
            key, message = self.formula_error
            names = [f"`{name}`" for name in self.statement.known_outputs]
            subject = f"each of {listed(names)}" if names[1:] else names[0]
            advice = "If it is one, write it with the backticks."
            yield key, f"{message}\nSo {subject} is taken for an output of the model's. {advice}"

    def check_assumed(self, returned: Collection[str]) -> None:
        """Raise `SettingError` if an output is assumed, and is not among those `returned`."""
        if self.formula_error and not set(self.statement.known_outputs) <= set(returned):
            raise SettingError(*self.formula_error)

    def check_returned(self, returned: Sequence[str]) -> None:
        """Raise `SettingError` for the first output in use that is not among those `returned`."""
        statement = self.statement
        for name in statement.missing(returned):
            if self.formula_error and name in statement.known_outputs:
                raise SettingError(*self.formula_error)
            for constraint in statement.output_constraints:
                if name in constraint.terms:
                    _refuse_an_empty_range(statement, constraint)
            raise missing_output_error(statement, name, returned)

    def _with_outputs(self, names: Sequence[str]) -> Self:
        if not names:
            return self
        known = (*self.statement.known_outputs, *names)
        return replace(self, statement=_parsed(replace(self.statement, known_outputs=known)))


@lru_cache(maxsize=32)
def interpret(
    inputs: tuple[tuple[str, Input, str], ...],
    declared: tuple[tuple[str, Output], ...],
    minimize: str | None,
    maximize: str | None,
    subject_to: tuple[str, ...],
    command_args: tuple[str, ...],
) -> Interpretation:
    """Parse and check a study's problem, before any run. Raises `SettingError`.

    It is cached, as a study is often copied or read back, and the check may solve MILPs. Each input
    comes with its choices as text, since 1, 1.0 and True are equal keys of a cache.
    """
    check_objective(minimize, maximize)
    specs = {name: spec for name, spec, _ in inputs}
    written = Statement(specs, dict(declared), minimize, maximize, subject_to, command_args)
    try:
        as_formulas = _parsed(written)
        check_consistency(as_formulas)
    except SettingError as error:
        if not (assumed := Interpretation(written).avoiding(error)).formula_error:
            raise
        return assumed
    return Interpretation(as_formulas)


def _parsed(statement: Statement) -> Statement:
    """The statement, with the constraints that its `subject_to` stands for."""
    found: list[Constraint] = []
    for line, text in enumerate(statement.subject_to):
        try:
            found += [replace(c, line=line) for c in read_line(text, statement.vocabulary)]
        except ValueError as error:
            raise SettingError(("subject_to", line), str(error)) from None
    return replace(statement, constraints=tuple(found))


def read_line(text: str, known: Vocabulary) -> list[Constraint]:
    """A line that can be a limit on one name is that, unless it is a range. Raises `ValueError`."""
    plain = parse_plain_constraint(text, known)
    try:
        found = parse_constraints(text, known)
    except ValueError:
        if plain is None:
            raise
        return [plain]
    if plain is not None and not (len(found) > 1 and _is_a_range(plain, known)):
        check_spelling(plain.names, text, known, alone=True)
        return [_with_its_formula(plain, known)]
    if re.search("=[<>]", re.sub("`[^`]*`", "", text)):
        raise ValueError("write <= or >=, with the equals sign last.")
    for constraint in found:
        alone = constraint.formula is None and len(constraint.terms) == 1
        check_spelling(constraint.names, text, known, alone)
    return found if len(found) > 1 else [replace(found[0], text=text)]


def _with_its_formula(plain: Constraint, known: Vocabulary) -> Constraint:
    """A limit on an unknown name such as ``abs(err)``, with the formula that the name spells."""
    name = next(iter(plain.terms), "")
    if not name or name in (*known.inputs, *known.outputs) or f"`{name}`" in plain.text:
        return plain
    try:
        formula = parse_formula(name)
    except ValueError:
        return plain
    if isinstance(formula, str | float):
        return plain
    on_inputs = set(names_in(formula)) <= set(known.inputs)
    if on_inputs and isinstance(formula, Event):  # inputs leave nothing to chance
        return plain
    return replace(plain, formula=formula, may_be_returned=not on_inputs)


def _is_a_range(plain: Constraint, known: Vocabulary) -> bool:
    """``0.6 < load <= 0.9`` is one. In ``stock<demand <= 0.03``, an output is so named."""
    if set(plain.terms) <= {*known.inputs, *known.outputs}:
        return False
    strict = [each for each in parse_comparisons(plain.text) if len(each.operator) == 1]
    sides = [side for each in strict for side in (each.left, each.right)]
    return any(set(names_in(side.formula)) <= set(known.inputs) for side in sides)


def _open_names(text: str, known: Vocabulary) -> list[str]:
    """The names that the line limits if read without formulas, and does not limit as it is read."""
    plain = parse_plain_constraint(text, known)
    if plain is None or set(plain.terms) <= set(known.inputs):
        return []
    limited: set[str] = set()
    with contextlib.suppress(ValueError):
        for each in read_line(text, known):
            limited.update(each.terms if each.formula is None or each.may_be_returned else ())
    return [n for n in plain.terms if n not in limited and not _is_never_a_name(n, known)]


def _is_never_a_name(text: str, known: Vocabulary) -> bool:
    """No release takes ``abs(a)``, ``ln(a)`` or ``a^2`` of an input for an output."""
    patterns = (_FUNCTION_OF, LOGARITHM_OF, POWER_OF)
    return any((found := each.fullmatch(text)) and found[1] in known.inputs for each in patterns)


def _is_of_release_1_0_0(statement: Statement) -> bool:
    """Whether the inputs are ranges, no output is declared, and no constraint needs a formula."""
    ranges_only = not any(
        spec.choices or spec.values or spec.step or spec.fixed is not None
        for spec in statement.inputs.values()
    )
    plain = (parse_plain_constraint(text, statement.vocabulary) for text in statement.subject_to)
    return ranges_only and not statement.declared and all(plain)


def _refuse_an_empty_range(statement: Statement, constraint: Constraint) -> None:
    """``3 < load <= 2`` is no valid range, so it was read as a limit on an output ``3 < load``."""
    try:
        parse_constraints(constraint.text, statement.vocabulary)
    except ValueError as error:
        if isinstance(error, EmptyRangeError):
            raise SettingError(statement.key_of(constraint), str(error)) from None
