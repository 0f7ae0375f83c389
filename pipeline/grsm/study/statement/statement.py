"""A study's problem statement: its inputs, its outputs, its objective and its constraints."""

from collections import ChainMap
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.study.formula.constraints import Constraint, Vocabulary
from grsm.study.formula.parser import parse_formula
from grsm.study.formula.statistics import of_statistics
from grsm.study.formula.tree import Formula, has_statistics, names_in, renamed
from grsm.study.loading.locations import Key, SettingError
from grsm.study.region.domain import Domain
from grsm.study.region.nearest import find_anchors, needs_a_search
from grsm.study.region.region import Region
from grsm.study.schema.inputs import Input
from grsm.study.schema.observations import MISFIT, Observation
from grsm.study.schema.outputs import Output
from grsm.study.statement.derived import Derived
from grsm.study.statement.each_value import at_index, common_length, for_each_value
from grsm_tasks.series import element, elements, series_of


@dataclass(frozen=True)
class Statement:
    """The problem as parsed. `check_consistency` sees to it that its parts fit together."""

    inputs: dict[str, Input]
    declared: dict[str, Output]
    minimize: str | None
    maximize: str | None
    subject_to: tuple[str, ...]
    command_args: tuple[str, ...]
    """The names under `simulator.args` of a command, where they are placeholders too."""
    match: dict[str, Observation] = field(default_factory=dict)
    written: tuple[Constraint, ...] = ()
    """The parsed lines of `subject_to`. A range gives two."""
    known_outputs: tuple[str, ...] = ()
    """Outputs that are not `declared`, but that the model is known to return in every run."""
    returned_lengths: tuple[tuple[str, int], ...] = ()
    """The series that the model is known to return, each with its number of values."""

    @property
    def objective(self) -> str:
        return self.minimize or self.maximize or MISFIT * bool(self.match)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        fixed = {n: s.fixed for n, s in self.inputs.items() if not (s.fixed is None or s.choices)}
        return Vocabulary(self.inputs, fixed, {*self.declared, *self.known_outputs})

    @cached_property
    def constraints(self) -> list[Constraint]:
        """The `written` ones, with a limit on a series as one for each of its values."""
        found, lengths = [], self.lengths
        for constraint in self.written:
            with _at(self.key_of(constraint)):
                found += for_each_value(constraint, lengths)
        return found

    @cached_property
    def input_constraints(self) -> list[Constraint]:
        return [c for c in self.written if self.inputs.keys() >= set(c.names)]

    @cached_property
    def output_constraints(self) -> list[Constraint]:
        return [c for c in self.constraints if not self.inputs.keys() >= set(c.names)]

    @cached_property
    def region(self) -> Region:
        return Region(Domain(self.inputs, self.input_constraints))

    @cached_property
    def anchors(self) -> Floats:
        """Allowed points, where it takes a search to find one."""
        return find_anchors(self.region) if needs_a_search(self.region) else np.empty((0, 0))

    @cached_property
    def outputs(self) -> list[str]:
        """The objective, then the outputs that have limits. Some may be `derived`."""
        limited = (name for c in self.output_constraints for name in c.terms)
        return list(dict.fromkeys([self.objective, *limited]))

    @cached_property
    def observed(self) -> dict[str, tuple[float, float]]:
        """Each observed number, by its output: its value, and its deviation or else NaN."""
        return {
            element(name, index) if own.is_series else name: (value, sd)
            for name, own in self.match.items()
            for index, value, sd in own.numbers()
        }

    @cached_property
    def measured(self) -> list[str]:
        """The `outputs`, with what single runs give for a statistic or the misfit in its place."""
        names = [*self.observed, *self.outputs[bool(self.match) :]]
        parts = (names_in(self.derived[n].formula) if self.is_statistic(n) else [n] for n in names)
        return [n for n in dict.fromkeys(n for own in parts for n in own) if n not in self.inputs]

    @cached_property
    def formulas(self) -> dict[str, Formula]:
        """The `declared` outputs that have a formula, each after those that it rests on."""
        found = {}
        for name, output in self.declared.items():
            if output.formula:
                with _at(("outputs", name, "formula")):
                    found[name] = parse_formula(output.formula, self.vocabulary.outputs)
        graph = {
            name: [whole for n in names_in(own) for whole in (n, series_of(n)) if whole in found]
            for name, own in found.items()
        }
        try:
            return {name: found[name] for name in TopologicalSorter(graph).static_order()}
        except CycleError as error:
            circle = error.args[1]
            message = f"this formula rests on itself: {' needs '.join(reversed(circle))}."
            raise SettingError(("outputs", circle[0], "formula"), message) from None

    @cached_property
    def objective_formula(self) -> Formula | None:
        """The objective's own text as a formula, if that is no name and holds a statistic."""
        if self.objective not in self.vocabulary.outputs:
            with suppress(ValueError):
                formula = parse_formula(self.objective, self.vocabulary.outputs)
                return formula if has_statistics(formula) else None
        return None

    @cached_property
    def lengths(self) -> dict[str, int]:
        """The number of values in each series that is known, whether returned or worked out."""
        observed = {name: len(own.value) for name, own in self.match.items() if own.is_series}
        lengths = {n: count for n, count in observed.items() if n not in self.formulas}
        lengths = dict(self.returned_lengths) | lengths
        for name, formula in self.formulas.items():
            with _at(("outputs", name, "formula")):
                if length := common_length(names_in(formula), lengths):
                    lengths[name] = length
        return lengths

    @cached_property
    def derived(self) -> dict[str, Derived]:
        """The outputs that have a formula, each after those that it rests on.

        A series is there value by value. A statistic's formula names no other statistic.
        """
        found: dict[str, Derived] = {}

        def add(name: str, formula: Formula, key: Key, may_be_returned: bool = False) -> None:
            named = (found[n] for n in names_in(formula) if n in found)
            formula = renamed(formula, {n.name: n.formula for n in named if n.is_statistic})
            with _at(key):
                formula = of_statistics(formula) if has_statistics(formula) else formula
            found[name] = Derived(name, formula, may_be_returned)

        for name, formula in self.formulas.items():
            key = ("outputs", name, "formula")
            for index in range(self.lengths.get(name, 0)):
                add(element(name, index), at_index(formula, index, self.lengths), key)
            if name not in self.lengths:
                add(name, formula, key)
        if self.objective_formula is not None:
            add(self.objective, self.objective_formula, self.key_of_output(self.objective))
        for c in self.output_constraints:
            if c.formula is not None:
                add(next(iter(c.terms)), c.formula, self.key_of(c), c.may_be_returned)
        return found

    def is_statistic(self, name: str) -> bool:
        return name in self.derived and self.derived[name].is_statistic

    def spread(self, names: Iterable[str]) -> list[str]:
        """The names, with those of its values in place of each series."""
        own = (elements(n, self.lengths[n]) if n in self.lengths else [n] for n in names)
        return [name for each in own for name in each]

    def whole(self, name: str) -> str:
        """The series that this is a value of, if the study knows of one; else the name itself."""
        series = series_of(name)
        is_read_whole = series in self.declared and self.declared[series].reduce == "none"
        is_known = is_read_whole or series in self.lengths or series in self.formulas
        return series if is_known and name not in self.declared else name

    def is_computed(self, name: str, returned: Collection[str]) -> bool:
        """Whether an output's values come from its formula, if the model `returned` these."""
        derived = self.derived.get(name)
        return derived is not None and not (derived.may_be_returned and name in returned)

    def sources(self, names: Iterable[str], returned: Collection[str] = ()) -> list[str]:
        """The model's own outputs that these rest on. A formula that it has `returned` is one."""
        seen: dict[str, None] = {}
        found: dict[str, None] = {}
        ahead = list(names)[::-1]
        while ahead:
            if (name := ahead.pop()) in seen or name in self.inputs:
                continue
            seen[name], whole = None, self.whole(name)
            if self.match and name == MISFIT:
                ahead += [*self.match][::-1]
            elif self.is_computed(name, returned):
                ahead += names_in(self.derived[name].formula)[::-1]
            elif whole in self.formulas:
                ahead += names_in(self.formulas[whole])[::-1]
            else:
                found[whole] = None
        return [*found]

    @cached_property
    def expected(self) -> list[str]:
        """The `sources` of the `outputs`, for a model that returns every formula that it may."""
        return self.sources(self.outputs, returned=self.derived)

    @cached_property
    def required(self) -> list[str]:
        """What every run must return."""
        return [name for name in self.expected if name not in self.derived] or self.expected

    @cached_property
    def optional(self) -> list[str]:
        """What else the study would use or keep, if a run returns it."""
        wanted = [*self.outputs, *self.declared]
        names = self.sources(wanted, returned=self.derived) + self.sources(wanted)
        return [name for name in dict.fromkeys(names) if name not in self.required]

    def missing(self, returned: Collection[str]) -> list[str]:
        """The `expected` outputs that are not `returned`, and do not follow from those."""
        returned = {*returned, *map(series_of, returned)}
        absent = (name for name in self.expected if name not in returned)
        return [name for name in absent if not set(self.sources([name])) <= set(returned)]

    def completed(
        self, codes: Mapping[str, Floats], returned: Mapping[str, Floats]
    ) -> tuple[dict[str, Floats], dict[str, Bools]]:
        """Runs' outputs with the `derived` ones, and by cause the runs that lack one in use.

        `codes` are their inputs', as `Input.codes` has them. A series has a column for each value,
        and a statistic has none.
        """
        outputs, faults, count = dict(returned), dict[str, Bools](), len(next(iter(codes.values())))
        known = ChainMap(self.numbers(codes), outputs)
        for name, derived in self.derived.items():
            outputs[name], own = derived.column(known, count)
            faults |= own
        used = [outputs[name] for name in (*self.outputs, *self.observed) if name in self.derived]
        lacking = np.isnan([np.zeros(count), *used]).any(axis=0)
        faults = {cause: where & lacking for cause, where in faults.items()}
        for name in self.known_outputs:  # a worker may have accepted a run without it
            absent = np.isnan(outputs.get(name, np.full(count, np.nan)))
            faults[f"the model returned no {name}"] = absent
        faults |= self.faults_of_length(returned, count)
        return {name: own for name, own in outputs.items() if not self.is_statistic(name)}, faults

    def faults_of_length(self, returned: Mapping[str, Floats], count: int) -> dict[str, Bools]:
        """By cause, the runs in which a series in use has a wrong number of values."""
        missing, faults = np.full(count, np.nan), {}
        for name in (name for name in self.required if name in self.lengths):
            length = self.lengths[name]
            last, more = (
                np.isfinite(returned.get(element(name, length - i), missing)) for i in (1, 0)
            )
            basis = "were observed" if name in self.match else "it first had"
            faults[f"{name} has more values than the {length:,} that {basis}"] = more
            faults[f"{name} has fewer values than the {length:,} that {basis}"] = ~last
        return faults

    def numbers(self, codes: Mapping[str, Floats]) -> dict[str, Floats]:
        """The inputs' values in formulas, from their codes. A choice that is text gives NaN."""
        return {name: _numbers(self.inputs[name], column) for name, column in codes.items()}

    def key_of(self, constraint: Constraint) -> Key:
        return ("subject_to", constraint.line)

    def key_of_output(self, name: str) -> Key:
        """The first key that names an output."""
        name = name if name in self.outputs else self.whole(name)
        if name in self.match or (self.match and name == MISFIT):
            return ("match", name) if name in self.match else ("match",)
        if name == self.objective:
            return ("maximize",) if self.maximize else ("minimize",)
        for constraint in (*self.written, *self.constraints):
            if name in (*constraint.terms, *constraint.names):
                return self.key_of(constraint)
        if name in self.declared:
            return ("outputs", name)
        users = (n for n, formula in self.formulas.items() if name in names_in(formula))
        user = next(users, None)
        return self.key_of_output(self.objective) if user is None else ("outputs", user, "formula")


@contextmanager
def _at(key: Key) -> Iterator[None]:
    """Turn a formula's `ValueError` into a `SettingError` about this key."""
    try:
        yield
    except ValueError as error:
        raise SettingError(key, str(error)) from None


def _numbers(spec: Input, codes: Floats) -> Floats:
    if not spec.choices:
        return codes
    numbers = [np.nan if isinstance(choice, str) else float(choice) for choice in spec.choices]
    return np.take([*numbers, np.nan], np.nan_to_num(codes, nan=-1).astype(int))
