"""End a program with all that it started. Run as a script, it tidies up after a dead worker."""

import os
import shutil
import signal
import sys
import time
from contextlib import suppress

import psutil

_GRACE_SECONDS = 1.0  # to hand back a licence


def end_session(leader: int) -> None:
    """End the processes of the session that `leader` began, and their descendants outside it."""
    members = _members(leader)
    for process in members:
        with suppress(psutil.Error):
            process.terminate()
    deadline = time.monotonic() + _GRACE_SECONDS
    while time.monotonic() < deadline and any(map(_is_alive, members)):
        time.sleep(0.01)
    kill_group(leader)
    for process in members | _members(leader):
        with suppress(psutil.Error):
            process.kill()


def kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _members(leader: int) -> set[psutil.Process]:
    members = set()
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if os.getsid(pid) == leader and (process := psutil.Process(pid)) not in members:
                members |= {process, *process.children(recursive=True)}
    return members


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


if __name__ == "__main__":
    end_session(int(sys.argv[2]))
    shutil.rmtree(sys.argv[1], ignore_errors=True)
