"""Overlapping rounds and the time limit, through `Optimizer` and on a virtual clock."""

from collections import Counter

import numpy as np
import pytest

import grsm
from benchmarks.virtual_clock import MINUTE, Cluster, log_normal
from tests import problem_t


def study(**changes):
    return grsm.Study.from_dict(problem_t.settings(**{"tolerance": 0, "overlap": True} | changes))


def uneven(trial):
    score = np.random.default_rng(trial.seed).standard_normal()
    return problem_t.simulate(trial.x, trial.seed), log_normal(score)


def congested(trial):
    """The higher the noise in `load`, the longer the run."""
    outputs = problem_t.simulate(trial.x, trial.seed)
    return outputs, log_normal((outputs["load"] - sum(trial.x.values())) / 0.1)


def tell(optimizer, trials):
    optimizer.tell(trials, [problem_t.simulate(t.x, t.seed) for t in trials])


def test_a_free_worker_always_gets_a_run_and_the_answer_is_as_good():
    optimizer, given = grsm.Optimizer(study(budget=200)), []
    running, rng = optimizer.ask(16), np.random.default_rng(0)
    while running:
        assert len(running) == 16 or len(given) + len(running) == 200
        given.append(running.pop(rng.integers(len(running))))
        assert not optimizer.done
        tell(optimizer, given[-1:])
        running += optimizer.ask(1)
    result = optimizer.result()
    assert sorted(trial.replication for trial in given) == list(range(200))
    assert (result.verdict, result.stop_reason, result.runs) == ("feasible", "budget", 200)
    assert 2 <= problem_t.true_cost(result.x) < 2.15
    assert [report.number for report in optimizer.reports] == list(range(1, result.rounds + 1))
    last = optimizer.reports[-3]
    assert last.estimates and last.tests and last.step_size is not None


def test_without_overlap_a_count_only_shares_out_the_same_rounds():
    cluster = Cluster(3)
    shared = cluster.solve(study(overlap=False, budget=40), uneven)
    assert shared == problem_t.drive(grsm.Optimizer(study(overlap=False, budget=40)))


def test_one_worker_gives_the_answer_of_a_study_without_overlap():
    alone = Cluster(1).solve(study(budget=40), uneven)
    assert alone == problem_t.drive(grsm.Optimizer(study(overlap=False, budget=40)))


def test_it_follows_a_cluster_that_grows_but_keeps_runs_to_learn_from():
    optimizer = grsm.Optimizer(study(budget=600))
    assert len(optimizer.ask(4)) == 4
    assert len(optimizer.ask(60)) == 60
    assert 36 <= len(optimizer.ask(1000)) <= 50
    assert optimizer.ask(1000) == []


def test_a_step_is_checked_only_when_its_own_runs_are_in():
    optimizer = grsm.Optimizer(study(budget=600))
    tell(optimizer, optimizer.ask())
    stepped = optimizer.ask()
    centre = optimizer.rounds[-1].state["point"]
    at_centre = [t for t in stepped if np.allclose((np.array([*t.x.values()]) + 3) / 6, centre)]
    tell(optimizer, [trial for trial in stepped if trial not in at_centre])
    held = optimizer.ask(3)
    assert at_centre and optimizer.rounds[-1].state["point"] == centre
    tell(optimizer, at_centre + held)
    optimizer.ask(20)
    assert optimizer.rounds[-1].state["point"] != centre


def test_it_stops_as_optimal_only_with_every_run_in():
    cluster = Cluster(8)
    result = cluster.solve(study(budget=2000, tolerance=0.3), congested)
    assert (result.verdict, result.stop_reason) == ("optimal", "within_tolerance")
    assert result.runs == cluster.optimizer.rounds[-1].end < 1000
    assert problem_t.true_cost(result.x) - 2 < 0.3


def test_a_verdict_in_mid_study_does_not_rest_on_the_quick_runs():
    """Here the slowest third never ends, which would lower the mean of `load` by 0.05."""
    optimizer = grsm.Optimizer(study(budget=900))
    while optimizer.record().outcomes.num_rows < 60:
        tell(optimizer, optimizer.ask())
    whole_rounds = len(optimizer.rounds)
    while optimizer.rounds[-1].end < 200:
        tell(optimizer, [t for t in optimizer.ask(20) if congested(t)[1] < 0.93 * MINUTE])
    result = optimizer.result()
    rows = result.replications().to_pylist()
    there = [row for row in rows if result.x.items() <= row.items()]
    assert result.runs > 140 and there and result.runs_judged < 100
    assert f"rests on {result.runs_judged} runs" in " ".join(str(result).split())
    assert min(row["round"] for row in there) <= whole_rounds


