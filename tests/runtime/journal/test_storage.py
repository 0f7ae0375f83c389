import json
import math
import random
import resource

import pytest

import grsm
from grsm.runtime.journal.folder import read_record
from grsm.runtime.journal.lock import locked
from grsm.runtime.journal.storage import JOURNAL, StoredJournal
from tests.fixtures import call_grsm, run_grsm
from tests.runtime.puppet import Puppet, answer, assert_one_whole_run, stored_seeds

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture
def finished(tmp_path, no_report):
    puppet = Puppet(tmp_path)
    assert answer(puppet.unbroken) == answer(
        grsm.optimize(puppet.study, backend="serial", out=puppet.out)
    )
    return puppet


def test_the_folder_reads_back_as_the_study_ran(finished):
    assert answer(read_record(finished.out).result) == answer(finished.unbroken)
    assert answer(grsm.Result.load(finished.out)) == answer(finished.unbroken)


def test_the_serial_backend_writes_nothing_by_default(tmp_path, monkeypatch):
    puppet = Puppet(tmp_path)
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)
    assert puppet.unbroken.folder is None
    assert not list(empty.iterdir())


@pytest.mark.slow
def test_a_journal_cut_anywhere_resumes_to_the_same_answer(finished):
    path = finished.out / JOURNAL
    whole = path.read_bytes()
    ends = [i + 1 for i, byte in enumerate(whole) if byte == ord("\n")]
    within_lines = random.Random(0).sample(range(ends[0], len(whole)), 4)
    for cut in [*ends[:5], ends[-2], ends[2] - 1, *within_lines]:
        path.write_bytes(whole[:cut])
        stored, before = stored_seeds(finished.out), finished.calls()
        assert answer(grsm.resume(finished.out, backend="serial")) == answer(finished.unbroken)
        assert (finished.calls() - before).keys().isdisjoint(stored)
        assert all(json.loads(line) for line in path.read_bytes().splitlines())


def test_zeros_left_by_a_power_cut_are_dropped(finished):
    path = finished.out / JOURNAL
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:4]) + bytes(40) + lines[4][40:])
    assert answer(grsm.resume(finished.out, backend="serial")) == answer(finished.unbroken)


def test_reading_an_unfinished_study_changes_nothing_and_needs_no_lock(finished):
    path = finished.out / JOURNAL
    path.write_bytes(half := path.read_bytes()[: path.stat().st_size // 2])
    with locked(finished.out):
        result = read_record(finished.out).result
    assert result.stop_reason == "interrupted"
    assert 0 < result.runs < 32
    assert path.read_bytes() == half


@pytest.mark.parametrize(
    ("line", "text", "message"),
    [
        (2, b"{oops\n", "damaged at line 3"),
        (2, b'{"event": "round"}\n', "damaged"),
        (2, b"[]\n", "damaged"),
        (0, b'{"a": 1}\n', "not a journal"),
        (0, b'{"format": 9, "grsm_version": "9.0"}\n', "grsm 9.0 in format 9.*Upgrade"),
    ],
)
@pytest.mark.slow
def test_a_journal_that_cannot_be_read_is_refused_and_left_alone(finished, line, text, message):
    path = finished.out / JOURNAL
    lines = path.read_bytes().splitlines(keepends=True)
    lines[line] = text
    path.write_bytes(b"".join(lines))
    with pytest.raises(grsm.StudyError, match=message):
        grsm.resume(finished.out, backend="serial")
    assert path.read_bytes() == b"".join(lines)


def test_numbers_that_json_lacks_and_earlier_runs_come_back(tmp_path):
    def model(x, seed, cap):
        return {"cost": x["a"] ** 2, "load": 0.0, "odd": math.inf, "worse": math.nan}

    puppet = Puppet(tmp_path)
    (puppet.project / "old.csv").write_text("a,b,cost,load\n0.1,0.2,0.01,0\n")
    simulator = {"python": model, "args": {"cap": -math.inf}}
    study = puppet.study.replace(simulator=simulator, data="old.csv")
    result = grsm.optimize(study, backend="serial", out=puppet.out)
    record = StoredJournal(puppet.out).record()
    assert record.replications().equals(result.replications())
    assert record.study.simulator.args == {"cap": -math.inf}
    assert record.earlier.to_pylist() == [{"a": 0.1, "b": 0.2, "cost": 0.01, "load": 0.0}]


def test_two_drivers_cannot_write_one_study(finished):
    with locked(finished.out):
        second = run_grsm("resume", finished.out, "--budget", 64)
    assert (second.returncode, "is in use" in second.stderr) == (1, True)
    assert len(stored_seeds(finished.out)) == 32


def test_run_overwrites_nothing(finished):
    again = call_grsm("run", finished.file, "--out", finished.out)
    assert (again.exit_code, "grsm resume" in again.stderr) == (2, True)
    for taken in (finished.project, finished.file):
        assert call_grsm("run", finished.file, "--out", taken).exit_code == 2
    assert len(stored_seeds(finished.out)) == 32


@pytest.mark.slow
def test_a_full_disk_stops_the_study_cleanly(finished, tmp_path, tracking_uri):
    """The kernel's limit on a file's size stands in for the disk's, which only root could set."""
    room = (finished.out / JOURNAL).stat().st_size * 2 // 3
    out, before = tmp_path / "cramped", finished.calls()
    stopped = run_grsm(
        *("run", finished.file, "--out", out, "--backend", "serial"),
        *("--tracking-uri", tracking_uri),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert stopped.returncode == 1
    assert "cannot write" in stopped.stderr
    assert f"grsm resume {out}" in stopped.stderr
    assert "Traceback" not in stopped.stderr
    stored = stored_seeds(out)
    result = grsm.resume(out, backend="serial")
    assert answer(result) == answer(finished.unbroken)
    assert {(finished.calls() - before)[seed] for seed in stored} == {1}
    assert_one_whole_run(tracking_uri, result)
