"""Faults of a machine, on real Ray with several nodes."""

import re

import psutil
import pytest
import ray
from ray._common.utils import get_system_memory
from ray.autoscaler.v2.sdk import get_cluster_resource_state

import grsm
from grsm_tasks import machine
from grsm_tasks.limits import MAX_KEPT_FAILURES
from grsm_tasks.task import do_nothing, run_group
from tests import problem_t
from tests.runtime.cluster.nodes import extra_node, held_by_another_job
from tests.runtime.cluster.scheduling import drain, numbered, scheduling, submit_singly, until
from tests.runtime.cluster.test_scheduler import on_ray
from tests.runtime.puppet import Puppet, answer

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("local_ray")]

SEAT = {"resources": {"cpus": 0, "seat": 1}}
GB = 2**30


def statuses(outcomes):
    return {outcome["status"] for outcome in outcomes.values()}


def program(folder, script, **simulator):
    (folder / "solve.sh").write_text(f"{script}\necho cost=1 load=1\n")
    simulator = {"command": "sh solve.sh {seed} {a} {b}", **SEAT, **simulator}
    return grsm.Study.from_dict(problem_t.settings(simulator=simulator), folder)


def test_a_node_that_only_fails_is_shunned_and_changes_nothing(two_nodes, tmp_path, caplog):
    puppet = Puppet(tmp_path, SEAT | {"retries": 2})
    order = puppet.order("fail", 11)
    expected = grsm.optimize(puppet.study, backend="serial")
    assert (expected.failed, order.exists()) == (1, True)
    puppet.order_seed("fail_otherwise", "right")
    puppet.order_seed("wait_for_a_dozen_calls", "left")
    (puppet.strings / "calls").unlink()
    assert answer(on_ray(puppet.study)) == answer(expected)
    assert re.search(r"Node right \(127.0.0.1, ID \w{8}\) is shunned.*no solver", caplog.text)
    assert "left" not in caplog.text


def test_a_shunned_node_gets_no_more_runs(two_nodes, tmp_path, caplog):
    puppet = Puppet(tmp_path, SEAT)
    puppet.order_seed("fail_otherwise", "right")
    gate = puppet.order_seed("wait", "left")
    with scheduling(puppet.study) as scheduler:
        scheduler.submit(numbered(4))
        assert not until(scheduler, lambda: len(puppet.calls()) == 4)
        gate.unlink()
        assert statuses(drain(scheduler)) == {"ok"}
        assert "Node right" in caplog.text
        before = puppet.calls()
        scheduler.submit(numbered(40)[4:])
        assert statuses(drain(scheduler)) == {"ok"}
    assert set((puppet.calls() - before).values()) == {1}


@pytest.mark.parametrize(
    ("action", "timeout", "cause"), [("segfault", None, "died 3 times"), ("stall", 2, "timed out")]
)
def test_crashes_and_hangs_on_one_node_are_its_own(
    two_nodes, tmp_path, caplog, action, timeout, cause
):
    puppet = Puppet(tmp_path, SEAT | {"timeout": timeout})
    puppet.order_seed(action, "right")
    with scheduling(puppet.study) as scheduler:
        with held_by_another_job({"seat": 1, "desk": 1}):  # so that it starts on the right
            scheduler.submit(numbered(1))
            until(scheduler, puppet.calls)
        outcomes = drain(scheduler)
    assert {(row["status"], row["attempts"]) for row in outcomes.values()} == {("ok", 1)}
    assert re.search(f"failed on node right .*{cause}", caplog.text)


def test_a_model_that_fails_everywhere_is_recorded_and_blames_no_node(two_nodes, tmp_path, caplog):
    puppet = Puppet(tmp_path, SEAT | {"retries": 1})
    puppet.order("fail")
    with scheduling(puppet.study) as scheduler:
        scheduler.submit(numbered(10))
        rows = list(drain(scheduler).values())
    assert [(r["cause"], r["attempts"]) for r in rows] == [("RuntimeError: no licence", 2)] * 10
    assert set(puppet.calls().values()) == {4}
    assert not caplog.text


def test_overlapping_rounds_give_up_on_a_model_that_fails_everywhere(two_nodes, tmp_path):
    puppet = Puppet(tmp_path, SEAT, budget=None, time_limit="1h")
    puppet.order("fail")
    result = on_ray(puppet.study)
    assert (result.stop_reason, list(result.failures)) == ("failed", ["RuntimeError: no licence"])
    assert result.runs < 50


