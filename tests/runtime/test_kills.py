import pytest

from benchmarks import kills

pytestmark = pytest.mark.slow


def test_a_driver_killed_at_random_moments_loses_only_runs_in_flight():
    tally = kills.measure([("serial", False)], kills_each=4, budget=64, seed=0)
    assert tally.kills.total() == 4
    assert tally.kills["serial", "running"] > 0
    assert tally.faults == []
