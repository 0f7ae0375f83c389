"""What the pipeline costs beside bare Ray, on problem T. Run it on an idle machine.

    python -m benchmarks.throughput

grsm runs whole: journal, fits and MLflow. Its time runs from the first replication's start until
the result is in the journal. Start-up before that, and the closing files after it, stand apart.
"""

import argparse
import logging
import os
import sys
import tempfile
import threading
import time
from contextlib import chdir, contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import ray
from ray._private import ray_constants

import grsm
from benchmarks.throughput_model import simulate
from grsm.runtime.cluster.embedded import head_environment
from grsm.runtime.environment import environment
from tests import problem_t

POINT = {"a": 1.0, "b": 1.0}
ROOT = Path(__file__).parents[1]


@dataclass
class Timing:
    runs: int
    start_up: float
    seconds: float
    closing: float
    busy_seconds: float
    peak_bytes: int

    def __str__(self):
        apart = f"start-up {self.start_up:.1f} s, closing {self.closing:.1f} s"
        return f"{self.seconds:.1f} s ({apart})"


class Watch(logging.Handler):
    """Notes when the last round ended, and the most memory that driver and actor held together."""

    def __init__(self):
        super().__init__()
        self.last_round_at, self.peak_bytes, self.actors = None, 0, []
        self.stopped = threading.Event()

    def emit(self, record):
        if record.getMessage().startswith("round"):
            self.last_round_at = record.created
            family = self.actors or psutil.Process().children(recursive=True)
            self.actors = self.actors or list(filter(_is_actor, family))

    def sample(self):
        while not self.stopped.wait(0.05):
            held = 0
            for process in [psutil.Process(), *self.actors]:
                with suppress(psutil.Error):
                    held += process.memory_info().rss
            self.peak_bytes = max(self.peak_bytes, held)


def _is_actor(process):
    with suppress(psutil.Error):
        return "".join(process.cmdline()).startswith("ray::OptimizerActor")
    return False


def time_grsm(budget, batch=None, **duration):
    simulator = {"python": simulate, "args": duration}
    settings = problem_t.settings(budget=budget, batch=batch, tolerance=0, simulator=simulator)
    log, watch = logging.getLogger("grsm"), Watch()
    log.setLevel(logging.INFO)
    log.addHandler(watch)
    threading.Thread(target=watch.sample, daemon=True).start()
    called = time.time()
    result = grsm.optimize(grsm.Study.from_dict(settings))
    returned = time.time()
    watch.stopped.set()
    log.removeHandler(watch)
    assert (result.runs, result.failed) == (budget, 0) and watch.actors
    table = result.replications()
    first, last = table["started_at"].to_numpy().min(), watch.last_round_at
    busy = table["run_seconds"].to_numpy().sum()
    return Timing(budget, first - called, last - first, returned - last, busy, watch.peak_bytes)


def time_bare_ray(rounds, batch, seconds=0.0):
    """One task a replication, and each batch awaited whole."""
    task, began = ray.remote(simulate), time.time()
    for _ in range(rounds):
        ray.get([task.remote(POINT, seed, seconds) for seed in range(batch)])
    return time.time() - began


def time_tune(runs, seconds, most_seconds):
    """A trial a replication, with actors reused and no loggers. Returns the runs and their time."""
    os.environ.update(TUNE_DISABLE_AUTO_CALLBACK_LOGGERS="1", TUNE_GLOBAL_CHECKPOINT_S="3600")
    from ray import tune

    def trial(config):
        began = time.time()
        return simulate(POINT, config["seed"], seconds) | {"began": began, "ended": time.time()}

    results = tune.Tuner(
        trial,
        param_space={"seed": tune.randint(1, 2**31 - 1)},
        tune_config=tune.TuneConfig(
            num_samples=runs, reuse_actors=True, time_budget_s=most_seconds
        ),
        run_config=tune.RunConfig(storage_path=str(Path("tune").absolute()), verbose=0),
    ).fit()
    done = [result.metrics for result in results if "ended" in (result.metrics or {})]
    return len(done), max(m["ended"] for m in done) - min(m["began"] for m in done)


