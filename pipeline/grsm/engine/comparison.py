"""The comparison that follows a search: its answer against the plans, on seeds that it never saw.

The search's own runs chose its answer, and so flatter it. The comparison's runs are read as those
of a study with `method: compare`, whose plans are the answer, the study's plans and its start.
"""

import hashlib
import json
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from grsm.arrays import Ints
from grsm.engine.coded_study import CodedStudy
from grsm.engine.record import StudyRecord
from grsm.methods.selection.contest import POINT
from grsm.methods.selection.same_seeds import level_up
from grsm.problem.problem import Problem
from grsm.study.objections import ONE_RUN_IN
from grsm.study.study import Study

_DECISIVE = ("budget", "time_limit", "tolerance", "confidence", "plans")


class Runs(NamedTuple):
    points: list[list[Any]]
    """Each run's, in the order of the study's inputs."""
    streams: Ints
    left: int
    """The runs that a `batch` leaves for further rounds."""


def settings_digest(study: Study) -> str:
    """Of the keys whose change may let a search that has stopped go on, or needs other runs."""
    settings = json.dumps(study.model_dump(mode="json", include={*_DECISIVE}), sort_keys=True)
    return hashlib.sha256(settings.encode()).hexdigest()[:16]


def reserved(record: StudyRecord, remaining: int) -> int:
    """The runs that a study with plans must leave for its comparison, of those `remaining`.

    If it goes on after a comparison, they are at least enough for a new answer to catch up.
    """
    if record.study.method.name == "compare" or record.at is not None:
        return 0
    share = (record.charged + remaining) // ONE_RUN_IN - len(record.comparisons)
    seeds = {stream for asked in record.rounds if asked.comparing for stream in asked.streams}
    catching_up = len(seeds) if record.study.common_seeds else len(seeds) // 2
    return min(max(share, catching_up), remaining)


def as_a_comparison(record: StudyRecord, problem: Problem, answer: dict[str, Any]) -> CodedStudy:
    """The study with only its comparisons' runs. The `answer` is its first entrant."""
    entrants = [answer, *problem.plans.values(), problem.start]
    study = record.study.comparing({str(n): x for n, x in enumerate(entrants)})
    others = frozenset(range(record.asked)).difference(record.comparisons)
    return CodedStudy(
        replace(
            record,
            study=study,
            earlier=record.earlier[:0],
            reports=[],
            withdrawn=record.withdrawn | others,
            amended_after=len(record.rounds),
        )
    )


def next_runs(record: StudyRecord, problem: Problem, answer: dict[str, Any], most: int) -> Runs:
    """At `most` so many runs, which bring all entrants up to the same seeds.

    A search that has stopped early is not outweighed by its comparison. The start takes part only
    if that leaves each entrant enough runs for a tail to show.
    """
    coded, tuning = as_a_comparison(record, problem, answer), problem.tuning.fit
    space, history = (
        coded.problem.space,
        coded.finished_and_pending(record.rounds, record.outcomes)[0],
    )
    entrants = sorted({0, *map(space.choice_of, problem.plans.values())})
    searched = record.charged - len(record.comparisons)
    most = min(most, max(searched - len(history), tuning.steady_freedom * len(entrants)))
    if most + len(history) >= tuning.tail_runs * space.domain.combinations:
        entrants = [*range(space.domain.combinations)]
    had = {entrant: history.streams[history.choices == entrant] for entrant in entrants}
    counts = np.array([len(own) for own in had.values()])
    needed = np.maximum(np.arange(counts.min() + max(most, 0) + 1)[:, None] - counts, 0).sum(axis=1)
    total = int(needed[needed <= max(most, 0)].max()) if entrants[1:] else 0
    runs = total if record.study.overlaps else min(total, record.study.batch or total)
    first = len(record.earlier) + record.asked
    chosen, streams = level_up(had, np.unique(history.streams), runs, first)
    points = [[*space.domain.settings(POINT, entrant).values()] for entrant in chosen.tolist()]
    streams = streams if record.study.common_seeds else first + np.arange(runs)
    return Runs(points, streams, total - runs)
