"""Where a study came from and what its model looked like, so that a change can be noticed."""

import contextlib
import hashlib
import inspect
import json
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field

from grsm.errors import StudyError
from grsm.frozen import Frozen
from grsm.runtime.model_files import files_used_by_model
from grsm.study.model.spec import model_files
from grsm.study.study import Study
from grsm_tasks.passwords import without_passwords
from grsm_tasks.paths import is_script

_FUNCTION = "the function's code"
_WRITTEN_BY_MODELS = {".log", ".out", ".err", ".tmp"}
EFFORT = ("budget", "time_limit", "overlap")
"""The study's keys that take a new value on resume."""
_FREE_TO_CHANGE = (
    *EFFORT,
    "simulator.timeout",
    "simulator.retries",
    "simulator.resources",
    "simulator.requirements",
)


class Provenance(Frozen):
    folder: str | None = None
    """The folder that the study's paths are relative to."""
    relative_folder: str = "."
    """The same, from the study's own folder, for when the two move together."""
    file: str | None = None
    """The study file's name, if there was a file."""
    settings: dict[str, Any] = Field(default_factory=dict)
    overrides: list[str] = Field(default_factory=list)
    """The keys of `settings` that were given otherwise than by the file, as by ``--seed``."""
    in_file: dict[str, Any] = Field(default_factory=dict)
    """What the file had for those keys."""
    digests: dict[str, str] = Field(default_factory=dict)
    """The SHA-256 of each file of the model."""
    written: list[str] = Field(default_factory=list)
    """The files that the model was seen to write, which have no digest."""

    @classmethod
    def of(cls, study: Study, study_folder: Path, written: Collection[str] = ()) -> Self:
        settings = in_file = without_passwords(study.to_dict())
        if study.path is not None:
            with contextlib.suppress(StudyError):
                in_file = without_passwords(Study.load(study.path).to_dict())
        overrides = differing_keys(settings, in_file)
        return cls(
            folder=str(study.folder),
            relative_folder=os.path.relpath(study.folder.resolve(), study_folder.resolve()),
            file=study.path.name if study.path else None,
            settings=settings,
            overrides=overrides,
            in_file={key: in_file[key] for key in overrides},
            digests=dict(sorted(_digests(study, written))),
            written=sorted(written),
        )

    def changed_files(self, study: Study) -> list[str]:
        """The files that the model names which have changed, appeared or gone since then."""
        now = dict(sorted(_digests(study, self.written)))
        return sorted({name for name, _ in now.items() ^ self.digests.items()} - {_FUNCTION})

    def after_first_runs(self, study: Study) -> Self:
        """Takes each file that has changed by now, and is not the model's code, for its writing."""
        own = {_name(path, study) for path in model_files(study)}
        new = {name for name in self.changed_files(study) if not (name in own or is_script(name))}
        digests = {name: digest for name, digest in self.digests.items() if name not in new}
        return self.model_copy(
            update={"digests": digests, "written": sorted({*self.written, *new})}
        )

    def locate(self, study_folder: Path) -> Path:
        """Where the study file and the model are now, after any move."""
        places = [(study_folder / self.relative_folder).resolve()]
        places += [Path(self.folder)] if self.folder else []
        for name in filter(None, [self.file, *self.digests]):
            for place in [*places, Path.cwd()]:
                if (place / name).exists():
                    return place
        return next((place for place in reversed(places) if place.is_dir()), study_folder)

    def reload(self, study_folder: Path) -> Study | None:
        """The study as its file now has it, with the same overrides; None if there is no file."""
        if self.file is None or not (path := self.locate(study_folder) / self.file).is_file():
            return None
        return self.overridden(Study.load(path))

    def overridden(self, study: Study) -> Study:
        """A flag's value stands, until the file gives that key a new one."""
        edited = differing_keys(self.in_file, study.to_dict())
        return study.replace(**{k: self.settings[k] for k in self.overrides if k not in edited})


@dataclass(frozen=True)
class Change:
    key: str | None
    """The study's top-level key; None for a file of the model."""
    text: str
    harmless: bool
    """Whether the runs made before it and those made after it still belong together."""


def changes(before: Provenance, now: Provenance) -> list[Change]:
    # Loading the old settings fills in any default that a later release has added.
    settings = without_passwords(Study.from_dict(before.settings).to_dict()), dict(now.settings)
    found = []
    for section in ("inputs", "outputs"):  # a whole entry is named once, without its defaults
        had, has = (each.get(section) or {} for each in settings)
        for name in had | has:
            if (name in had) != (name in has):
                text = f"{section}.{name} is {'new' if name in has else 'gone'}"
                found.append(Change(section, text, harmless=False))
        for each, entries in zip(settings, (had, has), strict=True):
            each[section] = {name: entries[name] for name in had if name in has}
    old, new = (dict(_leaves(each)) for each in settings)
    found += [
        Change(
            key.partition(".")[0],
            f"{key} was {old.get(key, 'not set')}, is now {new.get(key, 'not set')}",
            harmless=key == "name" or key.startswith(_FREE_TO_CHANGE),
        )
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    for name, digest in before.digests.items():
        if name in now.digests and now.digests[name] != digest:
            found.append(Change(None, f"{name} has changed", harmless=False))
        elif name not in now.digests and name != _FUNCTION and _FUNCTION not in now.digests:
            found.append(Change(None, f"{name} is gone, or no longer used", harmless=False))
    return found


def differing_keys(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    """Compared as text, in which NaN equals itself. A stored study has no passwords to compare."""
    one, other = without_passwords(one), without_passwords(other)
    return [key for key in one if json.dumps(one[key]) != json.dumps(other.get(key))]


def identity(study: Study) -> dict[str, str]:
    """The settings that must stay the same for as long as a study runs."""
    return {key: v for key, v in _leaves(study.to_dict()) if not key.startswith(_FREE_TO_CHANGE)}


def _leaves(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        elif value is not None:
            whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
            yield f"{prefix}{key}", json.dumps(int(value) if whole else value, ensure_ascii=False)


def _digests(study: Study, written: Collection[str]) -> Iterator[tuple[str, str]]:
    function = study.simulator.python if study.simulator else None
    if callable(function):
        with contextlib.suppress(OSError, TypeError):  # a builtin, or typed at a prompt
            yield _FUNCTION, hashlib.sha256(inspect.getsource(function).encode()).hexdigest()
        return
    for path in files_used_by_model(study) if study.simulator else []:
        name = _name(path, study)
        if path.is_file() and path.suffix not in _WRITTEN_BY_MODELS and name not in written:
            with contextlib.suppress(OSError), path.open("rb") as file:
                yield name, hashlib.file_digest(file, "sha256").hexdigest()


def _name(path: Path, study: Study) -> str:
    inside = path.is_relative_to(study.folder)
    return path.relative_to(study.folder).as_posix() if inside else path.name
