"""A stop with a grace of its own, on the head.

Ray fixes how long a stop may take when the job is submitted, and a stop carries no message. So a
second job leaves the grace in the study's folder, and signals the driver itself.
"""

import os
import signal
from contextlib import suppress
from pathlib import Path

from grsm.runtime.journal.lock import running_owner
from grsm.runtime.journal.storage import writing


def ask_to_stop(folder: Path, grace: float) -> bool:
    """False if no driver of this machine runs the study."""
    driver = running_owner(folder)
    if driver is None or not driver.is_here:
        return False
    note = _note(folder, driver.pid)
    if grace and note.exists():
        return True  # it is stopping, and a second signal would end its runs
    with writing(note):
        note.write_text(repr(grace))
    with suppress(ProcessLookupError):
        os.kill(driver.pid, signal.SIGTERM)
    return True


def asked_grace(folder: Path) -> float | None:
    """For a driver that has got a signal: the grace that came with it, if one did."""
    note = _note(folder, os.getpid())
    with suppress(OSError, ValueError):
        note.touch()
        return float(note.read_text())
    return None


def forget_stop(folder: Path) -> None:
    with suppress(OSError):
        _note(folder, os.getpid()).unlink()


def _note(folder: Path, pid: int) -> Path:
    return folder / f".grace.{pid}.partial"