@contextmanager
def warm_ray(workers, warm_up_seconds):
    """A quiet Ray whose workers have all started and run a replication, for grsm and peer alike."""
    began = time.time()
    ray_constants.ENABLE_RAY_CLUSTER = ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    with environment(head_environment() | {"PYTHONPATH": str(ROOT)}):
        ray.init(
            address="local",
            num_cpus=workers,
            include_dashboard=False,
            logging_level=logging.ERROR,
            log_to_driver=False,
        )
    try:
        task, warmed = ray.remote(_warm_up), set()
        while len(warmed) < workers:
            warmed |= set(ray.get([task.remote(warm_up_seconds) for _ in range(workers)]))
        row(f"starting Ray and {workers} workers", f"{time.time() - began:.1f} s")
        yield
    finally:
        ray.shutdown()


def _warm_up(seconds):
    from grsm_tasks import task

    task.outcome_table([task.Outcome(0, outputs=simulate(POINT, 0, seconds))])
    return os.getpid()


def row(what, measured, target=""):
    print(f"| {what} | {measured} | {target} |", flush=True)


def instant(runs):
    with warm_ray(os.cpu_count(), 0.2):
        time_grsm(24)  # makes the MLflow store, and imports what the report needs
        tenth, whole = time_grsm(runs // 10), time_grsm(runs)
        batch = min(1000, runs // 5)
        rounds = runs // 5 // batch
        bare_rate = rounds * batch / time_bare_ray(rounds, batch)
    rate = whole.runs / whole.seconds
    row(f"grsm, {runs:,} instant replications", f"{whole}: {rate:,.0f} a second")
    row(f"bare Ray, {rounds * batch:,} tasks of one", f"{bare_rate:,.0f} a second")
    row("grsm's rate over bare Ray's", f"{rate / bare_rate:.1f}", "at least 3")
    row(f"grsm, {tenth.runs:,} instant replications", tenth)
    row(
        "time for ten times the replications",
        f"× {whole.seconds / tenth.seconds:.1f}",
        "at most 12",
    )
    row("peak memory of driver and actor", f"{whole.peak_bytes / 1e9:.2f} GB", "under 1.5 GB")


def sleeping(workers, rounds, seconds, tune_seconds):
    batch, fewer = 4 * workers, max(rounds // 4, 1)
    with warm_ray(workers, seconds):
        bare = time_bare_ray(rounds, batch, seconds)
        ours = time_grsm(rounds * batch, batch, seconds=seconds)
        row(f"bare Ray, {rounds} rounds of {batch} that sleep {seconds:g} s", f"{bare:.1f} s")
        row("grsm, the same", ours)
        row("grsm's time over bare Ray's", f"{ours.seconds / bare:.3f}", "at most 1.1")
        uneven = time_grsm(fewer * batch, batch, seconds=seconds, sigma=1.0)
        share = uneven.busy_seconds / (workers * uneven.seconds)
        row(f"worker time used, {fewer} rounds of log-normal durations, σ = 1", f"{share:.0%}")
        if tune_seconds:
            with redirect_stdout(sys.stderr):
                done, took = time_tune(rounds * batch, seconds, tune_seconds)
            pace = f"{done:,} of {rounds * batch:,} runs in {took:.1f} s"
            row(f"Ray Tune, the same sleeps, stopped after {tune_seconds:g} s at most", pace)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["instant", "sleeping"])
    parser.add_argument("--runs", type=int, default=100_000, help="instant replications")
    parser.add_argument("--workers", type=int, default=32, help="a round has four runs for each")
    parser.add_argument("--rounds", type=int, default=24)
    parser.add_argument("--seconds", type=float, default=1.0)
    parser.add_argument("--tune-seconds", type=float, default=90, help="0 leaves Ray Tune out")
    options = parser.parse_args()
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    print("| what | measured | target |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        if options.only != "sleeping":
            instant(options.runs)
        if options.only != "instant":
            sleeping(options.workers, options.rounds, options.seconds, options.tune_seconds)


if __name__ == "__main__":
    main()