def test_a_failure_does_not_wait_for_a_node_that_another_job_holds(
    two_nodes, tmp_path, monkeypatch
):
    monkeypatch.setattr("grsm.runtime.cluster.dispatch.SECONDS_TO_START", 0.5)
    puppet = Puppet(tmp_path, SEAT)
    puppet.order("fail")
    with held_by_another_job({"seat": 1, "desk": 1}), scheduling(puppet.study) as scheduler:
        scheduler.submit(numbered(1))
        assert statuses(drain(scheduler)) == {"failed"}


def test_the_folders_of_the_models_first_failures_come_back(two_nodes, tmp_path):
    script = """
    mkdir logs; echo "run $1 on $NODE" > logs/solver.log
    [ $NODE = left ] || exit 127
    [ $1 -lt 4 ] || { echo see solver.log >&2; exit 1; }
    """
    failures = tmp_path / "failures"
    with scheduling(program(tmp_path, script), failures_folder=str(failures)) as scheduler:
        for runs in (numbered(8), numbered(30)[8:]):
            scheduler.submit(runs)
            causes = {row["cause"] for row in drain(scheduler).values()}
    assert causes == {"exit status 1: see solver.log"}
    assert len(list(failures.iterdir())) == MAX_KEPT_FAILURES
    assert not list(failures.glob("replication-[0-3]"))
    assert (failures / "replication-5/logs/solver.log").read_text() == "run 5 on left\n"
    assert (failures / "replication-5/stderr.txt").read_text() == "see solver.log\n"


def test_a_worker_with_a_gpu_loads_the_model_once(two_nodes, tmp_path):
    puppet = Puppet(tmp_path, {"resources": {"cpus": 0, "gpus": 2}})
    with scheduling(puppet.study) as scheduler:
        workers = set()
        for run in numbered(4):
            scheduler.submit([run])
            workers |= {row["worker_id"] for row in drain(scheduler).values()}
    assert len(workers) <= 2  # Ray may have had a second one idle


def test_a_process_that_holds_one_gpu_is_not_given_another(two_nodes, tmp_path):
    puppet = Puppet(tmp_path, {"resources": {"cpus": 0, "gpus": 1}})
    puppet.order("use_a_gpu")
    with scheduling(puppet.study) as scheduler:

        def gpu_of_a_run():
            scheduler.submit(numbered(1))
            assert statuses(drain(scheduler)) == {"ok"}
            return (puppet.strings / "gpu").read_text()

        gpus = {gpu_of_a_run()}
        while len(gpus) == 1:  # the other job may be given either GPU
            with held_by_another_job({"GPU": 1}):
                gpus.add(gpu_of_a_run())


def demand_for(resource):
    client = ray._raylet.GcsClient(address=ray.get_runtime_context().gcs_address)
    requests = get_cluster_resource_state(client).pending_resource_requests
    return sum(each.count for each in requests if resource in each.request.resources_bundle)


def test_overlapping_rounds_ask_for_room_for_all_their_workers(two_nodes, tmp_path):
    puppet = Puppet(tmp_path, SEAT, overlap=True)
    puppet.order("wait")
    with scheduling(puppet.study, workers=5) as scheduler:
        scheduler.submit(numbered(2))
        until(scheduler, lambda: demand_for("seat") == 3)
        assert set(puppet.calls()) <= {0, 1}


def on_berths(count):
    return {"num_cpus": 0, "resources": {"berth": count}}


def test_nodes_that_come_and_go(tmp_path, caplog):
    """One story, as each node takes seconds to start."""
    puppet = Puppet(tmp_path, {"resources": {"cpus": 0, "berth": 1}})
    with scheduling(puppet.study, workers=2, wait_for_nodes=True) as scheduler:
        scheduler.submit(numbered(8))
        until(scheduler, lambda: demand_for("berth") == 2)
        assert "Waiting for a node: no node has the 1 berth" in caplog.text
        with extra_node("small", {"berth": 1}) as small:
            drain(scheduler)  # these were instant, so the next go into Ray's own queue
            gate = puppet.order("wait")
            submit_singly(scheduler, numbered(14)[8:])
            until(scheduler, lambda: len(puppet.calls()) == 9)
            with extra_node("large", {"berth": 6}):
                # Before the scheduler knows of the node, Ray must not have moved queued runs there.
                for berths in (2, 6):
                    ray.get(
                        ray.remote(do_nothing).options(**on_berths(berths)).remote(), timeout=60
                    )
                outcomes = until(scheduler, lambda: len(puppet.calls()) > 9)
                small.shut_down()
                outcomes |= until(scheduler, lambda: "Node small" in caplog.text)
                outcomes |= until(scheduler, lambda: puppet.calls().total() > 10)
                assert len(puppet.calls()) == 8 + 2
                gate.unlink()
                outcomes |= drain(scheduler)
    assert (sorted(outcomes), statuses(outcomes)) == (list(range(8, 14)), {"ok"})
    assert re.search(r"Node small \(.*\) is lost", caplog.text)


