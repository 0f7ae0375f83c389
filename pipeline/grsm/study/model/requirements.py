"""`simulator.requirements`: the lines of a pip requirements file, read and checked."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path

from packaging.requirements import InvalidRequirement, Requirement

from grsm.errors import StudyError
from grsm.study.limits import MAX_STUDY_BYTES, MAX_STUDY_NESTING
from grsm.study.loading.locations import Key
from grsm.study.study import Study
from grsm_tasks.limits import MB
from grsm_tasks.paths import exists, with_home
from grsm_tasks.reading.spelling import did_you_mean, missing_file
from grsm_tasks.reading.text import decode

KEY = ("simulator", "requirements")

_SHORT_OPTIONS = {
    "-r": "--requirement",
    "-c": "--constraint",
    "-e": "--editable",
    "-f": "--find-links",
    "-i": "--index-url",
}
_SWITCHES = ("--no-index", "--pre", "--prefer-binary", "--require-hashes")
_OPTIONS = (
    *_SHORT_OPTIONS.values(),
    *("--extra-index-url", "--no-binary", "--only-binary", "--trusted-host", "--use-feature"),
)
_OPTION = re.compile(r"(--[^\s=]*|-.?)\s*=?\s*(.*)")
_OWN_OPTIONS = re.compile(r" (?:--hash|--config-settings|-C)\b.*")
_URL = re.compile(r"(?:[\w.\[\], -]+@ *)?[a-z][a-z+]+://|.*\$\{\w+\}")
"""Also whatever holds a variable, which only the node can fill in."""
_PATH = re.compile(
    r"(?:[\w.-]+ *@ *)?(?:file:)?"
    r"(?P<path>[.~][^\[;]*|[^\[;=<>]*(?:[/\\][^\[;]*|\.whl|\.tar\.gz|\.zip))"
    r"(?P<extras>\[[\w, .-]*\])? *(?P<marker>;.*)?"
)


@dataclass(frozen=True)
class Line:
    """What pip is to read. With a `path`, that stands between `text` and `rest`."""

    text: str
    path: Path | None = None
    """A file or folder that must travel with the study."""
    rest: str = ""
    included: tuple["Line", ...] = ()
    """For a file of constraints, its own lines."""

    @property
    def files(self) -> list[Path]:
        return [*filter(None, [self.path]), *(p for line in self.included for p in line.files)]


def read_requirements(study: Study) -> list[Line]:
    """Raises `StudyError` for a line that pip could make nothing of."""
    given = study.simulator.requirements if study.simulator else None
    return _Reader(study).read(given)


def requirement_files(study: Study) -> list[Path]:
    """The requirements files, and the wheels and folders that they name by a relative path."""
    reader = _Reader(study)
    lines = reader.read(study.simulator.requirements if study.simulator else None)
    paths = [line.path for line in lines if line.path]
    links = [line.path for line in lines if line.path and line.text.startswith("--find-links")]
    return [*reader.files, *paths, *(file for folder in links for file in folder.glob("*.*"))]


def are_installed(lines: list[Line]) -> bool:
    """Whether this Python has them all. What only pip could judge counts as missing."""
    return all(map(_is_met, lines))


def _is_met(line: Line) -> bool:
    if line.text.startswith("--constraint"):
        return bool(line.path) and all(map(_is_not_broken, line.included))
    return line.text.startswith("-") or _is_installed(line)


def _is_not_broken(constraint: Line) -> bool:
    """A constraint says nothing of a package that is not installed."""
    if constraint.text.startswith("-"):
        return _is_met(constraint)
    try:
        metadata.version(Requirement(_OWN_OPTIONS.sub("", constraint.text)).name)
    except (ValueError, metadata.PackageNotFoundError):
        return True
    return _is_installed(constraint)


def _is_installed(line: Line) -> bool:
    try:
        wanted = Requirement(_OWN_OPTIONS.sub("", line.text))
        if wanted.marker and not wanted.marker.evaluate():
            return True
        version = metadata.version(wanted.name)
    except (ValueError, metadata.PackageNotFoundError):
        return False
    return not (wanted.url or wanted.extras) and wanted.specifier.contains(version, True)


@dataclass(frozen=True)
class _Place:
    key: Key
    folder: Path
    """The folder of the line's file, where the paths of other such files start."""
    in_file: str = ""
    depth: int = 0


