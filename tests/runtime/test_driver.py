"""The driver's loop on real Ray: overlap, the time limit, and the grace after a signal."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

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
from tests.fixtures import call_grsm, wait_until
from tests.runtime.puppet import Puppet, answer, is_alive, stored_seeds

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_report", "default_sigterm")]


def journal_of(study):
    return Journal(Opening(study, Provenance(), first_record(study, None).earlier, None))


def drive(journal):
    with ray_backend(journal, model_spec(journal.study), Placement()) as backend:
        Driver(journal, backend).run()
    return with_result(journal.record(), None).result


def kill_the_actor():
    for process in psutil.Process().children(recursive=True):
        if is_alive(process.pid) and "".join(process.cmdline()).startswith("ray::OptimizerActor"):
            process.kill()
            return True
    return False


@pytest.mark.usefixtures("local_ray")
def test_rounds_go_on_past_a_slow_run_and_a_dead_actor(tmp_path, caplog):
    puppet = Puppet(tmp_path, budget=96, overlap=True)
    slow, journal = puppet.order("wait", 1), journal_of(puppet.study)
    puppet.order("dawdle")
    with ThreadPoolExecutor(1) as pool:
        study = pool.submit(drive, journal)
        try:
            wait_until(lambda: journal.runs > 20 or study.done())
            assert kill_the_actor()
            wait_until(lambda: journal.runs == 95 or study.done())
            assert journal.result is None
        finally:
            slow.unlink()
    assert (study.result().verdict, study.result().runs) == ("feasible", 96)
    assert list(puppet.calls().values()) == [1] * 96
    assert "Rebuilding it" in caplog.text
    assert [report.number for report in journal.record().reports] == list(range(1, 13))


@pytest.mark.usefixtures("local_ray")
def test_the_time_limit_cuts_off_a_run_that_hangs(tmp_path, caplog):
    caplog.set_level("INFO", "grsm")
    puppet = Puppet(tmp_path, budget=48, time_limit="1h")
    puppet.order("hang", 1)
    journal = journal_of(puppet.study)
    with ThreadPoolExecutor(1) as pool:
        study = pool.submit(drive, journal)
        try:
            wait_until(lambda: journal.runs == 47 or study.done())
        finally:
            journal.start_clock(-1e6)  # the hour has passed
    result = study.result()
    assert (result.verdict, result.stop_reason, result.runs) == ("feasible", "time_limit", 47)
    assert "cuts off 1 run" in caplog.text
    wait_until(lambda: not any(map(is_alive, puppet.children())))


def stopped(puppet, backend, signals, caplog, then=lambda: None, **options):
    """Send the `signals` once the second round's first two runs wait; `then` follows them."""
    waiting = [puppet.order("wait", replication) for replication in (8, 9)]

    def send():
        wait_until(lambda: puppet.worker_of(8) and (backend == "serial" or puppet.worker_of(9)))
        os.kill(os.getpid(), signals[0])
        if options:
            wait_until(lambda: "Waiting" in caplog.text)
        for number in signals[1:]:
            threading.Timer(0.5, os.kill, [os.getpid(), number]).start()
        then(waiting)

    at_terminal = options.get("at_terminal", False)
    placement = Placement(backend, grace=options.get("grace"))
    threading.Thread(target=send, daemon=True).start()
    session = Session(placement, tracked=False, at_terminal=at_terminal)
    ending = session.start(puppet.study, None, puppet.out)
    release(waiting)
    assert (ending.signal, ending.result.stop_reason) == (signals[0], "interrupted")
    return len(stored_seeds(puppet.out))


def release(orders):
    for order in orders:
        order.unlink(missing_ok=True)


def stay(orders):
    pass


@pytest.mark.usefixtures("local_ray")
@pytest.mark.parametrize(
    ("signals", "options", "then", "stored"),
    [
        ([signal.SIGTERM], {"grace": 600}, release, range(10, 16)),
        ([signal.SIGINT, signal.SIGINT], {"at_terminal": True}, stay, range(8, 15)),
        ([signal.SIGTERM], {}, stay, range(8, 15)),
    ],
)
def test_a_stop_keeps_the_runs_that_end_within_the_grace(
    tmp_path, caplog, signals, options, then, stored
):
    puppet = Puppet(tmp_path, budget=24)
    expected = answer(puppet.unbroken)
    puppet.order("linger")
    assert stopped(puppet, "ray", signals, caplog, then, **options) in stored
    assert (puppet.seed(8) in stored_seeds(puppet.out)) == (then is release)
    assert ("Ended 2 runs under way" in caplog.text) == (then is stay)
    assert ("--grace" in caplog.text) == (not options)
    (puppet.strings / "all").unlink()
    assert answer(grsm.resume(puppet.out, backend="serial")) == expected


def test_the_grace_ends_even_inside_a_serial_model(tmp_path, caplog):
    puppet = Puppet(tmp_path)
    assert stopped(puppet, "serial", [signal.SIGTERM], caplog, stay, grace=0.7) == 8
    assert "Ended 1 run under way" in caplog.text


def test_a_run_that_fails_after_the_signal_is_not_stored(tmp_path, caplog):
    puppet = Puppet(tmp_path)

    def fail(orders):
        puppet.order("fail", 8).replace(puppet.strings / "then")
        release(orders)

    assert stopped(puppet, "serial", [signal.SIGTERM], caplog, fail, grace=600) == 8


@pytest.mark.parametrize("flag", ["--grace=soon", "--grace=-5", "--grace=1e9d", "--time-limit=0"])
def test_a_nonsensical_time_is_refused_before_any_run(tmp_path, flag):
    puppet = Puppet(tmp_path)
    refusal = call_grsm("run", puppet.file, "--backend", "serial", "--out", puppet.out, flag)
    assert refusal.exit_code == 2
    assert flag[2:6] in refusal.output
    assert not puppet.calls() and not puppet.out.exists()
