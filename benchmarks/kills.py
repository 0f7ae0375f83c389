"""Kill real drivers with SIGKILL at random moments, and see what their studies lose.

    python -m benchmarks.kills [--overlap]

Each folder's driver is killed several times and started again: in start-up, amid its rounds, and
while it writes its closing files. Drivers are forked from a process that has done the imports.
"""

import argparse
import multiprocessing
import os
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import grsm
from grsm.runtime.cluster.embedded import QUIET
from grsm.runtime.journal.storage import JOURNAL, StoredJournal
from grsm.runtime.placement import Placement
from grsm.runtime.session import Session
from grsm.tracking.store import NO_USAGE_REPORTS
from tests import problem_t
from tests.cluster import loopback_cluster
from tests.fixtures import wait_until
from tests.runtime.puppet import Puppet, answer, assert_one_whole_run

FOLDERS = [
    ("serial", True),
    ("cluster", True),
    ("embedded", False),
    ("cluster", True),
    ("serial", True),
    *[("cluster", False)] * 2,
    *[("serial", False)] * 3,
]
"""Where each study runs, and whether it logs to MLflow."""
OVERLAPPING = [("cluster", True)] * 4 + [("embedded", True)]
BATCH = 16
_FORKS = multiprocessing.get_context("forkserver")


@dataclass
class Tally:
    kills: Counter = field(default_factory=Counter)
    in_flight: list = field(default_factory=list)
    faults: list = field(default_factory=list)


def drive(file, folder, placement):
    """What `grsm run` does, or `grsm resume` if there is a journal."""
    session = Session(placement, tracked=False)
    if (folder / JOURNAL).exists():
        session.resume(folder, None, {}, allow_changes=False)
    else:
        session.start(grsm.Study.load(file), None, folder)


def start_driver(puppet, placement):
    driver = _FORKS.Process(target=drive, args=(puppet.file, puppet.out, placement))
    driver.start()
    return driver


def journalled_seeds(folder):
    """In the order in which their runs were stored."""
    if not (folder / JOURNAL).exists():
        return []
    record = StoredJournal(folder).record()
    seeds = [seed for asked in record.rounds for seed in asked.seeds]
    return [seeds[replication] for replication in record.outcomes["replication"].to_pylist()]


def stage(puppet, calls_before):
    if (puppet.out / JOURNAL).exists() and StoredJournal(puppet.out).result:
        return "closing"
    return "running" if puppet.calls() != calls_before else "starting"


def kill_once(puppet, placement, after_runs, delay):
    """Kill a driver `delay` seconds after that many runs have begun. Returns its stage."""
    calls_before = puppet.calls()
    driver = start_driver(puppet, placement)
    wait_until(lambda: len(puppet.calls()) >= after_runs or not driver.is_alive(), seconds=600)
    time.sleep(delay)
    driver.kill()
    driver.join()
    if driver.exitcode not in (0, -9):
        raise RuntimeError(f"a driver failed with status {driver.exitcode}")
    return stage(puppet, calls_before) if driver.exitcode else None


def moments(kills, budget, start_up, rng):
    """One in start-up, one after the last run began, and the others anywhere between."""
    plan = [(rng.randint(1, budget), rng.uniform(0, 0.1)) for _ in range(kills - 2)]
    plan = [*sorted(plan), (budget, rng.uniform(0, 0.6))]
    plan.insert(rng.choice([0, rng.randrange(len(plan))]), (0, rng.uniform(0, start_up)))
    return plan[:kills]


def is_sound(result):
    """Every run once, and a point within the noise of T's optimum, whose load is 2 and cost 2."""
    runs = result.replications()["replication"].to_pylist()
    near = sum(result.x.values()) < 2.02 and problem_t.true_cost(result.x) < 2.3
    return runs == list(range(result.budget)) and result.verdict == "feasible" and near


