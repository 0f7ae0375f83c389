"""The cases of benchmarks/limits.py, which also caps and measures their memory and time."""

import tracemalloc

import pytest

import grsm
from benchmarks.limits import REFUSALS, printing
from grsm.study import limits
from grsm_tasks import process
from grsm_tasks.limits import MB
from tests import problem_t


@pytest.mark.parametrize("name", [name for name in REFUSALS if name != "printed"])
def test_just_past_a_limit_comes_a_refusal(tmp_path, name):
    assert "limit" in REFUSALS[name](tmp_path)()


def test_a_program_that_prints_too_much_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "MAX_PRINTED_BYTES", MB)
    assert "printed more than the limit" in printing(10**15)(tmp_path)()


def test_a_study_at_its_limits_is_accepted():
    inputs = {f"x{i}": [0, 1] for i in range(limits.MAX_INPUTS)}
    constraints = [f"y{i % (limits.MAX_OUTPUTS - 1)} <= {i}" for i in range(limits.MAX_CONSTRAINTS)]
    settings = problem_t.settings(inputs=inputs, subject_to=constraints, budget=limits.MAX_BUDGET)
    assert len(grsm.Study.from_dict(settings).outputs) == limits.MAX_OUTPUTS


def test_a_long_log_is_read_in_little_memory(tmp_path):
    step = printing(100 * MB)(tmp_path)
    tracemalloc.start()
    try:
        assert step() == "cost = 1.5"
        assert tracemalloc.get_traced_memory()[1] < 50 * MB
    finally:
        tracemalloc.stop()
