"""Settle whether a text in a study is a formula, or the name of an output.

Release 1.0.0 had no formulas, so a model may have an output called ``abs(err)``, ``max(a,b)`` or
``0<load``. Only this module weighs the two readings of a line. A `Statement` has one.

- ``abs(err) <= 3`` is the same constraint either way. It becomes a `Derived` output that gives way
  to a value that the model returns under that name.
- ``max(a,b) <= 3`` of two inputs, and ``0<load <= 3``, are other constraints as formulas than as
  names. Such a text is an *open name*. It is a formula until the earlier data or the first
  successful run have an output of that name.
  So is a statistic such as ``sd(x)``, which release 1.1.0 took for a name.
- If the study is invalid with its open names as formulas, and an earlier release would have
  accepted it, they are *assumed* to be outputs. If the model returns no such outputs, the first
  error stands.

The same runs show which outputs are series, and how long.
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
from grsm.study.formula.parser import names_read_otherwise, parse_comparisons, parse_formula
from grsm.study.formula.tree import Event, has_statistics, names_in
from grsm.study.loading.locations import Key, SettingError
from grsm.study.schema.inputs import Input
from grsm.study.schema.observations import Observation
from grsm.study.schema.outputs import Output
from grsm.study.statement.consistency import (
    check_consistency,
    check_objective,
    missing_output_error,
)
from grsm.study.statement.series_checks import check_observations, check_series
from grsm.study.statement.statement import Statement
from grsm_tasks.reading.spelling import listed
from grsm_tasks.series import length_among

_FUNCTION_OF = re.compile(r"(?:abs|exp|log|sqrt)\((.+)\)")
_STATISTIC_OF = re.compile(r"\w+\s*\(([^(),]+)(?:,[^()]*)?\)")
_MOST_SINGLED_OUT = 8  # open names; each takes a parse of the whole study


@dataclass(frozen=True)
class Interpretation:
    """The statement as it reads so far, and what may yet change that."""

    statement: Statement
    formula_error: tuple[Key, str] | None = None
    """If some outputs are only `assumed`: what is wrong with them as formulas."""
    assumed: tuple[str, ...] = ()
    series_error: tuple[Key, str] | None = None
    """What is wrong with the study, given the series that the model returns."""

    @cached_property
    def open_names(self) -> list[str]:
        """The texts that are read as formulas, unless the model has outputs of those names."""
        known = self.statement.vocabulary
        found = (name for text in self.statement.subject_to for name in _open_names(text, known))
        return list(dict.fromkeys([*found, *_statistics_or_names(self.statement)]))

    @cached_property
    def alternatives(self) -> list[list[str]]:
        """The outputs that a run needs if all the open names are outputs, or any one of them."""
        found: dict[tuple[str, ...], None] = {}
        for names in [self.open_names, *([name] for name in self.open_names[:_MOST_SINGLED_OUT])]:
            with contextlib.suppress(SettingError):
                found[tuple(self._with_outputs(names).statement.required)] = None
        return [[*names] for names in found if [*names] != self.statement.required]

    def given(self, returned: Container[str], at: Mapping[str, Any] | None = None) -> Self:
        """Take as outputs the open names that were `returned`, or that rule out the point `at`.

        A series is `returned` under the names of its values.
        """
        settled = self._with_outputs([name for name in self.open_names if name in returned])
        settled = settled._with_series(returned)
        if at is not None and settled.open_names:
            domain = settled.statement.region.domain
            if reason := domain.first_objection(domain.codes_of(at)):
                return settled.avoiding(SettingError(("at",), reason))
        return settled

    def avoiding(self, error: SettingError) -> Self:
        """Assume that the open names are outputs, if an earlier release would have accepted that.

        `error` is what is wrong with them as formulas. If they cannot be outputs, this is `self`.
        """
        names = self.open_names
        if not _is_of_release_1_0_0(self.statement):
            # Nobody gives an output of the model's a second name through a formula.
            aliases = {output.formula for output in self.statement.declared.values()}
            names = [n for n in _statistics_or_names(self.statement) if n not in aliases]
        if names and not self.statement.match:
            with contextlib.suppress(SettingError):
                assumed = self._with_outputs(names)
                check_consistency(assumed.statement)
                if any(each.is_statistic for each in assumed.statement.derived.values()):
                    return self  # no earlier release had those
                return replace(
                    assumed, formula_error=(error.key, str(error)), assumed=(*self.assumed, *names)
                )
        return self

    def warnings(self) -> Iterator[tuple[Key, str]]:
        """Warn of assumed outputs: if a formula was meant, the study fails after one round."""
        if self.formula_error:
            key, message = self.formula_error
            names = [f"`{name}`" for name in self.assumed]
            subject = f"each of {listed(names)}" if names[1:] else names[0]
            advice = "If it is one, write it with the backticks."
            yield key, f"{message}\nSo {subject} is taken for an output of the model's. {advice}"

    def check_assumed(self, returned: Collection[str]) -> None:
        """Raise `SettingError` if an output is assumed, and is not among those `returned`."""
        if self.formula_error and not set(self.assumed) <= set(returned):
            raise SettingError(*self.formula_error)

    def check_returned(self, returned: Sequence[str]) -> None:
        """Raise `SettingError` for the first output in use that is not among those `returned`."""
        statement = self.statement
        if self.series_error:
            raise SettingError(*self.series_error)
        for name in statement.missing(returned):
            if self.formula_error and name in self.assumed:
                raise SettingError(*self.formula_error)
            for constraint in statement.output_constraints:
                if name in constraint.terms:
                    _refuse_an_empty_range(statement, constraint)
            raise missing_output_error(statement, name, returned)

    def _with_series(self, returned: Container[str]) -> Self:
        """With the length of each series that the study names whole, unless that is known."""
        statement = self.statement
        named = dict.fromkeys([*statement.required, *statement.optional])
        found = [
            (name, length)
            for name in named
            if name not in statement.lengths and name not in returned
            if (length := length_among(name, returned))
        ]
        if not found or self.series_error:
            return self
        settled = replace(statement, returned_lengths=(*statement.returned_lengths, *found))
        try:
            check_series(settled)
            check_observations(settled)
        except SettingError as error:
            return replace(self, series_error=(error.key, str(error)))
        return replace(self, statement=settled)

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
    match: tuple[tuple[str, Observation], ...],
) -> Interpretation:
    """Parse and check a study's problem, before any run. Raises `SettingError`.

    It is cached, as a study is often copied or read back, and the check may solve MILPs. Each input
    comes with its choices as text, since 1, 1.0 and True are equal keys of a cache.
    """
    check_objective(minimize, maximize, bool(match))
    specs = {name: spec for name, spec, _ in inputs}
    written = Statement(
        specs, dict(declared), minimize, maximize, subject_to, command_args, dict(match)
    )
    written = replace(written, known_outputs=_statistics_of_inputs(written))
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
    return replace(statement, written=tuple(found))


def read_line(text: str, known: Vocabulary) -> list[Constraint]:
    """A line that can be a limit on one name is that, unless it is a range. Raises `ValueError`."""
    plain = parse_plain_constraint(text, known)
    try:
        found = parse_constraints(text, known)
    except ValueError:
        if plain is None or names_read_otherwise(text, known.outputs):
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
        formula = parse_formula(name, known.outputs)
    except ValueError:
        return plain
    if isinstance(formula, str | float):
        return plain
    on_inputs = set(names_in(formula)) <= set(known.inputs)
    if on_inputs and isinstance(formula, Event):  # inputs leave nothing to chance
        return plain
    return replace(
        plain, formula=formula, may_be_returned=not (on_inputs or has_statistics(formula))
    )


def _is_a_range(plain: Constraint, known: Vocabulary) -> bool:
    """``0.6 < load <= 0.9`` is one. In ``stock<demand <= 0.03``, an output is so named."""
    if set(plain.terms) <= {*known.inputs, *known.outputs}:
        return False
    strict = [
        each for each in parse_comparisons(plain.text, known.outputs) if len(each.operator) == 1
    ]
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


def _statistics_or_names(statement: Statement) -> list[str]:
    """The texts that are read as statistics or as joined conditions, and may be outputs' names."""
    known, objective = statement.vocabulary.outputs, statement.objective
    formulas = (output.formula for output in statement.declared.values() if output.formula)
    texts = (*statement.subject_to, *formulas, *[objective] * (objective not in known))
    found = [name for text in texts for name in names_read_otherwise(text, known)]
    return [*dict.fromkeys([*[objective] * (statement.objective_formula is not None), *found])]


def _statistics_of_inputs(statement: Statement) -> tuple[str, ...]:
    """Texts like ``sd(x)`` for an input x, which can only be outputs' names."""
    found = map(_STATISTIC_OF.fullmatch, _statistics_or_names(statement))
    return tuple(each[0] for each in found if each and each[1].strip() in statement.inputs)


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
