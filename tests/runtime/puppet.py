"""A study of problem T whose model a test can watch and make misbehave."""

import json
import shutil
from collections import Counter
from functools import cached_property
from pathlib import Path

import psutil

import grsm
from grsm.runtime.journal.storage import JOURNAL, StoredJournal
from tests import problem_t

TIMING = ["started_at", "run_seconds", "worker_id"]


class Puppet:
    """The study file and its model are in `project`; `out` is free for the study's folder."""

    def __init__(self, root, simulator=None, **changes):
        self.project, self.strings, self.out = root / "my project", root / "strings", root / "out"
        self.project.mkdir()
        self.strings.mkdir()
        shutil.copy(Path(__file__).with_name("puppet_model.py"), self.project / "model.py")
        self.file = self.project / "study.yaml"
        model = {"python": "model.py:simulate", "args": {"strings": str(self.strings)}}
        self.settings = problem_t.settings(budget=32, batch=8, tolerance=0, seed=7)
        self.settings["common_seeds"] = False  # so that a seed names one replication
        self.edit(simulator=model | (simulator or {}), **changes)

    def edit(self, **changes):
        self.settings |= changes
        self.file.write_text(json.dumps(self.settings, indent=2))

    @property
    def study(self):
        return grsm.Study.load(self.file)

    @cached_property
    def unbroken(self):
        """The result of a serial run. Ask for it before giving any order."""
        result = grsm.optimize(self.study, backend="serial")
        (self.strings / "calls").unlink()
        return result

    def seed(self, replication):
        return self.unbroken.replications()["seed"][replication].as_py()

    def order(self, action, replication=None):
        """Have one replication, or all, do `action`. Returns the file that holds the order."""
        return self.order_seed(action, "all" if replication is None else self.seed(replication))

    def order_seed(self, action, seed):
        path = self.strings / str(seed)
        path.write_text(action)
        return path

    def calls(self):
        return Counter(seed for seed, _ in self._rows("calls"))

    def worker_of(self, replication):
        """The process that last began the replication, or None."""
        seed = self.seed(replication)
        pids = [pid for called, pid in self._rows("calls") if called == seed]
        return pids[-1] if pids else None

    def children(self):
        return [pid for row in self._rows("children") for pid in row]

    def _rows(self, name):
        path = self.strings / name
        lines = path.read_text().splitlines() if path.exists() else []
        return [tuple(map(int, line.split())) for line in lines]


def stored_seeds(folder):
    if not (folder / JOURNAL).exists():
        return []
    return StoredJournal(folder).record().replications()["seed"].to_pylist()


def answer(result):
    """All that must not depend on how a study was run."""
    fields = result.to_dict() | {"folder": None, "mlflow_run_id": None}
    return fields, result.replications().drop_columns(TIMING).to_pylist()


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def assert_one_whole_run(tracking_uri, result):
    """MLflow holds this study once, with each round as exactly one step."""
    from mlflow import MlflowClient

    client = MlflowClient(tracking_uri)
    [run] = client.search_runs([client.get_experiment_by_name(result.name).experiment_id])
    assert (run.info.run_id, run.info.status) == (result.mlflow_run_id, "FINISHED")
    history = client.get_metric_history(run.info.run_id, "runs_used")
    assert sorted(metric.step for metric in history) == list(range(1, result.rounds + 1))
    assert max(metric.value for metric in history) == result.runs
