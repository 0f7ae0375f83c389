"""Bringing a stored study and today's study file, model and budget into agreement."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from grsm.errors import StudyError
from grsm.report.summary import resume_command, short_path
from grsm.runtime.journal.amending import (
    AMENDABLE,
    changes_of_measurement,
    checked_amendment,
    differences,
    in_stored_order,
)
from grsm.runtime.journal.events import Event
from grsm.runtime.journal.provenance import EFFORT, Change, Provenance, changes, differing_keys
from grsm.runtime.journal.storage import StoredJournal
from grsm.runtime.wording import log
from grsm.study.model.spec import check_model
from grsm.study.study import Study
from grsm_tasks.passwords import lacks_a_password
from grsm_tasks.reading.spelling import listed


@dataclass(frozen=True)
class ResumeOptions:
    """What the user asks of a resumed study."""

    study: Study | None = None
    """In place of the study file that the journal names."""
    flags: Mapping[str, Any] = field(default_factory=dict)
    """Values, or None, for the `EFFORT` keys and the tolerance."""
    allow_changes: bool = False
    amend: bool = False

    @property
    def flagged(self) -> dict[str, Any]:
        return {key: value for key, value in self.flags.items() if value is not None}


def prepare_to_continue(journal: StoredJournal, options: ResumeOptions) -> None:
    """Journal any new settings or simulator. Raises, with nothing written, if they cannot apply."""
    needed = journal.result is None or bool(options.flagged) or options.amend
    found = options.study or _reloaded(journal, needed, options.amend)
    study = in_stored_order(found, journal.study)
    settings = _new_settings(journal, study, options)
    provenance = Provenance.of(found, journal.folder, journal.provenance.written)
    changed = changes(journal.provenance, provenance)
    if journal.result is not None and not settings and options.study is None:
        _require_consent(journal, [c for c in changed if c.key in AMENDABLE], options)
        if changed:
            log.warning("Changed since this study ran:%s", _indented(changed))
        _warn_of_ignored_keys(journal, study, options)
        return
    if not journal.ask_and_tell:
        _require_model(study, options.study is not None)
    if options.amend:
        texts = changes_of_measurement(journal.record(), study)
        changed += [Change(None, text, harmless=False) for text in texts]
    _require_consent(journal, changed, options)
    events, notes = _amendment(journal, study, settings, options, changed)
    journal.append(*events, *([provenance] if provenance != journal.provenance else []))
    if changed:
        say = log.info if options.amend and not options.allow_changes else log.warning
        say("Changed since the study last ran:%s", _indented(changed))
    if amended := [key for key in settings if key in AMENDABLE]:
        log.info("%s", " ".join([f"Amended: {listed(amended)}.", *notes[:1]]))
    for warning in notes[1:]:
        log.warning("%s", warning)
    _warn_of_ignored_keys(journal, study, options)
    journal.study = _as_stored(study, journal.study)


def _as_stored(study: Study, stored: Study) -> Study:
    """The stored settings, in a study that knows its file's lines and may hold a function."""
    settings = stored.to_dict()
    kept = {key: settings[key] for key in differing_keys(settings, study.to_dict())}
    kept.pop("simulator", None)
    return study.replace(**kept)


def _amendment(
    journal: StoredJournal,
    study: Study,
    settings: dict[str, Any],
    options: ResumeOptions,
    changed: list[Change],
) -> tuple[list[Event], list[str]]:
    if not settings:
        return [], []
    values, stored = study.to_dict(), journal.study.to_dict()
    # A key that has the file's value is left as it is, so that an error names its line.
    own = {key: value for key, value in settings.items() if value != values[key]}
    kept = {
        key: stored[key]
        for key in differing_keys(stored, values)
        if key not in (*settings, "simulator")
    }
    same_model = all(c.harmless or c.key not in (None, "simulator") for c in changed)
    event, notes = checked_amendment(
        journal.record(), study.replace(**kept | own), settings, same_model
    )
    event = event.model_copy(update={"flags": [key for key in settings if key in options.flagged]})
    return [event], notes


def warn_of_edits(journal: StoredJournal) -> None:
    """Name the study file's edits, which asking and telling do not take."""
    study = in_stored_order(_reloaded(journal, needed=False), journal.study)
    if edited := _new_settings(journal, study, ResumeOptions(amend=True)):
        command = resume_command(journal.folder)
        log.warning("Not in effect: the file's new %s. Use: %s --amend", listed(edited), command)
    _warn_of_fixed_keys(journal, study)


def has_only_failed(journal: StoredJournal) -> bool:
    return (
        set(journal.record().outcomes["status"].to_pylist()).isdisjoint(["ok"]) and journal.runs > 0
    )


def study_to_try_again(journal: StoredJournal, options: ResumeOptions) -> Study:
    """The study as its file now has it: with no successful run, every change can be taken."""
    study = options.study or _reloaded(journal, needed=True)
    if not journal.ask_and_tell:
        _require_model(study, options.study is not None)
    stored = {key: getattr(journal.study, key) for key in (*EFFORT, *journal.flagged)}
    return study.replace(**stored | _edited(journal, study, [*stored]) | options.flagged)


