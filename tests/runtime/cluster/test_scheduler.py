"""Faults of the model and of its worker, on real Ray."""

import sys
import threading

import psutil
import pytest
import ray

import grsm
from grsm.runtime.cluster.backend import ray_backend
from grsm.runtime.driver import Driver
from grsm.runtime.journal.events import Opening
from grsm.runtime.journal.folder import with_result
from grsm.runtime.journal.provenance import Provenance
from grsm.runtime.journal.storage import Journal
from grsm.runtime.placement import Placement
from grsm.runtime.session import Session, first_record
from grsm.study.model.spec import model_spec
from tests import problem_t
from tests.fixtures import wait_until
from tests.runtime.puppet import Puppet, answer, assert_one_whole_run, is_alive

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("local_ray")]


def on_ray(study, **placement):
    """`grsm.optimize` without the folder, MLflow and the report, which would take longer."""
    journal = Journal(Opening(study, Provenance(), first_record(study, None).earlier, None))
    with ray_backend(journal, model_spec(study), Placement(**placement)) as backend:
        Driver(journal, backend).run()
    return with_result(journal.record(), None).result


def row(result, replication):
    return result.replications().to_pylist()[replication]


def test_the_answer_is_the_same_in_any_order_and_grouping(tmp_path):
    puppet = Puppet(tmp_path, budget=96, batch=24)
    expected = answer(puppet.unbroken)
    puppet.order("dawdle")
    two, one = on_ray(puppet.study), on_ray(puppet.study, workers=1)
    assert answer(two) == answer(one) == expected
    runs = one.replications().sort_by("started_at").to_pylist()
    ends = [run["started_at"] + run["run_seconds"] for run in runs]
    assert all(end < run["started_at"] + 1e-3 for end, run in zip(ends, runs[1:], strict=False))


def test_short_runs_are_grouped_and_tasks_in_flight_are_bounded(tmp_path, monkeypatch):
    in_flight, real_wait = [], ray.wait
    seen = set()

    def counting_wait(handles, **options):
        in_flight.append(len(handles))
        seen.update(handles)
        return real_wait(handles, **options)

    monkeypatch.setattr(ray, "wait", counting_wait)
    simulator = {"python": problem_t.simulate}
    settings = problem_t.settings(budget=3000, batch=1000, tolerance=0, simulator=simulator)
    assert on_ray(grsm.Study.from_dict(settings)).runs == 3000
    assert max(in_flight) <= 20
    assert len(seen) < 600


def test_a_group_that_turns_out_slow_hands_back_its_other_runs(tmp_path):
    puppet = Puppet(tmp_path, budget=48, batch=24)
    for replication in (24, 25):
        puppet.order("take_a_second", replication)
    assert answer(on_ray(puppet.study)) == answer(puppet.unbroken)
    assert set(puppet.calls().values()) == {1}


def test_a_replication_that_hangs_times_out_and_leaves_nothing_running(tmp_path):
    puppet = Puppet(tmp_path, {"timeout": 2}, budget=48, batch=24)
    puppet.order("hang", 30)
    result = on_ray(puppet.study)
    assert (result.runs, result.failures) == (48, {"timed out after 2 s": 1})
    assert (row(result, 30)["status"], row(result, 30)["attempts"]) == ("timed_out", 1)
    assert puppet.children()
    wait_until(lambda: not any(map(is_alive, [puppet.worker_of(30), *puppet.children()])))
    wait_until(lambda: ray.available_resources().get("CPU") == 2)


def test_the_clock_counts_neither_the_queue_nor_loading_the_model(tmp_path):
    puppet = Puppet(tmp_path, {"timeout": 3, "resources": {"cpus": 2}}, budget=5)
    model = puppet.project / "model.py"
    model.write_text(model.read_text() + "time.sleep(3.5)\n")
    puppet.order("take_a_second")
    assert on_ray(puppet.study).failed == 0


