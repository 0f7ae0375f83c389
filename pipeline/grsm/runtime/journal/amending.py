"""Changing a study that has runs: what may change, and which runs still apply afterwards."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

from grsm.engine.coded_study import CodedStudy
from grsm.engine.optimizer import Optimizer
from grsm.engine.record import StudyRecord, output_columns, series_columns
from grsm.errors import StudyError
from grsm.report.summary import counted
from grsm.runtime.journal.earlier_outputs import amended_outputs, with_columns
from grsm.runtime.journal.events import Amendment
from grsm.runtime.journal.printed_units import PrintedUnits
from grsm.runtime.journal.provenance import differing_keys
from grsm.study.study import Study
from grsm_tasks.reading.spelling import listed
from grsm_tasks.reading.units import are_different

_PROBLEM = (
    "inputs",
    "outputs",
    "minimize",
    "maximize",
    "match",
    "subject_to",
    "starts",
    "trade_off",
)
AMENDABLE = (*_PROBLEM, "plans", "tolerance", "confidence", "batch", "description")
"""The study's keys that take the file's value with ``--amend``."""
_LABELS = ("label", "unit")


@dataclass(frozen=True)
class RunCounts:
    """How a study's runs stand, under its settings as they are now."""

    set_aside: int
    """The finished runs that do not apply."""
    successes: int
    """Among those that do."""
    earlier_set_aside: int

    @classmethod
    def of(cls, record: StudyRecord) -> Self:
        history = CodedStudy(record).finished_and_pending(record.rounds, record.outcomes)[0]
        own = history[history.rounds > 0]
        return cls(
            len(record.outcomes) - len(own) - record.compared,
            int(own.ok.sum()),
            len(record.earlier) - (len(history) - len(own)),
        )


def in_stored_order(study: Study, stored: Study) -> Study:
    """The journal lists a point's values in the order that the inputs first had."""
    if study.inputs.keys() != stored.inputs.keys() or [*study.inputs] == [*stored.inputs]:
        return study
    return study.replace(inputs={name: study.inputs[name] for name in stored.inputs})


def differences(stored: Study, study: Study) -> dict[str, Any]:
    """The values of `study` for the `AMENDABLE` keys in which it differs."""
    new = study.to_dict()
    return {key: new[key] for key in differing_keys(new, stored.to_dict()) if key in AMENDABLE}


def changes_of_measurement(record: StudyRecord, study: Study) -> list[str]:
    """The ways in which stored numbers would mean something else than those of new runs."""
    stored = record.study
    old, new = (_sources(each) for each in (stored, study))
    returned = {*output_columns(record.outcomes), *series_columns(record.outcomes)}
    found = [
        f"the output {name} is read in another way"
        for name in (*study.statement.required, *study.statement.optional)
        if name in returned and old.get(name, {}) != new.get(name, {})
        if name not in study.statement.derived
    ]
    old_units, new_units = (_units(each) for each in (stored, study))
    converted = PrintedUnits(record.outcomes).rescaled(stored, study)
    return found + [
        f"the stored runs' {name} is not converted from {old_units[name]} to {unit}"
        for name, unit in new_units.items()
        if are_different(old_units.get(name, unit), unit)
        if name not in (*converted, *study.statement.derived)
    ]


def checked_amendment(
    record: StudyRecord, study: Study, keys: Collection[str], same_model: bool
) -> tuple[Amendment, list[str]]:
    """The event that gives these keys the values of `study`, and what to tell the user of it.

    Raises if the stored runs cannot go on as that study.
    """
    if record.ask_and_tell and record.study.time_limit is None:
        require_no_time_limit(study)
    values = study.to_dict()
    event = Amendment(settings={key: values[key] for key in keys})
    amended, warnings = replace(record, study=study, result=None), list[str]()
    rescaled = PrintedUnits(record.outcomes).rescaled(record.study, study)
    if rescaled or _problem(study) != _problem(record.study):
        _require_same_inputs(record.study, study)
        _require_a_method_that_restarts(record)
        seen = [*record.study.statement.known_outputs, *output_columns(record.outcomes)]
        amended.study.require_assumed_outputs(seen)
        amended.study.require_fitting_series()
        if same_model and not record.ask_and_tell:
            _require_known_outputs(record, amended.study)
        columns, warnings = amended_outputs(record.study, study, record.earlier)
        lists = {name: column.tolist() for name, column in columns.items()}
        earlier = with_columns(record.earlier, lists)
        amended = replace(amended, earlier=earlier, amended_after=len(record.rounds))
        withdrawn = _ruled_out(amended)
        amended = replace(amended, withdrawn=record.withdrawn.union(withdrawn))
        event = Amendment(
            settings=event.settings, restarts=True, withdrawn=withdrawn, earlier=lists
        )
    optimizer = Optimizer.restore(amended)
    if "budget" in keys:
        optimizer.set_budget(study.budget)
    if not event.restarts:
        return event, []
    warnings += [*_conversions(record, rescaled), *_unused_starts(record.study, amended)]
    return event, [*_consequences(amended, event, optimizer.is_out_of_time), *warnings]


