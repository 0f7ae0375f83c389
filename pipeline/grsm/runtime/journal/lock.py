"""The lock that keeps a second driver out of a study folder, and the record of who holds it.

The system drops a ``flock`` when its holder dies. Some shared file systems have none, and there the
record is the lock: it is taken over only from a process that has certainly ended. Others grant a
``flock`` on each host by itself, so an owner on another host is believed while its heart beats.
"""

import contextlib
import errno
import fcntl
import os
import shlex
import socket
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from grsm.errors import GrsmError
from grsm.frozen import Frozen
from grsm.runtime.journal.storage import writing

_LOCK = "journal.lock"
_OWNER = "journal.owner"
_NO_FLOCK = (errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOLCK)
_HEARTBEAT_SECONDS = 15.0
_TURN_SECONDS = 300.0  # longer than it takes to plan a round and to give up on MLflow
_RETRY_SECONDS = 0.1
_WRITING_SECONDS = 1.0  # a record that stays unreadable for this long was left by a crash
_SILENT_SECONDS = 120.0
"""NFS may show a file's time a minute late, and two machines' clocks differ a little."""
_START_SLACK_SECONDS = 2.0
"""A process's start is reckoned from the time of booting, which is known to the second."""


class FolderInUseError(GrsmError):
    """Another process holds the folder's lock."""


class Owner(Frozen):
    """The process that holds a folder's lock. It touches its record as a heartbeat."""

    host: str
    pid_namespace: int | None
    """Containers may share a host's name, and not its processes."""
    pid: int
    started_at: float
    has_flock: bool
    slurm_job: str | None
    slurm_restarts: str | None

    @property
    def is_here(self) -> bool:
        return (self.host, self.pid_namespace) == (socket.gethostname(), _pid_namespace())

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"


@contextlib.contextmanager
def locked_in_turn(folder: Path) -> Iterator[None]:
    """`locked`, for a folder that others hold only briefly: this waits for them."""
    with contextlib.ExitStack() as held:
        for attempts_left in reversed(range(round(_TURN_SECONDS / _RETRY_SECONDS))):
            try:
                held.enter_context(locked(folder))
                break
            except FolderInUseError:
                if not attempts_left:
                    raise
                time.sleep(_RETRY_SECONDS)
        yield


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the folder's only writer."""
    with contextlib.ExitStack() as held:
        with writing(folder):
            has_flock = held.enter_context(_flocked(folder))
            _claim(folder, _this_process(has_flock))
        held.callback(_give_up, folder, _owner(folder))
        held.enter_context(_heartbeat(folder / _OWNER))
        yield


def running_owner(folder: Path) -> Owner | None:
    """Who is running the study. This only reads: to try the lock could keep a driver out."""
    owner = _owner(folder)
    if owner is None or _has_ended(owner, folder):
        return None
    return owner if owner.is_here or _silence(folder) < _SILENT_SECONDS else None


def is_passing(path: Path) -> bool:
    """Whether this file of a study folder is its lock, or one that is still being written."""
    return path.name in (_LOCK, _OWNER) or path.match(".*.partial")


def is_unused(folder: Path) -> bool:
    """Whether a study may start here without overwriting anything."""
    if not folder.is_dir():
        return not folder.exists()
    return all(map(is_passing, folder.iterdir()))


@contextlib.contextmanager
def _flocked(folder: Path) -> Iterator[bool]:
    """Yields False if the file system has no such locks."""
    with (folder / _LOCK).open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise _in_use(folder) from None
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
        else:
            try:
                yield True
            finally:
                with contextlib.suppress(OSError):  # a child that the model forked shares the file
                    fcntl.flock(file, fcntl.LOCK_UN)
            return
    yield False


