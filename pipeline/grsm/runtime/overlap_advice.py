"""How much sooner a study would end with `overlap`, by a replay with the run times seen so far."""

import heapq
import math

import numpy as np

from grsm.arrays import Floats
from grsm.report.summary.durations import duration
from grsm.runtime.journal.storage import Journal

_LEAST_RUNS = 12  # to tell how their times vary
_LATER_ROUNDS = 20  # into which a budget falls, at the size that most of its rounds have
_REPLAYED = 2000  # runs, which keeps the replay to a few milliseconds
_LEAST_SECONDS, _LEAST_SHARE = 10.0, 0.2  # a saving that is worth a line


def overlap_advice(journal: Journal, workers: int) -> str | None:
    """None if the study cannot overlap, does already, or would gain little."""
    study = journal.study
    if study.overlaps or study.is_classic or not study.has_budget:
        return None
    seconds = journal.record().outcomes["run_seconds"].drop_null().to_numpy()
    left = study.budget - journal.runs
    if workers < 2 or len(seconds) < _LEAST_RUNS or left * seconds.mean() < _LEAST_SECONDS:
        return None
    size = study.batch or max(len(journal.rounds[-1].seeds), study.budget // _LATER_ROUNDS)
    lengths = np.random.default_rng(0).choice(seconds, min(left, max(_REPLAYED, size)))
    rounds = np.array_split(lengths, math.ceil(len(lengths) / size))
    by_rounds = sum(_makespan(runs, workers) for runs in rounds) * left / len(lengths)
    at_once = min(workers, max(study.most_under_way, size))
    overlapped = _makespan(lengths, at_once) + (left - len(lengths)) * seconds.mean() / at_once
    if by_rounds - overlapped < max(_LEAST_SECONDS, _LEAST_SHARE * by_rounds):
        return None
    return (
        f"Each round waits for its slowest run, so the rest of the budget takes about "
        f"{duration(by_rounds)}. With --overlap it would take about {duration(overlapped)}; the "
        "answer then depends on timing. You can stop the study, and resume it with that flag."
    )


def _makespan(lengths: Floats, workers: int) -> float:
    """Each run goes to the worker that is free first."""
    free = [0.0] * min(workers, len(lengths))
    for length in lengths.tolist():
        heapq.heapreplace(free, free[0] + length)
    return max(free)
