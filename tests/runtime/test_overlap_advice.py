import re

import numpy as np
import pytest

import grsm
from benchmarks.virtual_clock import MINUTE, Cluster, log_normal
from grsm.runtime.journal.events import Opening
from grsm.runtime.journal.provenance import Provenance
from grsm.runtime.journal.storage import Journal
from grsm.runtime.overlap_advice import overlap_advice
from grsm_tasks.outcomes import Outcome, outcome_table
from tests import problem_t

LENGTHS = [log_normal(score) for score in np.random.default_rng(3).standard_normal(400)]


def study(**changes):
    return grsm.Study.from_dict(problem_t.settings(budget=400, tolerance=0, **changes))


def advice(study, workers, lengths):
    optimizer = grsm.Optimizer(study)
    optimizer.ask()
    journal = Journal(Opening(study, Provenance(), optimizer.record().earlier, None))
    outcomes = [Outcome(i, run_seconds=length) for i, length in enumerate(lengths)]
    journal.append(optimizer.rounds[0], outcome_table(outcomes))
    return overlap_advice(journal, workers)


def test_its_two_times_are_about_those_of_whole_studies():
    said = re.findall(r"about ([\d.]+) (hours|minutes)", advice(study(), 16, LENGTHS[:200:2]))
    for (number, unit), overlap in zip(said, [False, True], strict=True):
        cluster = Cluster(16)
        cluster.solve(
            study(overlap=overlap),
            lambda t: (problem_t.simulate(t.x, t.seed), LENGTHS[t.replication]),
        )
        seconds = float(number) * MINUTE * (60 if unit == "hours" else 1)
        assert seconds == pytest.approx(0.75 * cluster.now, rel=0.4)  # a quarter has been run


@pytest.mark.parametrize(
    ("changes", "workers", "lengths"),
    [
        ({}, 1, LENGTHS[:30]),
        ({}, 16, LENGTHS[:5]),
        ({}, 16, [0.01] * 30),
        ({"batch": 32}, 16, [60] * 32),
        ({"overlap": True}, 16, LENGTHS[:30]),
        ({"method": "grsm"}, 16, LENGTHS[:30]),
    ],
)
def test_it_is_silent_where_overlap_would_not_help(changes, workers, lengths):
    assert advice(study(**changes), workers, lengths) is None
