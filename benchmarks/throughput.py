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

import numpy as np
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
    peak_bytes: int
    busy_workers: float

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


def time_grsm(budget, batch=None, overlap=False, **duration):
    simulator = {"python": simulate, "args": duration}
    settings = problem_t.settings(budget=budget, batch=batch, tolerance=0, simulator=simulator)
    log, watch = logging.getLogger("grsm"), Watch()
    log.setLevel(logging.INFO)
    log.addHandler(watch)
    threading.Thread(target=watch.sample, daemon=True).start()
    called = time.time()
    result = grsm.optimize(grsm.Study.from_dict(settings | {"overlap": overlap}))
    returned = time.time()
    watch.stopped.set()
    log.removeHandler(watch)
    assert (result.runs, result.failed) == (budget, 0) and watch.actors
    table = result.replications()
    first, last = table["started_at"].to_numpy().min(), watch.last_round_at
    busy = busy_workers(table["started_at"].to_numpy(), table["run_seconds"].to_numpy())
    return Timing(budget, first - called, last - first, returned - last, watch.peak_bytes, busy)


def busy_workers(starts, seconds):
    """Their mean number, from the first run's start to the last one's."""
    span = starts.max() - starts.min()
    return float((np.minimum(starts + seconds, starts.max()) - starts).sum() / span)


def time_bare_ray(rounds, batch, seconds=0.0):
    """One task a replication, and each batch awaited whole."""
    task, began = ray.remote(simulate), time.time()
    for _ in range(rounds):
        ray.get([task.remote(POINT, seed, seconds) for seed in range(batch)])
    return time.time() - began


def time_tune(runs, workers, most_seconds, **duration):
    """Optuna's TPE chooses a trial for each replication, with actors reused and no loggers.

    Returns the runs that finished, their time, and the mean number of busy workers.
    """
    os.environ.update(TUNE_DISABLE_AUTO_CALLBACK_LOGGERS="1", TUNE_GLOBAL_CHECKPOINT_S="3600")
    from ray import tune
    from ray.tune.search.optuna import OptunaSearch

    def trial(config):
        began = time.time()
        outputs = simulate(config, config["seed"], **duration)
        merit = outputs["cost"] + 4 * max(outputs["load"] - 2, 0)  # Tune takes no constraints
        return {"merit": merit, "began": began, "ended": time.time()}

    results = tune.Tuner(
        trial,
        param_space={"a": tune.uniform(-3, 3), "b": tune.uniform(-3, 3), "seed": 0},
        tune_config=tune.TuneConfig(
            metric="merit",
            mode="min",
            search_alg=OptunaSearch(),
            num_samples=runs,
            max_concurrent_trials=workers,
            reuse_actors=True,
            time_budget_s=most_seconds,
        ),
        run_config=tune.RunConfig(storage_path=str(Path("tune").absolute()), verbose=0),
    ).fit()
    done = [result.metrics for result in results if "ended" in (result.metrics or {})]
    began, ended = (np.array([metrics[key] for metrics in done]) for key in ("began", "ended"))
    return len(done), ended.max() - began.min(), busy_workers(began, ended - began)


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
        overlapped = time_grsm(runs, overlap=True)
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
    row(f"grsm, {runs:,} with overlap", overlapped)
    peak = max(whole.peak_bytes, overlapped.peak_bytes)
    row("peak memory of driver and actor, in either", f"{peak / 1e9:.2f} GB", "under 1 GB")


def sleeping(workers, rounds, seconds):
    batch = 4 * workers
    with warm_ray(workers, seconds):
        bare = time_bare_ray(rounds, batch, seconds)
        ours = time_grsm(rounds * batch, batch, seconds=seconds)
    row(f"bare Ray, {rounds} rounds of {batch} that sleep {seconds:g} s", f"{bare:.1f} s")
    row("grsm, the same", ours)
    row("grsm's time over bare Ray's", f"{ours.seconds / bare:.3f}", "at most 1.1")


def uneven(workers, runs, seconds, tune_seconds):
    duration = {"seconds": seconds, "sigma": 1.0}
    with warm_ray(workers, seconds):
        for overlap in (True, False):
            ours = time_grsm(runs, overlap=overlap, **duration)
            busy = f"{ours}, workers {ours.busy_workers / workers:.0%} busy"
            row(f"grsm, {runs} log-normal runs, {overlap=}", busy, "at least 85%" * overlap)
        if tune_seconds:
            with redirect_stdout(sys.stderr):
                done, took, busy = time_tune(runs, workers, tune_seconds, **duration)
            pace = f"{done} runs in {took:.1f} s, workers {busy / workers:.0%} busy"
            row(f"Ray Tune with Optuna, for {tune_seconds:g} s at most", pace)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["instant", "sleeping", "uneven"])
    parser.add_argument("--runs", type=int, default=100_000, help="instant replications")
    parser.add_argument("--workers", type=int, default=16)
    parser.add_argument("--rounds", type=int, default=12, help="of four sleeping runs a worker")
    parser.add_argument("--uneven-runs", type=int, default=400)
    parser.add_argument("--seconds", type=float, default=1.0)
    parser.add_argument("--tune-seconds", type=float, default=90, help="0 leaves Ray Tune out")
    options = parser.parse_args()
    os.environ.pop("MLFLOW_TRACKING_URI", None)
    print("| what | measured | target |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        if options.only in (None, "instant"):
            instant(options.runs)
        if options.only in (None, "sleeping"):
            sleeping(options.workers, options.rounds, options.seconds)
        if options.only in (None, "uneven"):
            uneven(options.workers, options.uneven_runs, options.seconds, options.tune_seconds)


if __name__ == "__main__":
    main()
