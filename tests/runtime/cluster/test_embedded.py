"""The Ray that grsm starts for itself, and the signals and kills that its driver may meet."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import grsm
from tests.fixtures import GRSM, running, wait_until
from tests.runtime.puppet import Puppet, answer, assert_one_whole_run, is_alive, stored_seeds

pytestmark = pytest.mark.slow

LOOPBACK = {"127.0.0.1", "::ffff:127.0.0.1"}


def test_a_users_program_gets_a_quiet_ray_and_the_serial_answer(tmp_path, tracking_uri):
    home, long_temp = tmp_path / "home", tmp_path / ("long" * 10)
    home.mkdir()
    long_temp.mkdir()
    env = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    program = subprocess.run(
        [sys.executable, Path(__file__).with_name("users_program.py"), tracking_uri],
        env=env | {"HOME": str(home), "TMPDIR": str(long_temp)},
        capture_output=True,
        text=True,
    )
    assert (program.returncode, program.stderr) == (0, "")
    seen = json.loads(program.stdout)
    assert seen["starts"] == 2
    assert seen["listening"] and set(seen["listening"]) <= LOOPBACK
    assert seen["contacted"] and set(seen["contacted"]) <= LOOPBACK
    assert all(seen["as_before"].values()), seen["as_before"]
    assert not (home / "ray_bootstrap_config.yaml").exists()

    serial, one_worker, two_workers = zip(seen["answers"], seen["tables"], strict=True)
    assert serial == one_worker == two_workers
    assert {row["as_the_user"] for row in two_workers[1]} == {1}
    assert len(seen["processes"]) > 10
    assert [pid for pid in seen["processes"] if is_alive(pid)] == []


@contextlib.contextmanager
def driver_held_at(replication, puppet, *arguments):
    """A real `grsm` process, mid-round. Yields it and its descendants, and ends them afterwards."""
    command = [*GRSM, *arguments, "--json", "--workers", 2]
    earlier = puppet.worker_of(replication)
    with running(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as driver:
        wait_until(lambda: puppet.worker_of(replication) != earlier or driver.poll() is not None)
        assert driver.poll() is None, driver.stderr.read()
        wait_until(lambda: len(stored_seeds(puppet.out)) > replication // 8 * 8)
        family = psutil.Process(driver.pid).children(recursive=True)
        try:
            yield driver, [process.pid for process in family]
        finally:
            for process in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()


@pytest.mark.usefixtures("no_report")
def test_a_study_outlives_ctrl_c_sigterm_and_sigkill(tmp_path, tracking_uri):
    puppet = Puppet(tmp_path)
    run = ("run", puppet.file, "--out", puppet.out, "--tracking-uri", tracking_uri)
    calls_when_stored = {}

    def note_stored():
        for seed in stored_seeds(puppet.out):
            calls_when_stored.setdefault(seed, puppet.calls()[seed])

    for number, replication, arguments in [
        (signal.SIGINT, 15, run),
        (signal.SIGTERM, 23, ("resume", puppet.out)),
    ]:
        order = puppet.order("wait", replication)
        with driver_held_at(replication, puppet, *arguments) as (driver, family):
            # A terminal sends Ctrl-C to the whole process group.
            (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
            stdout, stderr = driver.communicate()
            assert [pid for pid in family if is_alive(pid)] == []
        assert driver.returncode == 128 + number, stderr
        assert f"Continue with: grsm resume {puppet.out}" in stderr
        assert "Traceback" not in stderr and "***" not in stderr
        assert json.loads(stdout)["stop_reason"] == "interrupted"
        note_stored()
        order.unlink()

    order = puppet.order("hang", 31)
    with driver_held_at(31, puppet, "resume", puppet.out) as (driver, family):
        children = wait_until(puppet.children)
        driver.kill()
        wait_until(lambda: not any(map(is_alive, [*children, puppet.worker_of(31)])), seconds=60)
    note_stored()
    order.unlink()

    result = grsm.resume(puppet.out, backend="serial")
    assert answer(result) == answer(puppet.unbroken)
    assert {seed: puppet.calls()[seed] for seed in calls_when_stored} == calls_when_stored
    assert_one_whole_run(tracking_uri, result)


def test_a_wrapper_scripts_child_dies_with_the_driver(tmp_path, tracking_uri):
    puppet = Puppet(tmp_path)
    script = f'sleep 600 &\necho $$ $! >> "{puppet.strings}/children"\nwait\n'
    (puppet.project / "wrapper.sh").write_text(script)
    puppet.edit(simulator={"command": "sh wrapper.sh {a} {b} {seed}"})
    with running([*GRSM, "run", puppet.file, "--tracking-uri", tracking_uri]) as driver:
        children = wait_until(puppet.children)
        family = [process.pid for process in psutil.Process(driver.pid).children(recursive=True)]
        driver.kill()
        wait_until(lambda: not any(map(is_alive, [*children, *family])), seconds=45)
