"""The folder's lock, also where the file system refuses ``flock``, as Lustre and NFS may."""

import errno
import json
import os
import shlex
import subprocess
import sys

import pytest

from grsm.errors import GrsmError
from grsm.runtime.journal import lock
from grsm.runtime.journal.lock import is_unused, locked, running_owner
from tests.fixtures import running, wait_until


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def refuse(file, operation):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr("fcntl.flock", refuse)


def left_behind(folder, **changes):
    """The record that a killed driver leaves."""
    path = folder / "journal.owner"
    with locked(folder):
        fields = json.loads(path.read_text())
    path.write_text(json.dumps(fields | changes))
    return path


def assert_free(folder):
    with locked(folder):
        assert running_owner(folder).pid == os.getpid()
    assert running_owner(folder) is None
    assert is_unused(folder)


def test_a_driver_on_another_node_is_believed_over_flock_until_it_falls_silent(tmp_path):
    path = left_behind(tmp_path, host="node7")
    with pytest.raises(GrsmError, match=r"on node7 .* free in 1\d\d s"), locked(tmp_path):
        pass
    os.utime(path, (0, 0))
    assert_free(tmp_path)


def test_without_flock_a_second_driver_is_kept_out(tmp_path, no_flock):
    with locked(tmp_path):
        with pytest.raises(GrsmError, match=f"is running .*{os.getpid()}"), locked(tmp_path):
            pass
        assert running_owner(tmp_path)
    assert_free(tmp_path)


def test_without_flock_a_driver_killed_here_is_replaced(tmp_path, no_flock):
    with running([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as driver:
        left_behind(tmp_path, pid=driver.pid)
        with pytest.raises(GrsmError, match="is in use"), locked(tmp_path):
            pass
    assert running_owner(tmp_path) is None
    assert_free(tmp_path)


def test_without_flock_the_way_past_a_driver_killed_elsewhere_is_named(tmp_path, no_flock):
    (folder := tmp_path / "my study; $x").mkdir()
    left_behind(folder, host="node7", pid=41)
    with pytest.raises(GrsmError, match="process 41 on node7") as refusal, locked(folder):
        pass
    subprocess.run(shlex.split(str(refusal.value).rpartition("with: ")[2]), check=True)
    assert_free(folder)


def test_without_flock_a_requeued_slurm_job_replaces_itself(tmp_path, no_flock, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "12")
    left_behind(tmp_path, host="node7")
    with pytest.raises(GrsmError, match="node7"), locked(tmp_path):
        pass
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert_free(tmp_path)


def test_a_driver_elsewhere_counts_as_running_while_its_heart_beats(tmp_path, monkeypatch):
    path = left_behind(tmp_path, host="node7")
    assert running_owner(tmp_path).host == "node7"
    os.utime(path, (0, 0))
    assert running_owner(tmp_path) is None

    monkeypatch.setattr("grsm.runtime.journal.lock._HEARTBEAT_SECONDS", 0.01)
    with locked(tmp_path):
        os.utime(path, (0, 0))
        wait_until(lambda: path.stat().st_mtime, seconds=60)


@pytest.mark.parametrize("begun", [False, True])
def test_a_record_that_another_host_writes_at_the_same_moment_stays(tmp_path, monkeypatch, begun):
    path = left_behind(tmp_path, host="node7")
    record, read = path.read_text(), lock._owner
    path.write_text("") if begun else path.unlink()

    def read_just_before(folder):
        monkeypatch.setattr(lock, "_owner", read)
        path.write_text(record)

    monkeypatch.setattr(lock, "_owner", read_just_before)
    with pytest.raises(GrsmError, match="node7"), locked(tmp_path):
        pass
    assert path.read_text() == record


def test_an_empty_record_that_a_crash_left_keeps_nobody_out(tmp_path):
    (tmp_path / "journal.owner").touch()
    assert_free(tmp_path)
