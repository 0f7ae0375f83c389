"""The Slurm script with real Ray. The test sets Slurm's variables, and sends its warning."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from grsm.runtime.cluster.embedded import head_environment
from tests.fixtures import ROOT, running, wait_until
from tests.runtime.puppet import Puppet, is_alive, stored_seeds

SCRIPT = ["bash", ROOT / "slurm" / "study.sbatch"]


@pytest.fixture
def allocation(tmp_path):
    """The environment of a job, whose ``srun`` and ``scontrol`` only note their arguments."""
    for name in ("srun", "scontrol"):
        (tmp_path / name).write_text('#!/bin/sh\necho "$@" > "$0.called"\n')
        (tmp_path / name).chmod(0o755)
    path = os.pathsep.join(map(str, [tmp_path, Path(sys.executable).parent, os.environ["PATH"]]))
    job = {"SLURM_JOB_ID": "12", "SLURM_JOB_NUM_NODES": "1", "SLURM_CPUS_ON_NODE": "1"}
    return os.environ | head_environment() | job | {"SLURMD_NODENAME": "n1", "PATH": path}


@pytest.mark.slow
def test_a_warning_keeps_the_run_under_way_and_requeues(allocation, tmp_path, tracking_uri):
    puppet = Puppet(tmp_path)
    order = puppet.order("wait", 0)
    command = [*SCRIPT, puppet.file, puppet.out, "--tracking-uri", tracking_uri]
    with running(command, env=allocation, stderr=subprocess.PIPE, text=True) as script:
        wait_until(lambda: puppet.worker_of(0) or script.poll() is not None)
        assert script.poll() is None, script.stderr.read()
        family = [process.pid for process in psutil.Process(script.pid).children(recursive=True)]
        script.send_signal(signal.SIGUSR1)
        next(line for line in script.stderr if line.startswith("Waiting up to 8 minutes"))
        order.unlink()
        said = script.communicate()[1]
    assert script.returncode == 143, said
    assert puppet.seed(0) in stored_seeds(puppet.out)
    assert (tmp_path / "scontrol.called").read_text() == "requeue 12\n"
    assert not (tmp_path / "srun.called").exists()
    wait_until(lambda: not any(map(is_alive, family)), seconds=120)


@pytest.mark.slow
def test_no_study_starts_unless_the_workers_join(allocation, tmp_path):
    puppet, three = Puppet(tmp_path), allocation | {"SLURM_JOB_NUM_NODES": "3"}
    command = [*SCRIPT, puppet.file, puppet.out]
    with running(command, env=three, stderr=subprocess.PIPE, text=True) as script:
        said = script.communicate()[1]
    assert (script.returncode, "of 3 nodes joined" in said) == (1, True), said
    assert "--nodes=2 --ntasks=2 --exclude=n1" in (tmp_path / "srun.called").read_text()
    assert not puppet.out.exists()


@pytest.mark.slow
def test_a_worker_that_has_exited_is_not_waited_for(allocation, tmp_path):
    """With --no-kill, srun outlives one of its tasks."""
    (tmp_path / "srun").write_text(
        "#!/bin/sh\necho 'srun: error: n3: task 1: Exited with exit code 1' >&2\nexec sleep 600\n"
    )
    puppet, three = Puppet(tmp_path), allocation | {"SLURM_JOB_NUM_NODES": "3"}
    command = [*SCRIPT, puppet.file, puppet.out]
    with running(command, env=three, stderr=subprocess.PIPE, text=True) as script:
        said = script.communicate()[1]
    assert (script.returncode, "a worker has exited. n3: task 1" in said) == (1, True), said


def test_the_job_asks_for_all_of_a_nodes_memory():
    lines = SCRIPT[1].read_text().splitlines()
    assert "--mem=0" in " ".join(line for line in lines if line.startswith("#SBATCH")).split()


@pytest.mark.parametrize(
    ("arguments", "variables", "words"),
    [
        ([], {}, "usage"),
        (["absent.yaml", "out"], {}, "no study file absent.yaml"),
        ([__file__, "out"], {"SLURM_JOB_ID": ""}, "start it with sbatch"),
        ([__file__, "out"], {"GRSM_JOIN_SECONDS": "5m"}, "GRSM_JOIN_SECONDS"),
    ],
)
def test_bad_input_is_refused_before_ray_starts(allocation, arguments, variables, words):
    command, env = [*SCRIPT, *arguments], allocation | variables
    refused = subprocess.run(command, env=env, capture_output=True, text=True)
    assert (refused.returncode, words in refused.stderr) == (2, True)