def require_no_time_limit(study: Study) -> None:
    """For a study whose runs are handed out and taken back by commands."""
    if study.time_limit is not None:
        message = "grsm cannot time runs that are made elsewhere. Give a budget in its place."
        raise study.error(("time_limit",), message)


def _ruled_out(amended: StudyRecord) -> list[int]:
    """The open replications that the amended study does not allow."""
    applies = CodedStudy(amended).applies(amended.rounds, amended.outcomes)
    closed = amended.withdrawn.union(amended.outcomes["replication"].to_pylist())
    return [run for run in range(amended.asked) if not (applies[run] or run in closed)]


def _problem(study: Study) -> list[Any]:
    """All that a method's state depends on."""
    inputs = [spec.model_dump_json(exclude={*_LABELS}) for spec in study.inputs.values()]
    declared = {name: source for name, source in _sources(study).items() if source}
    exact = [name for name, output in study.statement.declared.items() if output.exact]
    aim = study.minimize, study.maximize, study.match, study.trade_off
    among = study.plans if study.method.name == "compare" else None
    return [inputs, declared, exact, aim, among, study.subject_to, study.starts]


def _sources(study: Study) -> dict[str, dict[str, Any]]:
    return {
        name: output.model_dump(exclude={*_LABELS, "exact"}, exclude_defaults=True)
        for name, output in study.statement.declared.items()
    }


def _units(study: Study) -> dict[str, str]:
    specs = study.inputs | study.statement.declared
    return {name: spec.unit for name, spec in specs.items() if spec.unit}


def _require_same_inputs(stored: Study, study: Study) -> None:
    if added := [name for name in study.inputs if name not in stored.inputs]:
        raise study.error(
            ("inputs", added[0]),
            f"the stored runs have no value for {listed(added)}, so an input cannot be added or "
            "renamed. Start a new study, and give it those runs as data, with a column for it.",
        )
    if gone := [name for name in stored.inputs if name not in study.inputs]:
        raise study.error(
            ("inputs",),
            f"an input cannot be removed. To stop varying {listed(gone)}, give it one value.",
        )
    for name, spec in stored.inputs.items():
        if not study.inputs[name].choices and any(isinstance(c, str) for c in spec.choices or ()):
            raise study.error(("inputs", name), "the stored runs have texts here: keep choices.")


def _require_a_method_that_restarts(record: StudyRecord) -> None:
    if record.study.is_classic and record.at is None:
        raise StudyError(
            f"method {record.study.method.name} follows one problem from its first stage to its "
            "last, so that cannot be amended. Start a new study, with this one's folder as its "
            "data."
        )


def _require_known_outputs(record: StudyRecord, study: Study) -> None:
    """A misspelt output would set every run aside. Without `outputs:`, all of them are kept."""
    stored = record.study
    kept_all = stored.simulator and stored.simulator.python and stored.declared_outputs is None
    if kept_all and (returned := [*output_columns(record.outcomes)]):
        study.require_outputs(returned)


def _conversions(record: StudyRecord, names: list[str]) -> list[str]:
    if not names:
        return []
    kept = "Limits, formulas and earlier data" if len(record.earlier) else "Limits and formulas"
    return [f"The stored runs' {listed(names)} is converted to the new unit. {kept} are not."]


def _unused_starts(stored: Study, amended: StudyRecord) -> list[str]:
    inputs = amended.study.inputs
    moved = [n for n, spec in inputs.items() if spec.start not in (None, stored.inputs[n].start)]
    if not moved or amended.at is not None or not RunCounts.of(amended).successes:
        return []
    return [
        f"Not used: the new start of {listed(moved)}. The search goes on from the best stored run. "
        "To look elsewhere, raise starts or narrow the ranges."
    ]


def _consequences(amended: StudyRecord, event: Amendment, is_late: bool) -> list[str]:
    """The runs that are kept, and then a line for each loss."""
    counts, runs = RunCounts.of(amended), len(amended.outcomes)
    spent, is_open = amended.charged >= amended.study.budget, amended.charged > runs
    what, flag = ("time", "--time-limit") if is_late else ("budget", "--budget")
    if not counts.successes and (is_late or (spent and not is_open)):
        raise StudyError(
            f"of its {counted(runs, 'run')}, none that succeeded applies to the amended study, "
            f"and the {what} is spent. Nothing was changed. To amend it, also raise {flag}."
        )
    lines = [f"Runs that still apply: {runs - counts.set_aside:,} of {runs:,}."]
    if counts.set_aside:
        lines.append(f"Set aside, and kept in the folder: {counted(counts.set_aside, 'run')}.")
    if counts.earlier_set_aside:
        lines.append(
            f"Set aside from the data: {counted(counts.earlier_set_aside, 'earlier run')}."
        )
    if event.withdrawn:
        lines.append(
            f"Withdrawn, at no cost in budget: {counted(len(event.withdrawn), 'open run')}."
        )
    if spent or is_late:
        lines.append(f"The {what} is spent, so there is no new search. For one, raise {flag}.")
    return lines