class _Reader:
    def __init__(self, study: Study) -> None:
        self._study = study
        self.files: list[Path] = []

    def read(self, given: str | list[str] | None) -> list[Line]:
        folder = self._study.folder
        if isinstance(given, str):
            if not exists(folder / with_home(given)) and not given.endswith((".txt", ".in")):
                advice = f"To name packages, write a list, as in [{given[:60]}]."
                raise self._study.error(KEY, f"{missing_file(folder, given)} {advice}")
            return list(self._file(given, _Place(KEY, folder)))
        return [
            line
            for index, entry in enumerate(given or [])
            for _, text in _logical_lines(entry)
            for line in self._line(text, _Place((*KEY, index), folder))
        ]

    def _file(self, name: str, place: _Place) -> Iterator[Line]:
        path = place.folder / with_home(name)
        if problem := missing_file(place.folder, with_home(name)):
            raise self._error(place, problem)
        if place.depth > MAX_STUDY_NESTING:
            raise self._error(place, f"{name} includes itself.")
        if path.stat().st_size > MAX_STUDY_BYTES:
            raise self._error(place, f"{name} is over the limit of {MAX_STUDY_BYTES // MB} MB.")
        try:
            contents = decode(path.read_bytes())
        except OSError as error:
            raise self._error(place, f"{name} cannot be read: {error.strerror}.") from None
        self.files.append(path)
        for number, text in _logical_lines(contents):
            inner = _Place(place.key, path.parent, f"{name}, line {number}: ", place.depth + 1)
            yield from self._line(text, inner)

    def _line(self, text: str, place: _Place) -> Iterator[Line]:
        if not (found := _OPTION.fullmatch(text)):
            yield self._package(text, place)
            return
        option, value = _SHORT_OPTIONS.get(found[1], found[1]), found[2]
        if option in _SWITCHES:
            yield Line(option)
            yield from self._line(value, place) if value else ()
        elif option not in _OPTIONS:
            advice = did_you_mean(option, [*_OPTIONS, *_SWITCHES])
            raise self._error(place, f"{option[:60]} is no option of a requirements file.{advice}")
        elif not (value := value.strip("'\"")):
            raise self._error(place, f"{found[1]} needs a value after it.")
        elif option == "--requirement":
            yield from self._file(value.replace("\\", "/"), place)
        elif option == "--editable":  # nobody edits a node's copy
            yield self._package(value, place)
        elif option == "--constraint" and not _URL.match(value):
            line = self._local(f"{option} ", value, "", place, [place.folder])
            own = self._file(value.replace("\\", "/"), place) if line.path else ()
            yield replace(line, included=tuple(own))
        elif option == "--find-links" and not _URL.match(value):
            yield self._local(f"{option} ", value, "", place, [place.folder, self._study.folder])
        else:
            yield Line(f"{option} {found[2]}")

    def _package(self, text: str, place: _Place) -> Line:
        if _URL.match(text):
            return Line(text)
        stated = _OWN_OPTIONS.sub("", text)
        if stated.endswith((".txt", ".in")):
            raise self._error(place, f"to include the file {stated}, put -r before it.")
        if found := _PATH.fullmatch(stated):
            marker = f" ;{found['marker'][1:]}" if found["marker"] else ""
            rest = (found["extras"] or "") + marker + text.removeprefix(stated)
            # pip starts a package's path from where it is run, whichever file names it.
            return self._local(
                "", found["path"].strip(), rest, place, [self._study.folder, place.folder]
            )
        try:
            Requirement(stated)
        except InvalidRequirement:
            raise self._error(
                place,
                f"{stated[:60]!r} is not a pip requirement. Name one package in each, "
                "as in simpy, simpy==4.1.1 or simpy>=4,<5.",
            ) from None
        return Line(text)

    def _local(self, before: str, name: str, rest: str, place: _Place, folders: list[Path]) -> Line:
        """A relative path starts from the first of the `folders` in which it leads to something."""
        path = Path(with_home(name.replace("\\", "/")))
        if path.is_absolute():  # on the nodes, and perhaps not here
            return Line(before + (str(path) if rest.startswith("[") else path.as_uri()) + rest)
        if not (found := [folder / path for folder in folders if exists(folder / path)]):
            raise self._error(place, str(missing_file(folders[0], str(path))))
        usable = (each for each in found if before or _is_a_package(each))
        return Line(before, next(usable, found[0]), rest)

    def _error(self, place: _Place, message: str) -> StudyError:
        return self._study.error(place.key, place.in_file + message)


def _is_a_package(path: Path) -> bool:
    return path.is_file() or any(exists(path / name) for name in ("pyproject.toml", "setup.py"))


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line: continuations joined, and comments left out."""
    joined, first = "", 0
    for number, line in enumerate([*text.replace("\u200b", "").split("\n"), ""], 1):
        first = first if joined else number
        line = re.sub(r"(?:^|\s)#.*", "", line).rstrip()
        joined += line.removesuffix("\\")
        if not line.endswith("\\"):
            if joined.strip():
                yield first, " ".join(joined.split())
            joined = ""
