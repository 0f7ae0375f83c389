"""The package that takes a study to a cluster: its folder's files, and grsm itself."""

import os
import re
import shutil
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

from pathspec import GitIgnoreSpec

from grsm.errors import StudyError
from grsm.runtime.model_files import files_used_by_model, is_clutter
from grsm.runtime.wording import log
from grsm.study.model.requirements import requirement_files
from grsm.study.model.spec import model_files
from grsm.study.study import Study
from grsm_tasks.reading.spelling import listed

MOST_BYTES = 95 * 2**20
"""Ray's Jobs API takes 100 MiB."""
_MOST_FILES = 50_000
_STUDY_FILES = "study-files"  # not a name that can be imported
_SECRETS = (
    *(".env", ".env.*", "*.env", ".envrc", ".netrc", ".pgpass", ".pypirc", ".npmrc"),
    *(".git-credentials", ".databrickscfg", "credentials", "credentials.*", "secrets", "secrets.*"),
    *(".ssh/", ".aws/", ".azure/", ".gnupg/", ".kube/", ".docker/"),
    *(".config/", ".ray/", ".mlflow/"),
    *("*.pem", "*.p12", "*.pfx", "*.key", "id_rsa*", "id_ecdsa*", "id_ed25519*", "auth_token"),
)


@dataclass(frozen=True)
class Package:
    """A zip file to serve as a Ray `working_dir`, which is on the import path of its processes."""

    file: Path
    study_folder: str
    """Where in it the folder that the study's paths are relative to is."""


def pack_study(study: Study, scratch: Path, with_data: bool = False) -> Package:
    """Pack the study's folder, and the files outside it that the study names by a relative path."""
    needed = {Path(os.path.normpath(path)) for path in _named_files(study, with_data)}
    home = Path(os.path.normpath(study.folder))
    selection = _Selection({Path(os.path.normpath(p)) for p in files_used_by_model(study)}, needed)
    outside = [path for path in needed if path.is_dir() and not path.is_relative_to(home)]
    files = {file for folder in (home, *outside) for file in selection.walk(folder)}
    files |= {path for path in needed | selection.mentioned if selection.adds(path, home)}
    root = Path(os.path.commonpath([home, *files]))
    for names, reason in (
        (selection.secrets, "they may hold secrets"),
        (selection.git_ignored, "git ignores them, and the model does not name them"),
    ):
        if names:
            shown = listed(sorted(os.path.relpath(path, home) for path in names))
            log.info("Not sent to the cluster, as %s: %s", reason, shown)
    entries = {f"{_STUDY_FILES}/{path.relative_to(root).as_posix()}": path for path in files}
    study_folder = (_STUDY_FILES / home.relative_to(root)).as_posix()
    return Package(pack_product(scratch, {f"{study_folder}/": home, **entries}), study_folder)


def pack_product(scratch: Path, others: dict[str, Path]) -> Path:
    """Zip grsm with `others`. The same contents give the same bytes, so Ray uploads them once."""
    entries = dict(others)
    for name in ("grsm", "grsm_tasks"):
        folder = Path(import_module(name).__path__[0])
        files = (p for p in folder.rglob("*") if p.is_file() and "__pycache__" not in p.parts)
        entries |= {path.relative_to(folder.parent).as_posix(): path for path in files}
    package = scratch / "grsm-package.zip"
    with zipfile.ZipFile(package, "w") as archive:
        for name, path in sorted(entries.items()):
            _add(archive, name, path)
            if package.stat().st_size > MOST_BYTES:
                raise _too_large(f"more than {MOST_BYTES // 2**20} MiB", list(others.values()))
    return package


