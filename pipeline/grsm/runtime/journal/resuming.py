"""Bringing a stored study and today's study file, model and budget into agreement."""

from collections.abc import Mapping
from typing import Any

from grsm.errors import StudyError
from grsm.optimizer import Optimizer
from grsm.report.summary import short_path
from grsm.runtime.journal.events import Amendment, Event
from grsm.runtime.journal.provenance import AMENDABLE, Change, Provenance, changes, differing_keys
from grsm.runtime.journal.storage import StoredJournal
from grsm.runtime.wording import log
from grsm.study.schema import Study
from grsm.study.simulator import check_model
from grsm.study.spelling import listed


def prepare_to_continue(
    journal: StoredJournal, given: Study | None, flags: Mapping[str, Any], allow_changes: bool
) -> None:
    """Journal any new settings or simulator. Raises, with nothing written, if they cannot apply.

    `given` stands in for the study file that the journal names. `flags` are values for `AMENDABLE`
    keys, or None.
    """
    flagged = any(value is not None for value in flags.values())
    study = given or _reloaded(journal, needed=journal.result is None or flagged)
    amended = _amended(journal, study, flags)
    provenance = Provenance.of(study, journal.folder, journal.provenance.written)
    changed = changes(journal.provenance, provenance)
    if journal.result is not None and not amended and given is None:
        if serious := [change for change in changed if not change.harmless]:
            log.warning("Since this study ran:%s", _indented(serious))
        return
    _require_model(study, given is not None)
    _require_same_study(journal, changed, allow_changes)
    events: list[Event] = [provenance] if provenance != journal.provenance else []
    if amended:
        Optimizer.restore(journal.record()).set_budget(journal.study.replace(**amended).budget)
        events.append(Amendment(settings=amended))
    journal.append(*events)
    stored = journal.study.to_dict()
    kept = {
        key: stored[key]
        for key in differing_keys(stored, provenance.settings)
        if key != "simulator"
    }
    journal.study = study.replace(**kept)  # which knows its file's lines, and may hold a function


def has_only_failed(journal: StoredJournal) -> bool:
    return (
        set(journal.record().outcomes["status"].to_pylist()).isdisjoint(["ok"]) and journal.runs > 0
    )


def study_to_try_again(
    journal: StoredJournal, given: Study | None, flags: Mapping[str, Any]
) -> Study:
    """With no run that succeeded there is nothing to stay comparable with, so any change counts."""
    study = given or _reloaded(journal, needed=True)
    _require_model(study, given is not None)
    stored = {key: getattr(journal.study, key) for key in AMENDABLE}
    return study.replace(**stored | _amended(journal, study, flags))


def _amended(journal: StoredJournal, study: Study, flags: Mapping[str, Any]) -> dict[str, Any]:
    """The new values that flags or the study file give. A flag's value outlasts its sitting."""
    before = journal.provenance.settings
    wanted = {
        key: getattr(study, key) for key in AMENDABLE if getattr(study, key) != before.get(key)
    }
    wanted |= {key: value for key, value in flags.items() if value is not None}
    checked = journal.study.replace(**wanted)
    return {
        key: getattr(checked, key)
        for key in wanted
        if getattr(checked, key) != getattr(journal.study, key)
    }


def note_written_files(journal: StoredJournal) -> None:
    """Once the first runs are in, journal which files the model writes: no change to object to."""
    provenance = journal.provenance.after_first_runs(journal.study)
    if provenance != journal.provenance:
        journal.append(provenance)
        log.info(
            "The model seems to write %s, which resume will ignore.", listed(provenance.written)
        )


def warn_of_changed_files(journal: StoredJournal) -> None:
    """A worker loads the model when it starts, and a command's files are read for every run."""
    if names := journal.provenance.changed_files(journal.study):
        log.warning(
            "%s changed while the study ran, so its runs may not all come from the same model.",
            listed(names),
        )


def _reloaded(journal: StoredJournal, needed: bool) -> Study:
    try:
        study = journal.provenance.reload(journal.folder)
    except StudyError as error:
        if needed:
            raise
        log.warning("The study file has changed, and is no longer valid: %s", error)
        study = None
    return study or Study.from_dict(journal.provenance.settings, journal.study.folder)


def _require_model(study: Study, was_given: bool) -> None:
    function = study.simulator.python if study.simulator else None
    if isinstance(function, str) and (function.startswith("__main__:") or "<" in function):
        raise StudyError(
            f"the model is the function {function}, which only the program that defined it can "
            "load. Continue from there, with grsm.resume(folder, study=study)."
        )
    try:
        check_model(study)
    except StudyError as error:
        if was_given or study.path is not None:
            raise
        raise StudyError(f"{error}\nIf the study file has moved, name it with --study.") from None


def _require_same_study(journal: StoredJournal, changed: list[Change], allowed: bool) -> None:
    if not allowed and not all(change.harmless for change in changed):
        raise StudyError(
            f"{short_path(journal.folder)} was run with another study file or model:"
            f"{_indented(changed)}\n"
            "New runs might not be comparable with the stored ones. Undo the change, or start a "
            "new study. If the model's outputs are unaffected, --allow-changes continues with the "
            "new simulator and the study's other settings as they were."
        )
    if changed:
        log.warning("Changed since the study last ran:%s", _indented(changed))
    if not all(change.harmless for change in changed):
        log.warning(
            "Of a study file's changes, only those to %s take effect.",
            listed([*AMENDABLE, "simulator"]),
        )


def _indented(changed: list[Change]) -> str:
    return "".join(f"\n  {change.text}" for change in changed)
