"""The units in which a program has printed its outputs, over all workers and sittings.

The journal's lines keep each number with its unit. Its readers get the numbers in the units that
the study declares now, so declaring one later loses no run.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from grsm.study.study import Study
from grsm_tasks.outcomes import OUTCOME_SCHEMA, Outcome, outcome_table, outcomes_in
from grsm_tasks.reading.units import (
    UnitError,
    are_convertible,
    are_different,
    change_of_unit,
    converted,
    converted_number,
)
from grsm_tasks.series import Measurement


@dataclass(frozen=True)
class UnitChange:
    """An output without a declared unit has come in two. One of them may be empty."""

    name: str
    first: str
    other: str

    @property
    def cause(self) -> str:
        return change_of_unit(self.name, self.first, self.other)

    @property
    def declaration(self) -> str:
        """The line of `outputs:` that settles it."""
        return f"{self.name}: {{unit: {self.first or self.other}}}"


class PrintedUnits:
    def __init__(self, outcomes: pa.Table | None = None) -> None:
        self._seen: dict[str, list[str]] = {}
        """Each output's units in the order of their first run. A bare number's is empty."""
        self._changes: dict[str, UnitChange] = {}
        self._converted: tuple[object, pa.Table] = None, OUTCOME_SCHEMA.empty_table()
        """The first outcomes as `in_units_of` last gave them, and what that depended on."""
        if outcomes is not None:
            self.note(outcomes)

    def note(self, outcomes: pa.Table) -> None:
        if outcomes["units"].null_count == len(outcomes):
            return
        for outcome in outcomes_in(outcomes):
            for name, unit in _units_of(outcome):
                if unit not in (seen := self._seen.setdefault(name, [])):
                    seen.append(unit)
                    if are_different(seen[0], unit):
                        self._changes.setdefault(name, UnitChange(name, seen[0], unit))

    def changes(self, study: Study) -> list[UnitChange]:
        return [change for name, change in self._changes.items() if not _declared(study, name)]

    def changes_in_use(self, study: Study) -> list[UnitChange]:
        """Those of the outputs that the study names."""
        named = (*study.statement.required, *study.statement.optional)
        return [change for change in self.changes(study) if change.name in named]

    def rescaled(self, stored: Study, study: Study) -> list[str]:
        """The outputs whose stored numbers `study` converts. Raises if it cannot."""
        names = []
        for name, seen in self._seen.items():
            wanted = _declared(study, name)
            if odd := [u for u in seen if wanted and u and not are_convertible(u, wanted)]:
                message = f"the stored runs are in {odd[0]}, which cannot be converted to {wanted}."
                raise study.error(("outputs", name, "unit"), message)
            before, now = (_declared(each, name) or seen[0] for each in (stored, study))
            if any(seen) and before and are_different(before, now):
                names.append(name)
        return names

    def in_units_of(self, study: Study, outcomes: pa.Table) -> pa.Table:
        """With each number in its declared unit.

        Until one is declared, a run that has left the first unit counts as failed. Outcomes are
        only ever appended, so each is converted once.
        """
        wanted = {
            name: unit
            for name, seen in self._seen.items()
            if (unit := _declared(study, name)) and set(seen) - {"", unit}
        }
        changes = self.changes_in_use(study)
        if not (wanted or changes):
            return outcomes
        rule, done = self._converted
        done = done if rule == (wanted, changes) else done.slice(0, 0)
        if new := [_restated(run, wanted, changes) for run in outcomes_in(outcomes[len(done) :])]:
            done = pa.concat_tables([done, outcome_table(new)])
        self._converted = (wanted, changes), done
        return done


def _declared(study: Study, name: str) -> str | None:
    output = study.statement.declared.get(name)
    return output.unit if output else None


def _units_of(outcome: Outcome) -> Iterator[tuple[str, str]]:
    """A bare 0 is 0 in any unit, so it tells nothing."""
    if outcome.units is not None:
        for name, value in outcome.outputs.items():
            if name in outcome.units or np.nan_to_num(value).any():
                yield name, outcome.units.get(name, "")


def _converted(value: Measurement, unit: str, wanted: str) -> Measurement:
    if isinstance(value, list):
        return list(converted(np.array(value), unit, wanted).tolist())
    return converted_number(value, unit, wanted)


def _restated(outcome: Outcome, wanted: dict[str, str], changes: list[UnitChange]) -> Outcome:
    own = dict(_units_of(outcome))
    for change in changes:
        if are_different(own.get(change.name, change.first), change.first):
            return replace(outcome, status="failed", cause=change.cause)
    units = {name: unit for name, unit in wanted.items() if own.get(name)}
    try:
        numbers = {n: _converted(outcome.outputs[n], own[n], to) for n, to in units.items()}
    except UnitError as error:  # an earlier release allowed the amendment
        return replace(outcome, status="failed", cause=str(error))
    if not numbers:
        return outcome
    return replace(
        outcome, outputs={**outcome.outputs, **numbers}, units={**(outcome.units or {}), **units}
    )
