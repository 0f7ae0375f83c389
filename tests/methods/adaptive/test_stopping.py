import pytest

import grsm
from grsm.methods.adaptive.stopping import stop_reason
from tests.problem_t import drive, settings, simulate

GOING = {"optimal": False, "confirming": False, "stalled_rounds": 0, "tolerance": 1, "remaining": 9}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, None),
        ({"optimal": True}, None),
        ({"confirming": True}, None),
        ({"optimal": True, "confirming": True}, "within_tolerance"),
        ({"optimal": True, "remaining": 0}, "within_tolerance"),
        ({"remaining": 0}, "budget"),
        ({"stalled_rounds": 4}, None),
        ({"stalled_rounds": 5}, "stalled"),
        ({"stalled_rounds": 5, "tolerance": 0}, None),
    ],
)
def test_stop_reasons(changes, expected):
    assert stop_reason(**GOING | changes) == expected


def until_confirmation():
    optimizer = grsm.Optimizer(grsm.Study.from_dict(settings(budget=800, tolerance=0.3)))
    while (trials := optimizer.ask()) and optimizer.rounds[-1].phase != "confirmation":
        optimizer.tell(trials, [simulate(trial.x, trial.seed) for trial in trials])
    assert trials
    return optimizer, trials


def test_an_optimal_answer_is_run_on_fresh_seeds_before_the_search_stops():
    optimizer, trials = until_confirmation()
    assert optimizer.reports[-1].x in [trial.x for trial in trials]
    earlier = {seed for asked in optimizer.rounds[:-1] for seed in asked.seeds}
    assert earlier.isdisjoint(trial.seed for trial in trials)
    assert drive(optimizer).stop_reason == "within_tolerance"


def test_the_search_goes_on_if_those_runs_contradict_it():
    optimizer, trials = until_confirmation()
    optimizer.tell(trials, [simulate(t.x, t.seed) | {"load": 3 + t.seed % 2} for t in trials])
    assert not optimizer.done