def batter(puppet, placement, kills, rng, tally, where):
    """Kill one study again and again, let it finish, and compare it with an unbroken run."""
    expected, calls_when_stored = answer(puppet.unbroken), {}
    puppet.order("dawdle")
    stored_before = []
    start_up = {"serial": 0.1, "cluster": 2.0, "embedded": 5.0}[where]
    for after_runs, delay in moments(kills, puppet.study.budget, start_up, rng):
        while not (killed_in := kill_once(puppet, placement, after_runs, delay)):
            delay /= 2  # it had already exited
        tally.kills[where, killed_in] += 1
        calls, stored = puppet.calls(), journalled_seeds(puppet.out)
        calls_when_stored = {seed: calls[seed] for seed in stored} | calls_when_stored
        unstored = calls.keys() - stored
        tally.in_flight.append(len(unstored))
        if stored[: len(stored_before)] != stored_before:
            tally.faults.append(f"{where}: a stored run was lost")
        stored_before = stored
    start_driver(puppet, placement).join()
    result, calls = grsm.Result.load(puppet.out), puppet.calls()
    if puppet.study.overlaps and not is_sound(result):
        tally.faults.append(f"{where}: the answer is not sound: {result!r}")
    if not puppet.study.overlaps and answer(result) != expected:
        tally.faults.append(f"{where}: the answer differs from the unbroken run's")
    if any(calls[seed] != count for seed, count in calls_when_stored.items()):
        tally.faults.append(f"{where}: a stored replication ran again")
    if placement.tracking_uri:
        assert_one_whole_run(placement.tracking_uri, result)


def measure(folders, kills_each, budget, seed, overlap=False):
    rng, tally = random.Random(seed), Tally()
    heavy = ["grsm.runtime.session", "grsm.runtime.cluster.backend", "grsm.report.page"]
    _FORKS.set_forkserver_preload([*heavy, "pandas", "tests.cluster"])
    on_cluster = any(where == "cluster" for where, _ in folders)
    nodes = loopback_cluster(nodes=1, cpus=2, dashboard=False) if on_cluster else nullcontext()
    with tempfile.TemporaryDirectory() as scratch, nodes as cluster:
        for number, (where, tracked) in enumerate(folders):
            (root := Path(scratch, str(number))).mkdir()
            rounds = {"overlap": True, "batch": None} if overlap else {"batch": BATCH}
            puppet = Puppet(root, name=f"t{number}", seed=number, budget=budget, **rounds)
            placement = Placement(
                backend="serial" if where == "serial" else "ray",
                workers=2 if where == "embedded" else None,
                address=cluster.address if where == "cluster" else None,
                tracking_uri=f"sqlite:///{scratch}/mlflow.db" if tracked else None,
            )
            batter(puppet, placement, kills_each, rng, tally, where)
            print(f"folder {number + 1} of {len(folders)} ({where})", file=sys.stderr)
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folders", type=int, default=len(FOLDERS))
    parser.add_argument("--kills-each", type=int, default=10)
    parser.add_argument("--budget", type=int, default=320)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--overlap", action="store_true", help="five tracked studies on Ray")
    options = parser.parse_args()
    os.environ.update(QUIET | NO_USAGE_REPORTS)
    folders = (OVERLAPPING if options.overlap else FOLDERS)[: options.folders]
    tally = measure(folders, options.kills_each, options.budget, options.seed, options.overlap)
    stages = ("starting", "running", "closing")
    print("| driver | " + " | ".join(f"killed while {stage}" for stage in stages) + " |")
    print("|---|---|---|---|")
    for where in dict(folders):
        print(f"| {where} | " + " | ".join(str(tally.kills[where, s]) for s in stages) + " |")
    print(f"\n{tally.kills.total()} kills of {len(folders)} studies, {len(tally.faults)} faults.")
    mean = sum(tally.in_flight) / len(tally.in_flight)
    print(f"Runs begun but not stored at a kill: mean {mean:.1f}, most {max(tally.in_flight)}.")
    sys.exit("\n".join(tally.faults) or None)


if __name__ == "__main__":
    main()
