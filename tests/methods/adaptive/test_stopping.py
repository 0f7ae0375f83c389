import numpy as np
import pytest

import grsm
from grsm.methods.adaptive.state import AdaptiveState
from grsm.methods.adaptive.stopping import stop_reason
from grsm.verdict.assessment import assess
from grsm.verdict.checks.base import Objection
from tests.fits import context, fitted
from tests.problem_t import drive, settings, simulate


@pytest.mark.parametrize(
    ("objection", "changes", "expected"),
    [
        (Objection("feasible", ""), {}, None),
        (None, {"poll": [[0.5]]}, None),
        (None, {}, "within_tolerance"),
        (Objection("optimal", "", repeats=np.array([[0.5]])), {}, None),
        (Objection("optimal", "", repeats=np.array([[0.5]])), {"remaining": 0}, "within_tolerance"),
        (Objection("feasible", "", final=True), {}, "stalled"),
        (Objection("feasible", ""), {"remaining": 0}, "budget"),
        (Objection("infeasible", ""), {"stalled_rounds": 99}, "stalled"),
        (Objection("infeasible", ""), {"stalled_rounds": 99, "tolerance": 0}, None),
    ],
)
def test_a_search_stops_once_no_objection_is_left_that_it_can_settle(
    objection, changes, expected, monkeypatch
):
    monkeypatch.setattr("grsm.verdict.assessment.CHECKS", [lambda evidence: objection])
    given = {"point": [0.5], "radius": 0.1, "remaining": 9, "tolerance": 1} | changes
    metamodel = fitted(lambda u: u[0], [0.5], tolerance=given.pop("tolerance"))
    left, answer = context(7, given.pop("remaining"), k=1), assess(metamodel, metamodel.centre)
    assert stop_reason(answer, AdaptiveState(**given), left) == expected


def until_the_poll():
    optimizer = grsm.Optimizer(grsm.Study.from_dict(settings(budget=800, tolerance=0.3)))
    while (trials := optimizer.ask()) and optimizer.rounds[-1].phase != "poll":
        optimizer.tell(trials, [simulate(trial.x, trial.seed) for trial in trials])
    assert trials
    return optimizer, trials


def test_no_answer_is_optimal_before_a_poll_on_fresh_seeds():
    optimizer, trials = until_the_poll()
    assert optimizer.result().verdict == "feasible"
    offsets = np.array([[*trial.x.values()] for trial in trials]) - [*trials[0].x.values()]
    for axis in range(2):
        along = offsets[offsets[:, 1 - axis] == 0, axis]
        assert len(set(along[along < 0])) >= 2 and len(set(along[along > 0])) >= 2
    earlier = {seed for asked in optimizer.rounds[:-1] for seed in asked.seeds}
    assert earlier.isdisjoint(trial.seed for trial in trials)
    assert drive(optimizer).stop_reason == "within_tolerance"


def test_the_search_goes_on_if_those_runs_contradict_it():
    optimizer, trials = until_the_poll()
    optimizer.tell(trials, [simulate(t.x, t.seed) | {"load": 3 + t.seed % 2} for t in trials])
    assert not optimizer.done
