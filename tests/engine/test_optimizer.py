import dataclasses
import random

import pyarrow as pa
import pytest

import grsm
from tests.problem_t import drive, settings, simulate, solve


def optimizer(**changes):
    return grsm.Optimizer(grsm.Study.from_dict(settings(budget=30, tolerance=0) | changes))


def tell(to, trials):
    to.tell(trials, [simulate(trial.x, trial.seed) for trial in trials])


@pytest.fixture(scope="module")
def unbroken():
    return drive(optimizer())


def test_trials_may_be_told_in_any_order_and_grouping(unbroken):
    piecemeal, rng = optimizer(), random.Random(0)
    while trials := piecemeal.ask():
        told = rng.sample(trials, rng.randint(1, len(trials)))
        tell(piecemeal, told)
        if len(told) < len(trials):
            assert piecemeal.ask() == [trial for trial in trials if trial not in told]
    assert piecemeal.done and piecemeal.result() == unbroken


def test_restoring_after_every_few_runs_changes_nothing(unbroken):
    current = optimizer()
    while trials := current.ask():
        tell(current, trials[:3])
        current = grsm.Optimizer.restore(current.record())
    assert current.result() == unbroken


def test_looking_at_the_result_on_the_way_changes_nothing(unbroken):
    watched = optimizer()
    assert watched.result().x is None
    while trials := watched.ask():
        assert watched.result().stop_reason == "interrupted"
        tell(watched, trials)
    assert watched.result() == unbroken


def test_a_round_whose_state_is_unreadable_is_finished_and_the_search_goes_on():
    first = optimizer(budget=80)
    for _ in range(3):
        tell(first, first.ask())
    asked, record = first.ask(), first.record()
    rounds = [r.model_copy(update={"state": {"from": "another release"}}) for r in record.rounds]
    restored = grsm.Optimizer.restore(dataclasses.replace(record, rounds=rounds))
    assert restored.ask() == asked and restored.result().x == first.result().x
    assert drive(restored).x == pytest.approx({"a": 1, "b": 1}, abs=0.2)


def test_a_trial_cannot_be_told_twice_and_nothing_is_lost_by_trying():
    strict = optimizer()
    trials = strict.ask()
    tell(strict, trials[:1])
    with pytest.raises(grsm.StudyError, match="trial 0 was told already"):
        tell(strict, trials[::-1])
    with pytest.raises(grsm.StudyError, match="2 trials but 1 results"):
        strict.tell(trials[1:3], [None])
    assert strict.ask() == trials[1:]


def test_a_larger_budget_continues_a_finished_study():
    extended = optimizer()
    before = drive(extended).replications()
    extended.set_budget(60)
    result = drive(extended)
    assert result.runs == 60 and result.replications().slice(0, 30) == before
    assert len({(r["a"], r["b"], r["seed"]) for r in result.replications().to_pylist()}) == 60
    with pytest.raises(grsm.StudyError, match="below the 60 runs"):
        extended.set_budget(59)


def test_when_every_run_fails_the_study_stops_after_one_round():
    result = solve(lambda x, seed: None, budget=1000, common_seeds=False)
    assert (result.stop_reason, result.x, result.rounds) == ("failed", None, 1)
    assert result.failed == result.runs < 20


def test_an_output_that_the_model_never_returns_is_named():
    with pytest.raises(grsm.StudyError, match=r"laod.*Did you mean .?load"):
        solve(subject_to=["laod <= 2"])


def test_a_warm_start_from_the_same_seed_draws_new_seeds(unbroken):
    table = unbroken.replications()
    earlier = pa.table({name: table[name] for name in ("a", "b", "cost", "load")})
    warm = drive(grsm.Optimizer(optimizer().study, earlier=earlier))
    assert set(warm.replications()["seed"].to_pylist()).isdisjoint(table["seed"].to_pylist())