@dataclass
class _Selection:
    """Picks the files that travel, and notes those that a user might miss."""

    mentioned: set[Path]
    needed: set[Path]
    secrets: set[Path] = field(default_factory=set)
    git_ignored: set[Path] = field(default_factory=set)
    _secret: GitIgnoreSpec = field(default_factory=lambda: GitIgnoreSpec.from_lines(_SECRETS))
    _seen: int = 0

    def walk(self, folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
        """`.rayignore` has the last word; then secrets stay, and what git ignores unless named."""
        folders = (*above, folder)
        ray_rules, git_rules = _rules(folders, ".rayignore"), _rules(folders, ".gitignore")
        for path in sorted(folder.iterdir()):
            self._seen += 1
            if self._seen > _MOST_FILES:
                raise _too_large(f"more than {_MOST_FILES} files", [])
            unwanted = _ignored(path, ray_rules)
            if unwanted or (unwanted is None and self._stays(path, git_rules)):
                continue
            if path.is_file():
                yield path
            elif path.is_dir() and not any(path.samefile(parent) for parent in folders):
                yield from self.walk(path, folders)

    def adds(self, path: Path, home: Path) -> bool:
        """Whether to send a file that the walk of the study's folder need not have reached."""
        if not path.is_file():
            return False
        if path in self.needed:
            return True
        beside_model = any(path.is_relative_to(file.parent) for file in self.needed)
        return not path.is_relative_to(home) and beside_model and not self._is_secret(path)

    def _stays(self, path: Path, git_rules: list[tuple[Path, GitIgnoreSpec]]) -> bool:
        if is_clutter(path) or self._is_secret(path):
            return True
        named = not self.mentioned.isdisjoint([path, *path.parents])
        leads_to_model = any(file.is_relative_to(path) for file in self.needed)
        if _ignored(path, git_rules) and not (named or leads_to_model):
            self.git_ignored.add(path)
            return True
        return False

    def _is_secret(self, path: Path) -> bool:
        if path not in self.needed and self._secret.match_file(_as_pattern(path, path.parent)):
            self.secrets.add(path)
        return path in self.secrets


def _named_files(study: Study, with_data: bool) -> Iterator[Path]:
    """What the study cannot do without. A file named by its absolute path must be on the nodes."""
    written = repr(study.to_dict()["simulator"])
    for path in [*model_files(study), *requirement_files(study), *filter(None, [study.path])]:
        if path.is_relative_to(study.folder) or str(path) not in written:
            yield path
    if with_data and study.data and not Path(study.data).is_absolute():
        data = study.folder / study.data
        yield from data.iterdir() if data.is_dir() else [data]


def _rules(folders: tuple[Path, ...], name: str) -> list[tuple[Path, GitIgnoreSpec]]:
    files = [folder / name for folder in reversed(folders) if (folder / name).is_file()]
    return [(file.parent, GitIgnoreSpec.from_lines(_patterns(file))) for file in files]


def _patterns(file: Path) -> Iterator[str]:
    """A faulty line of a `.gitignore` is passed over, as git does."""
    for number, line in enumerate(file.read_text("utf-8-sig", errors="replace").splitlines(), 1):
        try:
            GitIgnoreSpec.from_lines([line])
        except (ValueError, re.error):
            if file.name == ".rayignore":
                message = "is not a valid pattern. Write folders with /, as in results/."
                raise StudyError(f"{file}, line {number}: {line} {message}") from None
        else:
            yield line


def _ignored(path: Path, rules: list[tuple[Path, GitIgnoreSpec]]) -> bool | None:
    """What the nearest rule that matches says: False for a ``!`` line, None if none matches."""
    verdicts = (spec.check_file(_as_pattern(path, folder)).include for folder, spec in rules)
    return next((verdict for verdict in verdicts if verdict is not None), None)


def _as_pattern(path: Path, folder: Path) -> str:
    return path.relative_to(folder).as_posix() + ("/" if path.is_dir() else "")


def _add(archive: zipfile.ZipFile, name: str, path: Path) -> None:
    if name.endswith("/"):
        archive.mkdir(name)
        return
    entry = zipfile.ZipInfo(name)
    entry.compress_type = zipfile.ZIP_DEFLATED
    try:
        status = path.stat()
        entry.external_attr, entry.file_size = (status.st_mode & 0xFFFF) << 16, status.st_size
        with path.open("rb") as source, archive.open(entry, "w") as target:
            shutil.copyfileobj(source, target)
    except OSError as error:
        raise StudyError(f"cannot send {path} to the cluster: {error.strerror}") from None


def _too_large(how_much: str, files: list[Path]) -> StudyError:
    sizes = sorted(((p.stat().st_size, p) for p in files if p.is_file()), reverse=True)
    largest = listed(f"{path.name} ({size / 2**20:.0f} MiB)" for size, path in sizes[:3])
    return StudyError(
        f"the study's folder is too large to send to the cluster: {how_much}"
        f"{f', with {largest}' if largest else ''}. List what the model does not need in a "
        ".rayignore file there, and keep large data on storage that the nodes share."
    )
