"""Bringing a stored study and today's study file, model and budget into agreement."""

from grsm.errors import StudyError
from grsm.optimizer import Optimizer
from grsm.report.summary import short_path
from grsm.runtime.journal.events import Budget, Event
from grsm.runtime.journal.provenance import Change, Provenance, changes, differing_keys
from grsm.runtime.journal.storage import StoredJournal
from grsm.runtime.wording import log
from grsm.study.schema import Study
from grsm.study.simulator import check_model
from grsm.study.spelling import listed


def prepare_to_continue(
    journal: StoredJournal, given: Study | None, budget: int | None, allow_changes: bool
) -> None:
    """Journal any new budget or simulator. Raises, with nothing written, if they cannot apply.

    `given` stands in for the study file that the journal names.
    """
    study = given or _reloaded(journal, needed=journal.result is None or budget is not None)
    if budget is None and study.budget != journal.provenance.settings["budget"]:
        budget = study.budget
    new_budget = None if budget == journal.study.budget else budget
    provenance = Provenance.of(study, journal.folder, journal.provenance.written)
    changed = changes(journal.provenance, provenance)
    if journal.result is not None and new_budget is None and given is None:
        if serious := [change for change in changed if not change.harmless]:
            log.warning("Since this study ran:%s", _indented(serious))
        return
    _require_model(study, given is not None)
    _require_same_study(journal, changed, allow_changes)
    events: list[Event] = [provenance] if provenance != journal.provenance else []
    if new_budget is not None:
        Optimizer.restore(journal.record()).set_budget(new_budget)
        events.append(Budget(budget=new_budget))
    journal.append(*events)
    stored = journal.study.to_dict()
    kept = {
        key: stored[key]
        for key in differing_keys(stored, provenance.settings)
        if key != "simulator"
    }
    journal.study = study.replace(**kept)  # which knows its file's lines, and may hold a function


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
        log.warning("Of a study file's changes, only those to budget and simulator take effect.")


def _indented(changed: list[Change]) -> str:
    return "".join(f"\n  {change.text}" for change in changed)
