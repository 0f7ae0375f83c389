"""A study's problem statement: its inputs, its outputs, its objective and its constraints."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.study.formula.constraints import Constraint, Vocabulary
from grsm.study.formula.parser import parse_formula
from grsm.study.formula.tree import names_in
from grsm.study.loading.locations import Key, SettingError
from grsm.study.region.domain import Domain
from grsm.study.region.nearest import find_anchors, needs_a_search
from grsm.study.region.region import Region
from grsm.study.schema.inputs import Input
from grsm.study.schema.outputs import Output
from grsm.study.statement.derived import Derived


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
    constraints: tuple[Constraint, ...] = ()
    """The parsed lines of `subject_to`. A range gives two."""
    known_outputs: tuple[str, ...] = ()
    """Outputs that are not `declared`, but that the model is known to return in every run."""

    @property
    def objective(self) -> str:
        return self.minimize or self.maximize or ""

    @cached_property
    def vocabulary(self) -> Vocabulary:
        fixed = {n: s.fixed for n, s in self.inputs.items() if not (s.fixed is None or s.choices)}
        return Vocabulary(self.inputs, fixed, {*self.declared, *self.known_outputs})

    @cached_property
    def input_constraints(self) -> list[Constraint]:
        return [c for c in self.constraints if self.inputs.keys() >= set(c.names)]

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
    def derived(self) -> dict[str, Derived]:
        """The outputs that have a formula, each after those that it rests on."""
        found = {
            name: Derived(name, parse_formula(output.formula))
            for name, output in self.declared.items()
            if output.formula
        }
        graph = {name: [n for n in names_in(d.formula) if n in found] for name, d in found.items()}
        try:
            found = {name: found[name] for name in TopologicalSorter(graph).static_order()}
        except CycleError as error:
            circle = error.args[1]
            message = f"this formula rests on itself: {' needs '.join(reversed(circle))}."
            raise SettingError(("outputs", circle[0], "formula"), message) from None
        for c in self.output_constraints:
            if c.formula is not None:
                found |= {name: Derived(name, c.formula, c.may_be_returned) for name in c.terms}
        return found

    def is_computed(self, name: str, returned: Collection[str]) -> bool:
        """Whether an output's values come from its formula, if the model `returned` these."""
        derived = self.derived.get(name)
        return derived is not None and not (derived.may_be_returned and name in returned)

    def sources(self, names: Iterable[str], returned: Collection[str] = ()) -> list[str]:
        """The model's own outputs that these rest on. A formula that it has `returned` is one."""
        found: dict[str, None] = {}
        ahead = list(names)[::-1]
        while ahead:
            if (name := ahead.pop()) not in found and name not in self.inputs:
                found[name] = None
                if self.is_computed(name, returned):
                    ahead += names_in(self.derived[name].formula)[::-1]
        return [name for name in found if not self.is_computed(name, returned)]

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
        absent = (name for name in self.expected if name not in returned)
        return [name for name in absent if not set(self.sources([name])) <= set(returned)]

    def completed(
        self, codes: Mapping[str, Floats], returned: Mapping[str, Floats]
    ) -> tuple[dict[str, Floats], dict[str, Bools]]:
        """Runs' outputs with the `derived` ones, and by cause the runs that lack one in use.

        `codes` are their inputs', as `Input.codes` has them.
        """
        outputs, faults, count = dict(returned), dict[str, Bools](), len(next(iter(codes.values())))
        numbers = self.numbers(codes)
        for name, derived in self.derived.items():
            outputs[name], own = derived.column(outputs | numbers, count)
            faults |= own
        used = [outputs[name] for name in self.outputs if name in self.derived]
        lacking = np.isnan([np.zeros(count), *used]).any(axis=0)
        faults = {cause: where & lacking for cause, where in faults.items()}
        for name in self.known_outputs:  # a worker may have accepted a run without it
            absent = np.isnan(outputs.get(name, np.full(count, np.nan)))
            faults[f"the model returned no {name}"] = absent
        return outputs, faults

    def numbers(self, codes: Mapping[str, Floats]) -> dict[str, Floats]:
        """The inputs' values in formulas, from their codes. A choice that is text gives NaN."""
        return {name: _numbers(self.inputs[name], column) for name, column in codes.items()}

    def key_of(self, constraint: Constraint) -> Key:
        return ("subject_to", constraint.line)

    def key_of_output(self, name: str) -> Key:
        """The first key that names an output."""
        if name == self.objective:
            return ("maximize",) if self.maximize else ("minimize",)
        for constraint in self.output_constraints:
            if name in (*constraint.terms, *constraint.names):
                return self.key_of(constraint)
        users = (n for n, derived in self.derived.items() if name in names_in(derived.formula))
        return ("outputs", name) if name in self.declared else ("outputs", next(users), "formula")


def _numbers(spec: Input, codes: Floats) -> Floats:
    if not spec.choices:
        return codes
    numbers = [np.nan if isinstance(choice, str) else float(choice) for choice in spec.choices]
    return np.take([*numbers, np.nan], np.nan_to_num(codes, nan=-1).astype(int))
