"""Whether a run has failed for want of room in its machine's temporary folder."""

import errno
import os
import re
import tempfile

from grsm_tasks.limits import MB

_NO_ROOM = re.compile(
    "|".join([*map(os.strerror, (errno.ENOSPC, errno.EDQUOT)), "No usable temporary directory"])
)
_LEAST_BYTES = 2**16  # a folder that cannot take this much is full, whatever the model says
_AMPLE_BYTES = 1_000 * MB  # a model that fills this much by itself has run away


def lack_of_room(said: str) -> str | None:
    """The machine's fault, if it has one. `said` is what a failed run said, before it tidied up."""
    try:
        folder = tempfile.gettempdir()
    except OSError:
        return "it has no temporary folder with room"
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(_LEAST_BYTES))
        disk = os.statvfs(folder)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            return None
    else:
        if not _NO_ROOM.search(said) or disk.f_bavail * disk.f_frsize >= _AMPLE_BYTES:
            return None
    return f"its temporary folder {folder} is full"
