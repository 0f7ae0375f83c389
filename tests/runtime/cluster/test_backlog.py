"""Whose fault a failure is, on clusters larger and stories longer than real Ray has time for."""

import random

import pytest

from grsm.runtime.cluster import faults
from grsm.runtime.cluster.backlog import Backlog
from grsm.runtime.cluster.faults import Node, NodeHealth
from grsm_tasks.outcomes import Outcome
from tests.runtime.cluster.scheduling import numbered

NODES = [Node(str(number), f"n{number}", 1) for number in range(8)]


def play(runs, cause_of, seed, status="failed"):
    """The model's failures, and the count of attempts. Failing is quick; success takes long."""
    health, rng = NodeHealth(), random.Random(seed)
    backlog, running, recorded, now, attempts = Backlog(health, None), {}, {}, 0.0, 0
    backlog.add(numbered(runs))
    while backlog or running:
        usable = [node for node in rng.sample(NODES, len(NODES)) if health.allowance(node)]
        while bound := backlog.next_bound({node: int(node not in running) for node in usable}):
            running[bound[1]] = [bound[0]]
        for node in usable:
            if node not in running and (task := backlog.next_task(1)):
                running[node] = [task]
        for node, entry in running.items():
            if len(entry) == 1:
                cause = cause_of(node, entry[0].runs[0][0])
                entry += [cause, now + rng.uniform(1, 2) * (1 if cause else 20)]
        node = min(running, key=lambda node: running[node][2])
        (task, cause, now), attempts = running.pop(node), attempts + 1
        if cause:
            outcome = Outcome(task.runs[0][0], status, cause)
            backlog.failed(task, node, health.failed(node, outcome, {}), usable)
        else:
            health.succeeded(node, 1, task.failures)
        recorded |= {o.replication: o.cause for o in backlog.models_failures(usable, bool(running))}
    return recorded, attempts


@pytest.mark.parametrize("broken", [0, 1, 4, 7])
def test_only_the_models_failures_are_recorded_however_many_nodes_are_broken(broken):
    def cause_of(node, run):
        return "not found" if node in NODES[:broken] else None if run % 5 else "diverged"

    for seed in range(30):
        assert play(40, cause_of, seed)[0] == dict.fromkeys(range(0, 40, 5), "diverged")


def test_a_failure_of_the_models_costs_about_one_more_attempt():
    recorded, attempts = play(400, lambda node, run: None if run % 5 else "diverged", 0)
    assert len(recorded) == 80
    assert 480 <= attempts <= 500


def test_a_run_that_times_out_everywhere_does_not_try_every_node():
    recorded, attempts = play(1, lambda node, run: "timed out", 0, "timed_out")
    assert (recorded, attempts) == ({0: "timed out"}, 2)


def test_a_shunned_node_is_tried_again_ever_more_rarely(monkeypatch):
    health, now = NodeHealth(), 0.0
    monkeypatch.setattr(faults.time, "monotonic", lambda: now)
    good, bad, outcome = NODES[0], Node("b", "b", 4), Outcome(0, "failed", "no licence")
    for _ in range(faults.STRIKES_TO_SHUN):
        assert health.allowance(bad) == 4
        health.succeeded(good, 1, {bad: health.failed(bad, outcome, {})})
    for ban in (300, 600):
        now += ban - 1
        assert health.allowance(bad) == 0
        now += 2
        assert health.allowance(bad) == 1
        assert health.failed(bad, outcome, {}) is None
    health.succeeded(bad, 1, {})
    assert health.allowance(bad) == 4


def test_a_node_that_ran_out_of_memory_slowly_gets_more_runs_again():
    health, node = NodeHealth(), Node("a", "a", 4)
    health.ran_out_of_memory(node, 3)
    allowances = []
    for successes in (49, 1, 99, 1):
        health.succeeded(node, successes, {})
        allowances.append(health.allowance(node))
    assert allowances == [2, 3, 3, 4]