def _edited(journal: StoredJournal, study: Study, keys: list[str]) -> dict[str, Any]:
    """Of these keys, the values that the study file has got since it was last read."""
    before = journal.provenance.settings
    return {key: getattr(study, key) for key in keys if getattr(study, key) != before.get(key)}


def _pending_amendments(journal: StoredJournal, study: Study) -> dict[str, Any]:
    """The file's values that an amendment would take. A flag's value stands until an edit."""
    standing = journal.flagged - _edited(journal, study, [*journal.flagged]).keys()
    return {k: v for k, v in differences(journal.study, study).items() if k not in standing}


def _new_settings(journal: StoredJournal, study: Study, options: ResumeOptions) -> dict[str, Any]:
    """The new values that flags or the study file give."""
    wanted = _edited(journal, study, [*EFFORT]) | options.flagged
    checked, stored = journal.study.replace(**wanted).to_dict(), journal.study.to_dict()
    taken = _pending_amendments(journal, study) if options.amend else {}
    taken |= {key: checked[key] for key in wanted}
    return {key: taken[key] for key in differing_keys(taken, stored)}


def note_written_files(journal: StoredJournal) -> None:
    """Once the first runs are in, journal the files that the model writes, which resume ignores."""
    provenance = journal.provenance.after_first_runs(journal.study)
    if provenance != journal.provenance:
        journal.append(provenance)
        log.info(
            "The model seems to write %s, which resume will ignore.", listed(provenance.written)
        )


def warn_of_changed_files(journal: StoredJournal) -> None:
    """An edit reaches some runs: each new worker loads the model, and each run reads its files."""
    if names := journal.provenance.changed_files(journal.study):
        log.warning(
            "%s changed while the study ran, so its runs may not all come from the same model.",
            listed(names),
        )


def _reloaded(journal: StoredJournal, needed: bool, amend: bool = False) -> Study:
    try:
        study = journal.provenance.reload(journal.folder)
    except StudyError as error:
        if needed:
            raise
        log.warning("The study file has changed, and is no longer valid: %s", error)
        study = None
    if study is None and amend:
        raise StudyError(
            f"there is no study file to amend {short_path(journal.folder)} from. Name one with "
            "--study, or give grsm.resume the changed study."
        )
    return study or Study.from_dict(journal.provenance.settings, journal.study.folder)


def _require_model(study: Study, was_given: bool) -> None:
    function = study.simulator.python if study.simulator else None
    if isinstance(function, str) and (function.startswith("__main__:") or "<" in function):
        raise StudyError(
            f"the model is the function {function}, which only the program that defined it can "
            "load. Continue from there, with grsm.resume(folder, study=study)."
        )
    if lacks_a_password(study.to_dict()["simulator"]):
        raise StudyError(
            "the simulator needs a password, which a study's folder does not keep. Name the study "
            "file with --study, or give grsm.resume the study."
        )
    try:
        check_model(study)
    except StudyError as error:
        if was_given or study.path is not None:
            raise
        raise StudyError(f"{error}\nIf the study file has moved, name it with --study.") from None


def _require_consent(journal: StoredJournal, changed: list[Change], options: ResumeOptions) -> None:
    taken = {*options.flagged, *(AMENDABLE if options.amend else ())}
    serious = [change for change in changed if not (change.harmless or change.key in taken)]
    if options.allow_changes or not serious:
        return
    advice = []
    if amendable := dict.fromkeys(c.key for c in serious if c.key in AMENDABLE):
        advice.append(
            f"--amend takes the new {listed(amendable)}, and keeps every run that still applies. "
            "--allow-changes alone continues with the stored settings."
        )
    if any(change.key not in AMENDABLE for change in serious):
        advice.append(
            "New runs might not be comparable with the stored ones. Undo the change, or start a "
            "new study. If the model's outputs are unaffected, --allow-changes continues with the "
            "new simulator, and with the stored seed, method and data."
        )
    raise StudyError(
        f"{short_path(journal.folder)} was run with another study file or model:"
        f"{_indented(changed)}\n" + "\n".join(advice)
    )


def _warn_of_ignored_keys(journal: StoredJournal, study: Study, options: ResumeOptions) -> None:
    """Name the keys whose value in the file is not the one in effect."""
    if amendable := [
        key for key in _pending_amendments(journal, study) if key not in options.flagged
    ]:
        log.warning("Not in effect without --amend: the new %s.", listed(amendable))
    _warn_of_fixed_keys(journal, study)


def _warn_of_fixed_keys(journal: StoredJournal, study: Study) -> None:
    differing = differing_keys(study.to_dict(), journal.study.to_dict())
    if fixed := [key for key in differing if key not in (*AMENDABLE, *EFFORT, "simulator")]:
        log.warning("Not in effect: the new %s. A study keeps what it began with.", listed(fixed))


def _indented(changed: list[Change]) -> str:
    return "".join(f"\n  {change.text}" for change in changed)
