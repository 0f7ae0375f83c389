"""A cluster on a virtual clock, which drives `grsm.Optimizer` as a scheduler of one's own would."""

import heapq
import time
from dataclasses import dataclass, field

import numpy as np

import grsm
from grsm.engine.pace import deadline

MINUTE = 60.0


def log_normal(score, sigma=1.0):
    """A run's length, from a standard normal `score`. Its mean is one minute."""
    return MINUTE * float(np.exp(sigma * score - sigma**2 / 2))


@dataclass
class Cluster:
    workers: int
    planning_counts: bool = False
    """Whether the optimiser's own CPU time passes on the clock, while the runs go on."""
    now: float = 0.0
    work: float = 0.0
    """The summed lengths of the runs that have started."""
    _running: list = field(default_factory=list)

    def solve(self, study, simulate, at=None):
        """`simulate(trial)` gives a run's outputs and its length. Returns the result."""
        self.optimizer = optimizer = grsm.Optimizer(study, at=at, clock=lambda: self.now)
        cut_off = deadline(study.time_limit) if study.time_limit else np.inf
        while not self._timed(lambda: optimizer.done):
            for trial in self._timed(lambda: optimizer.ask(self.workers - len(self._running))):
                outputs, length = simulate(trial)
                heapq.heappush(
                    self._running, (self.now + length, trial.replication, trial, outputs)
                )
                self.work += length
            if self._running:
                self.now = max(self.now, min(self._running[0][0], cut_off))
            ended = []
            while self._running and self._running[0][0] <= self.now:
                ended.append(heapq.heappop(self._running))
            optimizer.tell([run[2] for run in ended], [run[3] for run in ended])
        return optimizer.result()

    def _timed(self, call):
        began = time.process_time()
        value = call()
        self.now += (time.process_time() - began) * self.planning_counts
        return value


def solve(problem, study, workers=16):
    """The result. If the study overlaps, that is on a cluster with log-normal run times."""
    if not study.overlaps:
        return problem.solve(grsm.Optimizer(study))
    scores = np.random.default_rng(study.seed).standard_normal(study.budget)

    def simulate(trial):
        y = problem.noisy(np.array([*trial.x.values()], float), trial.seed)
        return dict(zip(problem.outputs, y, strict=True)), log_normal(scores[trial.replication])

    return Cluster(workers).solve(study, simulate)
