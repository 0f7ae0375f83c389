"""The scheduler as the driver sees it: submit, collect and withdraw, on real Ray."""

import pytest
import ray

from grsm.errors import GrsmError
from grsm.runtime.cluster.dispatch import Dispatcher
from tests.fixtures import wait_until
from tests.runtime.cluster.scheduling import drain, numbered, scheduling, submit_singly, until
from tests.runtime.puppet import Puppet

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("local_ray")]


def test_a_freed_worker_has_its_next_run_before_the_outcome_is_returned(tmp_path):
    puppet = Puppet(tmp_path)
    gates = [puppet.order_seed("wait", seed) for seed in range(3)]
    with scheduling(puppet.study) as scheduler:
        scheduler.submit(numbered(2))
        scheduler.submit(numbered(3)[2:])
        until(scheduler, lambda: len(puppet.calls()) == 2)
        assert (set(puppet.calls()), scheduler.unfinished) == ({0, 1}, 3)
        gates[0].unlink()
        while not (outcomes := scheduler.collect()):
            pass
        assert outcomes["replication"].to_pylist() == [0]
        wait_until(lambda: 2 in puppet.calls())


def test_withdrawing_leaves_only_the_runs_that_have_started(tmp_path):
    puppet = Puppet(tmp_path)
    with scheduling(puppet.study) as scheduler:
        scheduler.submit(numbered(40)[10:])
        drain(scheduler)  # these were instant, so the next go into Ray's own queue
        gate = puppet.order("wait")
        submit_singly(scheduler, numbered(4))
        until(scheduler, lambda: len(puppet.calls()) == 32)
        scheduler.collect()
        running = puppet.calls().keys() - set(range(10, 40))
        assert {run[0] for run in scheduler.withdraw()} == set(range(4)) - running
        assert scheduler.unfinished == 2
        gate.unlink()
        assert drain(scheduler).keys() == running
    assert len(puppet.calls()) == 32


def test_a_run_lost_after_withdrawing_waits_for_the_next_submit(tmp_path):
    puppet = Puppet(tmp_path)
    gate = puppet.order("wait")
    puppet.order_seed("die_once", 0)
    with scheduling(puppet.study) as scheduler:
        scheduler.submit(numbered(1))
        until(scheduler, puppet.calls)
        scheduler.collect()
        assert scheduler.withdraw() == []
        gate.unlink()
        assert (drain(scheduler), puppet.calls()) == ({}, {0: 1})
        scheduler.submit([])
        assert drain(scheduler)[0]["status"] == "ok"


def test_collecting_ends_its_wait_for_another_result(tmp_path, monkeypatch):
    monkeypatch.setattr("grsm.runtime.cluster.scheduler._POLL_SECONDS", 10**6)
    with scheduling(Puppet(tmp_path).study) as scheduler:
        assert not scheduler.collect(wake_on=ray.put("a plan"))


def test_trouble_is_raised_only_after_the_outcomes_that_are_in(tmp_path, monkeypatch):
    def lose_the_head_once_a_run_is_in(dispatcher):
        if dispatcher.recent:
            raise GrsmError("the head is lost")
        follow_nodes(dispatcher)

    follow_nodes = Dispatcher.follow_nodes
    monkeypatch.setattr(Dispatcher, "follow_nodes", lose_the_head_once_a_run_is_in)
    with scheduling(Puppet(tmp_path).study) as scheduler:
        scheduler.submit(numbered(1))
        assert list(drain(scheduler)) == [0]
        with pytest.raises(GrsmError, match="the head is lost"):
            scheduler.collect()
