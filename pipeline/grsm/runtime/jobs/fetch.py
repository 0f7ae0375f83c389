"""A study folder as one block of bytes, to bring it back from a cluster."""

import contextlib
import io
import zipfile
from pathlib import Path

from grsm.errors import StudyError
from grsm.runtime.journal.lock import is_passing, is_unused, locked
from grsm.runtime.journal.storage import JOURNAL, journal_path, writing


def pack_folder(folder: Path) -> bytes:
    """The study may be running, so files may grow or go meanwhile."""
    journal_path(folder)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in sorted(folder.rglob("*")):
            if path.is_file() and not path.is_symlink() and not is_passing(path):
                with contextlib.suppress(FileNotFoundError):
                    archive.write(path, path.relative_to(folder))
    return buffer.getvalue()


def unpack_folder(data: bytes, folder: Path) -> None:
    """Fill a new folder, or update an earlier copy that holds no run of its own."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    journal = folder / JOURNAL
    if not is_unused(folder) and not journal.is_file():
        raise StudyError(f"{folder} exists and is not an empty folder. Name another with --out.")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            complete_lines = journal.read_bytes().rpartition(b"\n")[0] if journal.exists() else b""
            if not archive.read(JOURNAL).startswith(complete_lines):
                raise StudyError(
                    f"{folder} holds another study, or runs that the cluster does not have. "
                    "Name another folder with --out."
                )
            archive.extractall(folder)
