"""A study's problem statement: its inputs, its objective and its parsed constraints."""

from dataclasses import dataclass
from functools import cached_property

from grsm.study.constraints import Constraint, parse_constraint
from grsm.study.inputs import Input
from grsm.study.locations import Key


@dataclass(frozen=True)
class Statement:
    """The keys that must fit together, which `check_consistency` sees to."""

    inputs: dict[str, Input]
    minimize: str | None
    maximize: str | None
    subject_to: tuple[str, ...]
    command_args: tuple[str, ...]
    """The names under `simulator.args` of a command, where they are placeholders too."""

    @property
    def objective(self) -> str:
        return self.minimize or self.maximize or ""

    @cached_property
    def input_constraints(self) -> list[Constraint]:
        return [c for c in self._constraints if c.terms.keys() <= self.inputs.keys()]

    @cached_property
    def output_constraints(self) -> list[Constraint]:
        return [c for c in self._constraints if not c.terms.keys() <= self.inputs.keys()]

    @cached_property
    def outputs(self) -> list[str]:
        """The objective, then the outputs that have limits."""
        limited = (name for c in self.output_constraints for name in c.terms)
        return list(dict.fromkeys([self.objective, *limited]))

    def key_of(self, constraint: Constraint) -> Key:
        return ("subject_to", self.subject_to.index(constraint.text))

    def key_of_output(self, name: str) -> Key:
        """The first key that names an output."""
        if name == self.objective:
            return ("maximize",) if self.maximize else ("minimize",)
        return next(self.key_of(c) for c in self.output_constraints if name in c.terms)

    @cached_property
    def _constraints(self) -> list[Constraint]:
        return [parse_constraint(text) for text in self.subject_to]
