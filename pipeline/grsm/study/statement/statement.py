"""A study's problem statement: its inputs, its outputs, its objective and its constraints."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats
from grsm.study.formula.constraints import Constraint, Vocabulary, parse_constraints, shadowed_names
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
    """The keys that must fit together, which `check_consistency` sees to."""

    inputs: dict[str, Input]
    declared: dict[str, Output]
    minimize: str | None
    maximize: str | None
    subject_to: tuple[str, ...]
    command_args: tuple[str, ...]
    """The names under `simulator.args` of a command, where they are placeholders too."""
    returned: tuple[str, ...] = ()
    """The names that would be `shadowed`, and are taken for outputs."""
    objection: tuple[Key, str] | None = None
    """Why those cannot be formulas, if that is all that makes them outputs."""

    @property
    def objective(self) -> str:
        return self.minimize or self.maximize or ""

    @cached_property
    def vocabulary(self) -> Vocabulary:
        fixed = {name: spec.fixed for name, spec in self.inputs.items() if spec.fixed is not None}
        return Vocabulary(self.inputs, fixed, {*self.declared, *self.returned})

    @cached_property
    def constraints(self) -> list[Constraint]:
        found = []
        for line, text in enumerate(self.subject_to):
            try:
                found += [replace(c, line=line) for c in parse_constraints(text, self.vocabulary)]
            except ValueError as error:
                raise SettingError(("subject_to", line), str(error)) from None
        return found

    @cached_property
    def input_constraints(self) -> list[Constraint]:
        return [c for c in self.constraints if self.inputs.keys() >= set(c.names)]

    @cached_property
    def output_constraints(self) -> list[Constraint]:
        return [c for c in self.constraints if not self.inputs.keys() >= set(c.names)]

    @cached_property
    def shadowed(self) -> list[str]:
        """Formulas in `subject_to` whose text may also be the name of an output."""
        return shadowed_names(self.subject_to, self.vocabulary)

    def returning(self, names: Collection[str]) -> Self:
        """As it reads for a model that returns these outputs."""
        found = [name for name in self.shadowed if name in names]
        return replace(self, returned=(*self.returned, *found)) if found else self

    @cached_property
    def required_otherwise(self) -> list[str]:
        """What is `required` of a run that returns the `shadowed` names, if there are any."""
        return self.returning(self.shadowed).required if self.shadowed else []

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
        """Each comes after those that it rests on."""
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

    def sources(self, names: Iterable[str], stop_at_returned: bool = False) -> list[str]:
        """The model's own outputs that these rest on; or those that it may return, themselves."""
        found: dict[str, None] = {}
        ahead = list(names)[::-1]
        while ahead:
            if (name := ahead.pop()) not in found and name not in self.inputs:
                found[name] = None
                derived = self.derived.get(name)
                if derived and not (stop_at_returned and derived.may_be_returned):
                    ahead += names_in(derived.formula)[::-1]
        kept = {n for n, d in self.derived.items() if stop_at_returned and d.may_be_returned}
        return [name for name in found if name not in self.derived or name in kept]

    @cached_property
    def required(self) -> list[str]:
        """What every run must return."""
        names = self.sources(self.outputs, stop_at_returned=True)
        return [name for name in names if name not in self.derived] or names

    @cached_property
    def optional(self) -> list[str]:
        """What else the study would use or keep, if a run returns it."""
        wanted = [*self.outputs, *self.declared]
        names = self.sources(wanted, stop_at_returned=True) + self.sources(wanted)
        return [name for name in dict.fromkeys(names) if name not in self.required]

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
        for name in self.returned:  # a worker does not know that it is not the formula
            absent = np.isnan(outputs.get(name, np.full(count, np.nan)))
            faults[f"the model returned no {name}"] = absent
        return outputs, faults

    def numbers(self, codes: Mapping[str, Floats]) -> dict[str, Floats]:
        """What formulas take the inputs for."""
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
