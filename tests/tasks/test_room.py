"""A temporary folder that is full or gone is the machine's fault, whatever the program says."""

import errno
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest

import grsm
from grsm.study.model.spec import model_spec
from grsm_tasks.replicate import replicate

FILLER = "filler"


@pytest.fixture(autouse=True)
def small_disk(tmp_path, monkeypatch):
    """A folder that takes no write while there is a file called `FILLER` in it or below it."""
    (folder := tmp_path / "small").mkdir()
    opened = tempfile.TemporaryFile

    def open_unless_full(dir):
        if Path(dir).is_relative_to(folder) and any(folder.rglob(FILLER)):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return opened(dir=dir)

    monkeypatch.setattr("tempfile.TemporaryFile", open_unless_full)
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    monkeypatch.delenv("TMPDIR", raising=False)
    return folder


def run(script, tmp_path):
    command = ["sh", "-c", script, "sh", "{a}", "{seed}"]
    settings = {"inputs": {"a": [0, 1]}, "minimize": "y", "budget": 9}
    spec = model_spec(grsm.Study.from_dict(settings | {"simulator": {"command": command}}))
    return replicate(replace(spec, failures_folder=str(tmp_path / "failures")), 0, {"a": 0.5}, 1)


@pytest.mark.parametrize(("free_blocks", "is_machines"), [(10, True), (2**30, False)])
def test_a_program_that_fills_its_folder_without_a_word(
    free_blocks, is_machines, tmp_path, monkeypatch
):
    disk = os.statvfs_result((4096, 4096, 100, 0, free_blocks, 100, 50, 50, 0, 255))
    monkeypatch.setattr("os.statvfs", lambda path: disk)
    outcome = run(f"touch {FILLER}; exit 3", tmp_path)
    assert outcome.is_machines_fault == is_machines
    assert any((tmp_path / "failures").iterdir()) != is_machines
    assert is_machines or os.strerror(errno.ENOSPC) in outcome.failure_detail


def test_a_full_tmpdir_that_python_has_passed_over(small_disk, tmp_path, monkeypatch):
    (small_disk / FILLER).touch()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(small_disk))
    assert run("exit 3", tmp_path).cause == f"its temporary folder {small_disk} is full"


def test_a_temporary_folder_that_was_removed(small_disk, tmp_path):
    small_disk.rmdir()
    outcome = run("echo y = 1", tmp_path)
    assert outcome.is_machines_fault and f"{small_disk} cannot be written" in outcome.cause


def test_a_stale_tmpdir_does_not_excuse_a_missing_file(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path / "gone"))
    outcome = run("cat absent", tmp_path)
    assert outcome.status == "failed" and not outcome.is_machines_fault