def test_retries_cover_timeouts_and_errors_on_the_same_seed(tmp_path):
    puppet = Puppet(tmp_path, {"timeout": 2, "retries": 1}, budget=8)
    puppet.order("hang_once", 1)
    puppet.order("fail", 2)
    result = on_ray(puppet.study)
    assert (row(result, 1)["status"], row(result, 1)["attempts"]) == ("ok", 2)
    assert row(result, 1)["cost"] == row(puppet.unbroken, 1)["cost"]
    assert (row(result, 2)["status"], row(result, 2)["attempts"]) == ("failed", 2)
    assert puppet.calls()[puppet.seed(2)] == 2


@pytest.mark.parametrize("timeout", [None, 300])
def test_a_dead_worker_costs_no_retry_and_changes_nothing(tmp_path, timeout):
    puppet = Puppet(tmp_path, {"timeout": timeout, "retries": 0})
    order = puppet.order("die_once", 19)
    assert answer(on_ray(puppet.study)) == answer(puppet.unbroken)
    assert not order.exists()


def test_a_segfault_is_one_failed_row_whoever_shared_its_task(tmp_path):
    puppet = Puppet(tmp_path, budget=48, batch=24)
    puppet.order("segfault", 30)
    result = on_ray(puppet.study)
    assert (result.runs, result.failed) == (48, 1)
    assert (row(result, 30)["status"], row(result, 30)["cost"]) == ("crashed", None)
    assert "segfault" in row(result, 30)["cause"]


@pytest.mark.usefixtures("no_report")
def test_a_dead_worker_and_a_dead_actor_leave_no_trace(tmp_path, tracking_uri, caplog):
    def kill_the_actor_in_round_3(study, runs, seconds):
        if runs > 16 and not killed:
            family = psutil.Process().children(recursive=True)
            killed.extend(p for p in family if is_alive(p.pid) and "ray::Optimizer" in p.name())
            for actor in killed:
                actor.kill()

    puppet, killed = Puppet(tmp_path), []
    puppet.order("die_once", 2)
    session = Session(Placement(tracking_uri=tracking_uri), progress=kill_the_actor_in_round_3)
    result = session.start(puppet.study, None, puppet.out).result
    assert answer(result) == answer(puppet.unbroken)
    assert "Rebuilding it from the journal" in caplog.text
    assert {seed for seed, calls in puppet.calls().items() if calls > 1} == {puppet.seed(2)}
    assert_one_whole_run(tracking_uri, result)


def test_a_function_of_a_notebook_travels_with_what_it_refers_to(monkeypatch):
    notebook = type(sys)("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    cell = "TABLE = list(range(50_000))\ndef model(x, seed): return (x['a'] - TABLE[2]) ** 2"
    exec(cell, vars(notebook))
    settings = problem_t.settings(budget=24, subject_to=[], simulator={"python": notebook.model})
    study = grsm.Study.from_dict(settings)
    result = on_ray(study)
    assert result.failed == 0
    assert answer(result) == answer(grsm.optimize(study, backend="serial"))


def test_a_function_that_cannot_travel_is_refused():
    lock = threading.Lock()
    settings = problem_t.settings(simulator={"python": lambda x, seed: lock.locked()})
    with pytest.raises(grsm.StudyError, match="cannot be sent to the workers"):
        on_ray(grsm.Study.from_dict(settings))


@pytest.mark.parametrize(
    ("resources", "words"),
    [
        ({"cpus": 3}, "3 CPU"),
        ({"gpus": 64}, "64 GPU"),
        ({"memory": 2**50}, "GiB of memory"),
        ({"custom": {"licence": 1}}, "1 licence"),
    ],
)
def test_a_request_that_no_node_can_meet_is_reported_at_once(tmp_path, resources, words):
    puppet = Puppet(tmp_path, {"resources": resources})
    with pytest.raises(grsm.StudyError, match=f"line .*no node has .*{words}"):
        on_ray(puppet.study)