@pytest.mark.skipif(psutil.virtual_memory().available < 8 * GB, reason="it fills 3 GB of memory")
def test_runs_that_do_not_fit_in_memory_together_take_turns(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("grsm.runtime.cluster.faults._REST_SECONDS", 1)
    threshold = (machine.used_memory() + 3 * GB) / get_system_memory()
    monitor = {"RAY_memory_usage_threshold": str(threshold), "RAY_min_memory_free_bytes": "-1"}
    puppet = Puppet(tmp_path, {"resources": {"cpus": 0, "bunk": 1}})
    puppet.order_seed("wait", 0)
    puppet.order_seed("swell_in_company", 1)
    with extra_node("tight", {"bunk": 2}, **monitor), scheduling(puppet.study) as scheduler:
        scheduler.submit(numbered(1))
        until(scheduler, puppet.calls)
        scheduler.submit(numbered(6)[1:])
        assert not until(scheduler, lambda: "out of memory" in caplog.text)
        assert len(scheduler._flights) <= 1
        (puppet.strings / "0").unlink()
        outcomes = drain(scheduler)
    assert (len(outcomes), statuses(outcomes)) == (6, {"ok"})
    assert re.search(r"Node tight .* at most 1\. .*resources\.memory", caplog.text)


@pytest.mark.parametrize("victim", ["$$", "$PPID"], ids=["the program", "its worker"])
def test_a_kill_by_the_kernel_is_for_memory_too(two_nodes, tmp_path, caplog, monkeypatch, victim):
    """The kill is real; the kernel's count of such kills is a file that the program writes."""
    counters, held = tmp_path / "vmstat", tmp_path / "held"

    def run_group_counting_there(*arguments):
        machine.KERNEL_COUNTERS = str(counters)
        yield from run_group(*arguments)

    monkeypatch.setattr("grsm.runtime.cluster.dispatch.run_group", run_group_counting_there)
    script = f"""
    if [ $1 = 0 ]; then touch {held}; while [ -e {held} ]; do sleep 0.05; done; fi
    if [ -e {held} ] && [ ! -e {counters} ]; then echo oom_kill 1 > {counters}; kill -9 {victim}; fi
    """
    with scheduling(program(tmp_path, script, resources={"cpus": 0, "desk": 1})) as scheduler:
        scheduler.submit(numbered(1))
        until(scheduler, held.exists)
        scheduler.submit(numbered(2)[1:])
        outcomes = until(scheduler, lambda: caplog.text or scheduler.unfinished < 2)
        held.unlink()
        outcomes |= drain(scheduler)
    assert (len(outcomes), statuses(outcomes)) == (2, {"ok"})
    assert re.search("Node left .* ran out of memory", caplog.text)


def test_a_node_whose_memory_others_fill_is_left_alone(two_nodes, tmp_path, caplog):
    puppet = Puppet(tmp_path, SEAT)
    puppet.order_seed("stall", "full")
    gate = puppet.order("wait")
    monitor = {"RAY_memory_usage_threshold": "0.0001", "RAY_min_memory_free_bytes": "-1"}
    monitor["RAY_memory_monitor_refresh_ms"] = "3000"  # so that the run starts, and tells its count
    with extra_node("full", {"seat": 1}, **monitor), scheduling(puppet.study) as scheduler:
        scheduler.submit(numbered(3))
        until(scheduler, lambda: caplog.text)
        gate.unlink()
        assert statuses(drain(scheduler)) == {"ok"}
    assert re.fullmatch(r".*Other programs fill the memory of node full .*\n", caplog.text)
