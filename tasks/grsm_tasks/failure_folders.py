"""A failed program's folder, on its way from a worker to the study's folder."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from grsm_tasks.limits import MAX_KEPT_FAILURES

Packed = dict[str, tuple[int, bytes]]
"""Each file's mode and contents, by its path in the folder."""


def folder_of(failures_folder: str, replication: int) -> Path:
    return Path(failures_folder, f"replication-{replication}")


@contextmanager
def staging_folder() -> Iterator[str]:
    """A name for a worker's own failures folder, which only a failure brings into being."""
    root = os.curdir
    with suppress(OSError):  # if every temporary folder is full, the run will say so
        root = tempfile.gettempdir()
    folder = Path(root, f"grsm-failures-{uuid.uuid4().hex}")
    try:
        yield str(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def pack(failures_folder: str, replication: int) -> Packed:
    folder, packed = folder_of(failures_folder, replication), {}
    for file in folder.rglob("*"):
        with suppress(OSError):  # a folder, for one
            packed[str(file.relative_to(folder))] = (file.stat().st_mode, file.read_bytes())
    return packed


def has_room(failures_folder: str) -> bool:
    return len(list(Path(failures_folder).glob("*"))) < MAX_KEPT_FAILURES


def unpack(packed: Packed, failures_folder: str, replication: int) -> None:
    folder = folder_of(failures_folder, replication)
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):  # a full disk must not hide the model's own failure
        for name, (mode, contents) in packed.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(contents)
            (folder / name).chmod(mode & 0o777)
