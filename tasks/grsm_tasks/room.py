"""Whether a run has failed because its machine's temporary folder is full, or out of order."""

import errno
import os
import re
import tempfile
from contextlib import suppress

from grsm_tasks.limits import MB

_FULL = (errno.ENOSPC, errno.EDQUOT)
_OUT_OF_ORDER = (errno.ENOENT, errno.EROFS, errno.EIO, errno.ESTALE)
_NO_ROOM = re.compile("|".join([*map(os.strerror, _FULL), "No usable temporary directory"]))
_LEAST_BYTES = 2**16  # a folder that cannot take this much is full, whatever the model says
_AMPLE_BYTES = 1_000 * MB  # a model that fills this much by itself has run away


def lack_of_room(said: str) -> str | None:
    """The machine's fault, if it has one. `said` is what a failed run said, before it tidied up."""
    try:
        own = tempfile.gettempdir()
    except OSError:
        return "it has no temporary folder with room" if _NO_ROOM.search(said) else None
    # Python passes over a TMPDIR that is full, while the model's programs do not.
    for folder in dict.fromkeys([own, os.environ.get("TMPDIR") or own]):
        fault = _write_fault(folder)
        if fault in _FULL or (_NO_ROOM.search(said) and _is_tight(folder)):
            return f"its temporary folder {folder} is full"
        if folder == own and fault in _OUT_OF_ORDER and (words := os.strerror(fault)) in said:
            return f"its temporary folder {folder} cannot be written: {words}"
    return None


def remark_on_room(scratch: str) -> str | None:
    """For a program that has failed, while its files are still there: it may not say why."""
    fault = _write_fault(scratch)
    return f"When it failed, its folder had: {os.strerror(fault)}." if fault in _FULL else None


def _write_fault(folder: str) -> int:
    """The errno of an attempt to write there; 0 if it succeeds."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(_LEAST_BYTES))
    except OSError as error:
        return error.errno or 0
    return 0


def _is_tight(folder: str) -> bool:
    with suppress(OSError):
        disk = os.statvfs(folder)
        return disk.f_bavail * disk.f_frsize < _AMPLE_BYTES
    return False