def _claim(folder: Path, me: Owner) -> None:
    path = folder / _OWNER
    earlier, has_record = _owner(folder), path.exists()
    if earlier is None and has_record:  # another host may be writing it just now
        time.sleep(max(_WRITING_SECONDS - _silence(folder), 0))
        earlier, has_record = _owner(folder), _silence(folder) >= _WRITING_SECONDS
    if me.has_flock and (earlier is None or earlier.has_flock):
        if earlier and earlier.host != me.host and running_owner(folder):
            raise _in_use_elsewhere(folder, earlier)
        if earlier or has_record:
            _give_up(folder, earlier)
    elif earlier is not None and _has_ended(earlier, folder):
        _remove_record_of(earlier, folder)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(me.model_dump_json())
    except FileExistsError:
        raise _maybe_in_use(folder) from None


def _remove_record_of(ended: Owner, folder: Path) -> None:
    """Of two drivers that find the same record, the slower must not remove the quicker's own."""
    turn = folder / f".{_OWNER}.{ended.pid}.partial"
    with contextlib.suppress(FileExistsError):
        turn.touch(exist_ok=False)
        try:
            _give_up(folder, ended)
        finally:
            turn.unlink()


def _give_up(folder: Path, owner: Owner | None) -> None:
    if _owner(folder) == owner:
        with contextlib.suppress(OSError):
            (folder / _OWNER).unlink()


@contextlib.contextmanager
def _heartbeat(path: Path) -> Iterator[None]:
    def beat() -> None:
        while not released.wait(_HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(path)

    released = threading.Event()
    threading.Thread(target=beat, name="grsm-heartbeat", daemon=True).start()
    try:
        yield
    finally:
        released.set()


def _this_process(has_flock: bool) -> Owner:
    return Owner(
        host=socket.gethostname(),
        pid_namespace=_pid_namespace(),
        pid=os.getpid(),
        started_at=psutil.Process().create_time(),
        has_flock=has_flock,
        slurm_job=os.environ.get("SLURM_JOB_ID"),
        slurm_restarts=os.environ.get("SLURM_RESTART_COUNT"),
    )


def _owner(folder: Path) -> Owner | None:
    try:
        return Owner.model_validate_json((folder / _OWNER).read_bytes())
    except (OSError, ValueError):
        return None


def _has_ended(owner: Owner, folder: Path) -> bool:
    """Whether that is certain. Slurm ends a job's processes before it starts the job again."""
    same_job = owner.slurm_job is not None and owner.slurm_job == os.environ.get("SLURM_JOB_ID")
    if same_job and owner.slurm_restarts != os.environ.get("SLURM_RESTART_COUNT"):
        return True
    if not owner.is_here:
        return False
    try:
        process = psutil.Process(owner.pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return True
        same_start = abs(process.create_time() - owner.started_at) < _START_SLACK_SECONDS
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)
    # Another process has its number by now, unless it is the clock that was set.
    return not same_start and _silence(folder) > _SILENT_SECONDS


def _pid_namespace() -> int | None:
    try:
        return Path("/proc/self/ns/pid").stat().st_ino
    except OSError:
        return None


def _silence(folder: Path) -> float:
    """The seconds since the owner's last heartbeat."""
    try:
        return max(time.time() - (folder / _OWNER).stat().st_mtime, 0.0)
    except OSError:
        return 0.0


def _in_use(folder: Path) -> GrsmError:
    who = f" ({owner})" if (owner := _owner(folder)) else ""
    return FolderInUseError(f"{folder} is in use: another grsm is running this study{who}")


def _in_use_elsewhere(folder: Path, owner: Owner) -> GrsmError:
    silence = _silence(folder)
    return FolderInUseError(
        f"{folder} is in use: {owner} gave a sign of life {silence:.0f} s ago. If it has ended, "
        f"the folder is free in {_SILENT_SECONDS - silence:.0f} s."
    )


def _maybe_in_use(folder: Path) -> GrsmError:
    owner = _owner(folder)
    if owner is not None and owner.is_here and not _has_ended(owner, folder):
        return _in_use(folder)
    return FolderInUseError(
        f"{folder} is in use, or was when its driver died: {owner or 'another grsm'} last gave a "
        f"sign of life {_silence(folder):.0f} s ago, and gives one every {_HEARTBEAT_SECONDS:g} s "
        "while it runs. This file system has no locks that would tell. If that process has ended, "
        f"free the folder with: rm {shlex.quote(str(folder / _OWNER))}"
    )
