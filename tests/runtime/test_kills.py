import json
import os
import signal
import subprocess
import sys

import pytest

import grsm
from benchmarks import kills
from tests import problem_t
from tests.fixtures import ROOT

pytestmark = pytest.mark.slow


def test_a_driver_killed_at_random_moments_loses_only_runs_in_flight():
    tally = kills.measure([("serial", False)], kills_each=4, budget=64, seed=0)
    assert tally.kills.total() == 4
    assert tally.kills["serial", "running"] > 0
    assert tally.faults == []


KILLING = """
import os, signal
from tests.problem_t import simulate as model

def simulate(x, seed, calls=[]):
    calls.append(seed)
    if str(len(calls)) == os.environ.get("KILL_AT"):
        os.kill(os.getpid(), signal.SIGKILL)
    return model(x, seed)
"""
PLANS = {"today": {"a": 0.5, "b": 1}, "even": {"a": 0.9, "b": 0.9}, "bold": {"a": 2, "b": 2}}


@pytest.mark.parametrize(
    ("changes", "at"),
    [
        ({"method": "compare"}, 17),
        ({"trade_off": {"maximize": "room", "levels": [0.5]}}, 30),
        ({}, 58),
    ],
    ids=["compare", "trade-off", "the comparison after a search"],
)
def test_a_decision_that_is_killed_resumes_to_the_same_result(changes, at, tmp_path, no_plots):
    (tmp_path / "model.py").write_text(KILLING)
    own = {"simulator": {"python": "model.py:simulate"}, "plans": PLANS, "budget": 60}
    own |= {"outputs": {"room": {"formula": "2 - load"}}, "tolerance": 0.01}
    (file := tmp_path / "study.json").write_text(json.dumps(problem_t.settings(**own | changes)))
    script = (
        "import grsm; grsm.optimize(grsm.Study.load('study.json'), backend='serial', out='cut')"
    )
    env = os.environ | {"KILL_AT": str(at), "PYTHONPATH": str(ROOT)}
    killed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=env, check=False)
    assert killed.returncode == -signal.SIGKILL
    resumed = grsm.resume(tmp_path / "cut", backend="serial").to_dict()
    whole = grsm.optimize(grsm.Study.load(file), backend="serial").to_dict()
    assert resumed | {"folder": None} == whole