@pytest.mark.parametrize("overlap", [None, False])
def test_a_time_limit_ends_the_study_in_time_with_runs_at_the_answer(overlap):
    cluster = Cluster(8)
    result = cluster.solve(study(budget=None, time_limit="30m", overlap=overlap), uneven)
    assert (result.verdict, result.stop_reason) == ("feasible", "time_limit")
    assert 15 * MINUTE < cluster.now <= 30 * MINUTE
    assert result.runs_at_answer > 0
    assert result.runs > (160 if overlap is None else 40)
    assert problem_t.true_cost(result.x) < 2.3
    assert "time is up" in " ".join(str(result).split()) and "10,000,000" not in str(result)


def test_the_time_left_is_spent_as_a_budget_with_a_last_round_for_the_answer():
    """In about half of the studies, the time runs out before that round opens."""

    def phases(seed):
        cluster = Cluster(8)
        cluster.solve(study(budget=None, time_limit="30m", seed=seed), uneven)
        return [asked.phase for asked in cluster.optimizer.rounds[-3:]]

    assert any("answer" in phases(seed) for seed in range(1, 11))


def test_a_run_that_never_ends_is_cut_off():
    def one_hangs(trial):
        outputs, length = uneven(trial)
        return outputs, 1e9 if trial.replication == 3 else length

    cluster = Cluster(8)
    result = cluster.solve(study(budget=80, time_limit="1h"), one_hangs)
    assert (result.verdict, result.stop_reason, result.runs) == ("feasible", "time_limit", 79)
    assert cluster.now <= 60 * MINUTE


def test_many_runs_that_hang_leave_an_answer_without_claims():
    def some_hang(trial):
        outputs, length = congested(trial)
        return outputs, 1e9 if trial.replication % 4 == 0 else length

    result = Cluster(40).solve(study(budget=None, time_limit="20m"), some_hang)
    assert (result.verdict, result.gap_bound) == ("unconfirmed", None)
    assert "timeout" in result.reason and problem_t.true_cost(result.x) < 3


def test_quick_failures_at_the_start_do_not_idle_the_workers():
    optimizer = grsm.Optimizer(study(budget=400, common_seeds=False))
    trials = optimizer.ask(16)
    optimizer.tell(trials[:8], [None] * 8)
    assert optimizer.ask(8) == []
    tell(optimizer, trials[8:9])
    assert len(optimizer.ask(9)) == 9


def test_a_fit_to_the_first_run_alone_does_not_hide_the_noise_from_later_ones():
    optimizer = grsm.Optimizer(study(budget=100, batch=2))
    for _ in range(10):
        tell(optimizer, optimizer.ask(1))
        optimizer.plan(idle=1)
    assert optimizer.reports[0].runs == 1
    assert min(report.estimates["cost"].standard_error for report in optimizer.reports[-4:]) > 0.005


def test_a_limit_too_short_for_any_run_says_so():
    result = Cluster(4).solve(study(time_limit=20), lambda trial: (None, MINUTE))
    assert (result.x, result.stop_reason, result.runs) == (None, "time_limit", 0)
    assert "Give it more time" in str(result)


@pytest.mark.parametrize("method", ["grsm", "rsm"])
def test_a_classic_method_keeps_a_time_limit_and_refuses_overlap(method):
    settings = {"method": method, "subject_to": [], "budget": None, "time_limit": "1h"}
    with pytest.raises(grsm.StudyError, match=f"overlap: method {method} .* cannot overlap"):
        study(**settings)
    cluster = Cluster(4)
    result = cluster.solve(study(**settings, overlap=None), uneven)
    assert cluster.now <= 60 * MINUTE and result.runs_at_answer
    assert problem_t.true_cost(result.x) < 1


def test_verify_overlaps_too():
    cluster = Cluster(8)
    result = cluster.solve(study(budget=120, tolerance=0.5), congested, at={"a": 0.95, "b": 0.95})
    assert result.verdict == "optimal"
    assert cluster.now < 1.8 * cluster.work / 8


@pytest.mark.parametrize("value", ["soon", "-1h", 0, "5", "8 hours!", True, "1e9d", float("nan")])
def test_a_nonsensical_time_limit_is_refused(value):
    with pytest.raises(grsm.StudyError, match="time_limit: "):
        study(time_limit=value)


@pytest.mark.slow
def test_claims_hold_where_the_time_limit_cuts_off_the_noisiest_runs():
    tally = Counter()
    for seed in range(12):
        cluster = Cluster(24)
        result = cluster.solve(study(budget=None, time_limit="7m", seed=seed), congested)
        load, interval = sum(result.x.values()), result.outputs["load"]
        tally["cut"] += cluster.optimizer.rounds[-1].end > result.runs
        tally["false"] += result.verdict == "feasible" and load > 2
        tally["covered"] += interval.low <= load <= interval.high
    assert tally["cut"] >= 10 and tally["false"] <= 2 and tally["covered"] >= 10
