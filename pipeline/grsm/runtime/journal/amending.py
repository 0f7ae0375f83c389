"""Changing a study that has runs: what may change, and which runs still apply afterwards."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from grsm.errors import StudyError
from grsm.methods.coded_study import CodedStudy
from grsm.optimizer import Optimizer
from grsm.record import StudyRecord, output_columns
from grsm.report.summary import counted
from grsm.runtime.journal.events import Amendment
from grsm.runtime.journal.printed_units import PrintedUnits
from grsm.runtime.journal.provenance import differing_keys
from grsm.study.schema import Study
from grsm.study.spelling import listed

_PROBLEM = ("inputs", "outputs", "minimize", "maximize", "subject_to", "starts")
AMENDABLE = (*_PROBLEM, "tolerance", "confidence", "batch", "description")
"""The study's keys that take the file's value with ``--amend``."""
_LABELS = ("label", "unit")


@dataclass(frozen=True)
class Tally:
    """What applies to a study as it now is."""

    set_aside: int
    """The finished runs that do not."""
    successes: int
    earlier_set_aside: int
    withdrawn: int
    """The runs that were asked, and will not be made."""

    @classmethod
    def of(cls, record: StudyRecord) -> "Tally":
        coded = CodedStudy(record.study, record.at, record.earlier, record.amended_after)
        history, pending = coded.finished_and_pending(record.rounds, record.outcomes)
        own = history[history.rounds > 0]
        return cls(
            len(record.outcomes) - len(own),
            int(own.ok.sum()),
            len(record.earlier) - (len(history) - len(own)),
            record.asked - len(record.outcomes) - len(pending),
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


def outputs_read_otherwise(stored: Study, study: Study) -> list[str]:
    """Those whose stored values were measured in another way than new ones would be."""
    old, new = (_sources(each) for each in (stored, study))
    names = study.statement.required
    return [n for n in names if n in old and old[n] != new.get(n, {})] + [
        n for n in names if n not in old and new.get(n) and n in stored.statement.required
    ]


def checked_amendment(
    record: StudyRecord, study: Study, keys: Collection[str], same_model: bool
) -> tuple[Amendment, list[str]]:
    """The event that gives these keys the values of `study`, and what to tell the user of it.

    Raises if the stored runs cannot go on as that study.
    """
    rescaled = PrintedUnits(record.outcomes).rescaled(record.study, study)
    restarts = bool(rescaled) or _problem(study) != _problem(record.study)
    if restarts:
        _require_same_inputs(record.study, study)
        _require_a_method_that_restarts(record)
        if same_model:
            _require_known_outputs(record, study)
    after = len(record.rounds) if restarts else record.amended_after
    amended = replace(record, study=study, amended_after=after, result=None)
    Optimizer.restore(amended).set_budget(study.budget)
    settings = study.to_dict()
    event = Amendment(settings={key: settings[key] for key in keys}, restarts=restarts)
    return event, [*_consequences(amended), *_conversions(record, rescaled)] if restarts else []


def _problem(study: Study) -> list[Any]:
    """All that a method's state depends on."""
    inputs = [spec.model_dump_json(exclude={*_LABELS}) for spec in study.inputs.values()]
    declared = {name: source for name, source in _sources(study).items() if source}
    exact = [name for name, output in study.statement.declared.items() if output.exact]
    return [inputs, declared, exact, study.minimize, study.maximize, study.subject_to, study.starts]


def _sources(study: Study) -> dict[str, dict[str, Any]]:
    return {
        name: output.model_dump(exclude={*_LABELS, "exact"}, exclude_defaults=True)
        for name, output in study.statement.declared.items()
    }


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
    if (method := record.study.method.name) != "adaptive" and record.at is None:
        raise StudyError(
            f"method {method} follows one problem from its first stage to its last, so that "
            "cannot be amended. Start a new study, with this one's folder as its data."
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


def _consequences(amended: StudyRecord) -> list[str]:
    """The runs that are kept, and then a line for each loss."""
    tally, runs = Tally.of(amended), len(amended.outcomes)
    spent = amended.asked >= amended.study.budget
    is_open = amended.asked - runs > tally.withdrawn
    if spent and not (tally.successes or is_open):
        raise StudyError(
            f"of its {counted(runs, 'run')}, none that succeeded applies to the amended study, "
            "and the budget is spent. Nothing was changed. To amend it, also raise --budget."
        )
    lines = [f"Runs that still apply: {runs - tally.set_aside:,} of {runs:,}."]
    if tally.set_aside:
        lines.append(f"Set aside, and kept in the folder: {counted(tally.set_aside, 'run')}.")
    if tally.earlier_set_aside:
        lines.append(f"Set aside from the data: {counted(tally.earlier_set_aside, 'earlier run')}.")
    if tally.withdrawn:
        lines.append(
            f"Charged to the budget, and no longer made: {counted(tally.withdrawn, 'run')}."
        )
    if spent:
        lines.append("The budget is spent, so there is no new search. For one, raise --budget.")
    return lines
