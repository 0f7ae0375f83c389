"""An earlier study's folder as `data:`: which model made its runs, and in which units."""

import contextlib
import hashlib
import json
import re
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, Self

from grsm.study.model.spec import model_files
from grsm.study.schema.inputs import Value
from grsm.study.study import Study
from grsm_tasks.passwords import without_passwords
from grsm_tasks.python_model import split_reference
from grsm_tasks.reading.spelling import listed

_JOURNAL = "journal.jsonl"
_SETTINGS = tuple(b'{"event":"%s"' % kind for kind in (b"study", b"source", b"amendment"))
_FUNCTION = "the function's code"


@dataclass(frozen=True)
class EarlierStudy:
    """What a folder's journal says of its runs. Of a folder without one, nothing is known."""

    settings: dict[str, Any] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    printed_units: dict[str, str] = field(default_factory=dict)

    @classmethod
    def in_folder(cls, folder: Path) -> Self:
        settings: dict[str, Any] = {}
        digests, printed = {}, dict[str, str]()
        with contextlib.suppress(FileNotFoundError), (folder / _JOURNAL).open("rb") as file:
            for event in _events(file):
                if event["event"] == "study":
                    settings, digests, printed = event["study"], event["source"]["digests"], {}
                elif event["event"] == "source":
                    settings["simulator"] = event["settings"]["simulator"]
                    digests = event["digests"]
                elif event["event"] == "amendment":
                    settings |= event["settings"]
                else:
                    for units in filter(None, event.get("units", [])):
                        printed = dict(units) | printed
        return cls(without_passwords(settings), digests, printed)

    @property
    def units(self) -> dict[str, str]:
        """The units of its table: the declared ones, and else those that its model printed."""
        specs = self.settings.get("inputs", {}) | (self.settings.get("outputs") or {})
        declared = {name: spec["unit"] for name, spec in specs.items() if (spec or {}).get("unit")}
        return self.printed_units | declared

    @property
    def args(self) -> dict[str, Any]:
        return dict((self.settings.get("simulator") or {}).get("args", {}))

    def other_model(self, study: Study) -> str | None:
        """How its runs differ from any that `study` could make; None if they may be the same."""
        now = without_passwords(study.to_dict())
        theirs, ours = self.settings.get("simulator"), now["simulator"]
        if theirs and ours and _model(theirs, self.digests) != _model(ours, self.digests):
            return f"that study ran {_shown(theirs)}, and this one runs {_shown(ours)}"
        args = ours["args"] if ours else self.args
        if unset := [n for n in self.settings.get("inputs", {}) if n not in args | study.inputs]:
            return f"that study set {listed(unset)}, and this one does not"
        had = self.args | self.settings.get("inputs", {})
        new = [n for n, spec in study.inputs.items() if spec.fixed is not None and n not in had]
        if theirs and ours and new:
            return f"this study sets {listed(new)}, and that one did not"
        if theirs and ours and theirs.get("output_file") != ours["output_file"]:
            return "that study had another output_file"
        for name in (self.args | args) if theirs else ():
            was, wanted = self.args.get(name), args.get(name)
            # The table has a column for each of its inputs, which is compared row by row.
            in_table = name in self.settings["inputs"] and isinstance(wanted, Value)
            if not (in_table or name in study.inputs or _same(was, wanted)):
                return f"args.{name} was {_value(was)} there, and is {_value(wanted)} here"
        for name, output in (self.settings.get("outputs") or {}).items():
            here = (now["outputs"] or {}).get(name)
            if here and name in study.statement.required and _source(output) != _source(here):
                return f"the output {name} was read in another way there"
        return None

    def changed_files(self, study: Study) -> list[str]:
        """The files of its model that `study` has too, with other contents, or their list."""
        paths = {name: study.folder / name for name in self.digests if name != _FUNCTION}
        by_name = {PurePosixPath(name).name: name for name in paths}
        paths |= {by_name[p.name]: p for p in model_files(study) if p.name in by_name}
        changed = [n for n, path in paths.items() if _digest(path) not in (None, self.digests[n])]
        simulators = [self.settings.get("simulator"), study.to_dict()["simulator"]]
        files = [simulator.get("files", ()) for simulator in simulators if simulator]
        lists = {frozenset(PurePosixPath(file).name for file in each) for each in files}
        return changed + ["simulator.files"] * (len(lists) > 1)


def _events(lines: Iterator[bytes]) -> Iterator[dict[str, Any]]:
    """The journal's settings, and its outcomes with units. A line cut by a crash is passed over."""
    for line in lines:
        if line.startswith(_SETTINGS) or (
            line.startswith(b'{"event":"outc') and b'"units"' in line
        ):
            with contextlib.suppress(ValueError):
                yield json.loads(line)


def _model(simulator: dict[str, Any], files: Iterable[str]) -> list[str]:
    """What is run. A study may lie elsewhere, so the program and the `files`, whose contents are
    compared instead, lose their folders. Other words, such as 1/3, lose only a leading ../"""
    if reference := simulator.get("python"):
        source, function = split_reference(reference)
        name = PurePosixPath(source).stem if source.endswith(".py") else source.rpartition(".")[2]
        return [name, function]
    command = simulator["command"]
    program, *words = command if isinstance(command, list) else shlex.split(command)
    names = {PurePosixPath(file).name for file in files}
    return [
        PurePosixPath(program).name,
        *(_without_folders(word, names) for word in [*words, *simulator["templates"].values()]),
    ]


def _without_folders(word: str, files: set[str]) -> str:
    option, equals, value = word.rpartition("=")
    name = PurePosixPath(value).name
    return option + equals + (name if name in files else re.sub(r"^(?:\.\.?/)+", "", value))


def _shown(simulator: dict[str, Any]) -> str:
    model = simulator.get("python") or simulator["command"]
    words = [model] if isinstance(model, str) else model
    return " ".join([*words, *simulator["templates"].values()])[:200]


def _source(output: dict[str, Any] | None) -> dict[str, Any]:
    return {k: v for k, v in (output or {}).items() if v and k not in ("label", "unit", "exact")}


def _same(one: Any, other: Any) -> bool:
    """As text too, in which NaN equals itself."""
    return bool(one == other or json.dumps(one) == json.dumps(other))


def _value(value: Any) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)[:60]


def _digest(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
