"""A replication's scratch folder: what goes into it, and what is kept of it after a failure."""

import glob
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path

from grsm_tasks.limits import MAX_COPIED_BYTES, MAX_COPIED_FILES, MAX_KEPT_BYTES, MAX_KEPT_FAILURES
from grsm_tasks.passwords import bytes_without_password
from grsm_tasks.paths import exists, is_file, is_inside, is_script, with_home
from grsm_tasks.spec import Command

_BETWEEN_PATHS = re.compile(r"""[\s=,:;<>|&()'"@]+""")


def anchored(arguments: Sequence[str], folder: Path, command: Command) -> list[str]:
    """The arguments, with a full path for the program, its script and what is outside `folder`.

    A program that runs where it lies finds its own helpers and libraries.
    """
    words = [with_home(arguments[0]), *arguments[1:]]
    written = _written_files(command)
    is_local = [is_file(folder / w) and Path(w) not in written for w in words]
    scripts = [i for i, w in enumerate(words) if is_local[i] and is_script(w)]
    for index, word in enumerate(words):
        option, equals, path = word.partition("=") if word.startswith("-") else ("", "", word)
        if index == 0:
            needs_anchor = is_local[0] and ("/" in word or not shutil.which(word))
        else:
            needs_anchor = [index] == scripts[:1] or (
                path.startswith("../") and exists(folder / path)
            )
        if needs_anchor:
            words[index] = f"{option}{equals}{folder / path}"
    return words


def files_to_stage(arguments: Iterable[str], folder: Path, command: Command) -> list[Path]:
    """The files and folders in `folder` that the arguments or `command.files` name."""
    named = (
        Path(piece)
        for word in arguments
        for piece in (word, word.partition("=")[2], *_BETWEEN_PATHS.split(word))
    )
    listed = (path.relative_to(folder) for name in command.files for path in matching(folder, name))
    paths = {p for p in (*named, *listed) if is_inside(p) and exists(folder / p)}
    return sorted(paths - _written_files(command))


def matching(folder: Path, pattern: str) -> list[Path]:
    """What an entry of `files:` names: one path, or all that match its wildcards."""
    found = sorted(glob.iglob(pattern, root_dir=folder))  # noqa: PTH207 - Path.glob rejects some
    return [folder / pattern] if exists(folder / pattern) else [folder / n for n in found]


def stage(paths: Iterable[Path], folder: Path, scratch: Path, command: Command) -> None:
    """Give the run a copy of each path, or a link to it if it is large."""
    written = _written_files(command)
    for path in written:
        (scratch / path).parent.mkdir(parents=True, exist_ok=True)
    for path in paths:
        source, target = folder / path, scratch / path
        if any(path in file.parents for file in written):  # never a link: the run writes in it
            inner = {path / entry.name for entry in source.iterdir() if entry.exists()}
            stage(sorted(inner - written), folder, scratch, command)
        elif not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            if not _is_small(source):
                target.symlink_to(source)
            elif source.is_dir():
                shutil.copytree(source, target, ignore_dangling_symlinks=True)
            else:
                shutil.copy2(source, target)


def keep(scratch: Path, target: Path, records: Mapping[str, bytes]) -> None:
    """Keep the `records` and the folder's files, smallest first, as far as the limits allow."""
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir(parents=True)
    # Counted after the folder is made, so that workers failing at once cannot pass the limit.
    if len(list(target.parent.iterdir())) > MAX_KEPT_FAILURES:
        target.rmdir()
        return
    room = MAX_KEPT_BYTES - sum(map(len, records.values()))
    files = (f for f in islice(_files_in(scratch), MAX_COPIED_FILES) if not f.is_symlink())
    for size, file in sorted((file.stat().st_size, file) for file in files if file.is_file()):
        if (room := room - size) >= 0:
            copy = target / file.relative_to(scratch)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(bytes_without_password(file.read_bytes()))
            shutil.copystat(file, copy)
    for name, contents in records.items():
        (target / name).write_bytes(bytes_without_password(contents))


def _written_files(command: Command) -> set[Path]:
    names = (*command.templates, command.output_file, *command.source_files)
    return {Path(name) for name in names if name}


def _is_small(source: Path) -> bool:
    files = list(islice(_files_in(source), MAX_COPIED_FILES + 1)) if source.is_dir() else [source]
    if len(files) > MAX_COPIED_FILES or not all(file.is_file() for file in files):
        return False
    return sum(file.stat().st_size for file in files) <= MAX_COPIED_BYTES


def _files_in(folder: Path) -> Iterator[Path]:
    """Everything below `folder` that is not a real folder."""
    for entry in folder.iterdir():
        if entry.is_dir() and not entry.is_symlink():
            yield from _files_in(entry)
        else:
            yield entry
