from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest

import grsm
from benchmarks.papers import heuristic
from grsm.methods.classic.line_search import Comparison, by_paired_t
from grsm.methods.classic.stages import Turn
from grsm_tasks.models import inventory
from tests import problem_t
from tests.methods.classic.studies import answer, decisions, exact, noisy, phases, run

BOX = {"low": -3, "high": 3, "start": -1}
INFEASIBLE = {"a": BOX | {"start": 2.5}, "b": BOX | {"start": 2.5}}
DETERMINISTIC = {"name": "grsm", "deterministic": True}


@pytest.fixture(scope="module")
def long_study():
    return run("grsm", budget=600)


@pytest.mark.slow
def test_on_problem_3_14_it_does_as_well_as_the_thesis():
    found = heuristic.outcomes(range(200))
    assert np.median(found[:, 0]) <= 0.102
    assert np.mean(found[:, 1:].min(axis=1) >= 0) >= 0.95


def test_the_first_area_is_a_tenth_of_each_range_around_the_start(long_study):
    corners = [[a, b] for a in (-1.3, -0.7) for b in (-1.3, -0.7)]
    assert np.allclose(long_study.rounds[0].points, corners)


def test_a_step_goes_four_fifths_of_the_way_to_the_limit_and_is_then_halved():
    rounds = run(DETERMINISTIC, exact, budget=7).rounds
    loads = [sum(asked.points[0]) for asked in rounds[1:]]
    start, end = -1.4, -1.4 + 0.8 * 3.4
    assert loads == pytest.approx([end, (start + end) / 2, (start + 3 * end) / 4])


def test_seeds_are_shared_until_a_line_search_fails(long_study):
    seeds, reseedings = set(long_study.rounds[0].seeds), 0
    first_stage = phases(long_study).index("KKT test")
    for before, asked in zip(long_study.reports, long_study.rounds[1:first_stage], strict=False):
        if asked.phase == "local design" and before.step_size == 0:
            assert seeds.isdisjoint(asked.seeds)
            seeds, reseedings = set(asked.seeds), reseedings + 1
        assert seeds >= set(asked.seeds)
    assert reseedings


def test_kkt_tests_have_fresh_seeds_and_end_the_study(long_study):
    seen = set()
    for asked in long_study.rounds:
        if asked.phase == "KKT test":
            assert len(set(asked.seeds) - seen) == len(asked.seeds)
        seen.update(asked.seeds)
    assert phases(long_study)[-2:] == ["KKT test", "answer"]


def test_lack_of_fit_halves_the_area_and_otherwise_the_search_goes_on(long_study):
    met = set()
    for report, (asked, then) in zip(long_study.reports, pairwise(long_study.rounds), strict=False):
        if asked.phase == "KKT test" and report.runs < 400:
            lacks_fit = decisions(report)["lack_of_fit_roy"]
            assert then.phase == ("KKT test" if lacks_fit else "line search")
            if lacks_fit:
                assert np.ptp(then.points, 0) == pytest.approx(np.ptp(asked.points, 0) / 2)
            met.add(lacks_fit)
    assert met == {True, False}


def test_a_saturated_design_is_replicated():
    inputs = {"a": BOX, "b": BOX, "c": BOX}
    first = run("grsm", inputs=inputs, budget=8).rounds[0]
    assert (len(first.points), len(first.seeds)) == (4, 5)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({}, {"candidate_no_better_ratio", "candidate_slack_too_small_ratio", "kkt_wald"}),
        ({"line_search": "paired_t"}, {"candidate_no_better_t", "candidate_infeasible_t"}),
        ({"kkt_test": "bootstrap"}, {"kkt_bootstrap", "binding_gradients_are_dependent"}),
        ({"variances": "unequal"}, {"lack_of_fit_welch", "slack_is_zero/load <= 2"}),
        ({"kkt_design": "central_composite"}, {"kkt_wald", "lack_of_fit_roy"}),
    ],
)
@pytest.mark.slow
def test_each_option_makes_its_tests_and_ends_feasible_near_the_optimum(options, names):
    studies = [run({"name": "grsm", **options}, budget=400, seed=seed) for seed in range(5)]
    assert names <= {name for report in studies[0].reports for name in decisions(report)}
    assert max(sum(answer(study)) for study in studies) <= 2
    assert np.median([problem_t.true_cost(study.reports[-1].x) for study in studies]) < 2.4


def test_it_stops_only_where_kkt_stands_and_the_verdict_is_optimal():
    optimizer = run("grsm", budget=20_000, tolerance=0.5)
    result = optimizer.result()
    assert (result.stop_reason, result.verdict) == ("within_tolerance", "optimal")
    assert not decisions(optimizer.reports[-1]).get("kkt_wald")
    assert 2 <= problem_t.true_cost(result.x) <= 2.5


def test_a_bound_binds_beside_a_limit_on_an_output():
    optimizer = run("grsm", inputs={"a": BOX | {"high": 0.1}, "b": BOX}, budget=400)
    assert answer(optimizer) == pytest.approx([0.1, 1.9], abs=0.1)
    assert optimizer.reports[-2].figures["binding_constraints"] == 2


def test_an_integer_input_with_limits_on_inputs_and_outputs():
    inputs = {"a": BOX | {"integer": True}, "b": BOX | {"start": 0}}
    optimizer = run("grsm", inputs=inputs, subject_to=["load <= 2", "a - b <= -0.5"], budget=400)
    assert optimizer.reports[-1].x["a"] == 0
    assert 1.6 < optimizer.reports[-1].x["b"] <= 2


def test_a_search_that_noise_has_led_astray_returns_to_the_feasible_region():
    def model(x, seed):
        lucky = next(calls) < 40
        outputs = problem_t.simulate(x, seed)
        return outputs | {"load": outputs["load"] - 3 * lucky}

    calls = iter(range(600))
    optimizer = run("grsm", model, budget=600)
    assert max(sum(report.x.values()) for report in optimizer.reports) > 3.5
    # The lucky runs still speak for their points, so this looks at the method's own last point.
    assert 1.6 < sum(optimizer.rounds[-1].points[0]) <= 2


def test_an_output_between_two_limits():
    optimizer = run("grsm", subject_to=["load <= 2", "load >= -4"], budget=400)
    assert 1.7 < sum(answer(optimizer)) <= 2


def test_the_deterministic_form_converges_without_replications():
    optimizer = run(DETERMINISTIC, exact, budget=150)
    assert all(len(asked.points) == len(asked.seeds) for asked in optimizer.rounds)
    assert answer(optimizer) == pytest.approx([1, 1], abs=0.02)
    assert sum(answer(optimizer)) <= 2


def test_without_noise_it_stalls_once_nothing_is_left_to_try():
    inputs = {name: BOX | {"integer": True} for name in "ab"}
    result = run(DETERMINISTIC, exact, inputs=inputs, subject_to=[], budget=1000).result()
    assert (result.stop_reason, result.x) == ("stalled", {"a": 2, "b": 2})


def test_the_inventory_study_closes_most_of_the_gap():
    study = grsm.Study.load(heuristic.CONFIG.with_name("inventory.yaml"))
    optimizer = grsm.Optimizer(study.replace(method="grsm", budget=300))
    result = problem_t.drive(optimizer, inventory.simulate)

    def truth(x, runs):
        return np.mean([list(inventory.simulate(x, seed).values()) for seed in range(runs)], 0)

    cost, fill_rate = truth(result.x, 300)
    assert fill_rate >= 0.9
    assert cost - 633.9 < 0.1 * (truth(result.start, 10)[0] - 633.9)
    assert result.verdict in ("feasible", "optimal")


@pytest.mark.parametrize(("method", "runs"), [("grsm", 10), (DETERMINISTIC, 5)])
def test_an_infeasible_start_is_refused_within_a_few_runs(method, runs):
    calls = []

    def model(x, seed):
        calls.append(x)
        return problem_t.simulate(x, seed)

    with pytest.raises(grsm.StudyError, match=r"feasible start.*load <= 2.*method: adaptive"):
        run(method, model, inputs=INFEASIBLE)
    assert len(calls) == runs


def test_earlier_runs_can_show_the_start_infeasible_before_any_run():
    study = grsm.Study.from_dict(problem_t.settings(method="grsm", inputs=INFEASIBLE))
    earlier = {"a": [2.5] * 3, "b": [2.5] * 3, "cost": [0.5] * 3, "load": [4.9, 5.0, 5.1]}
    with pytest.raises(grsm.StudyError, match="load is about 5,"):
        grsm.Optimizer(study, earlier=pa.table(earlier)).ask()


def test_a_feasible_start_is_not_refused_for_its_infeasible_neighbours():
    def model(x, seed):
        outputs = noisy(lambda a, b: a, 0.01)(x, seed)
        return outputs | {"load": 1 + 10 * ((x["a"] + 1) ** 2 + (x["b"] + 1) ** 2)}

    optimizer = run("grsm", model, budget=300)
    assert phases(optimizer)[1] == "check of the start"
    assert model(optimizer.reports[-1].x, 1)["load"] <= 2
    assert answer(optimizer)[0] < -1.2


def test_options_that_need_noise_are_refused_without_it():
    with pytest.raises(grsm.StudyError, match="kkt_test: bootstrap"):
        run(DETERMINISTIC | {"kkt_test": "bootstrap"})


def test_a_candidate_on_a_limit_passes_the_paired_t_test_at_its_nominal_rate():
    """The estimate at the current point is wrong by 0.2, and must not enter the test."""
    rng, passed = np.random.default_rng(0), []
    for _ in range(1000):
        old, new = rng.normal([[[1, -1]], [[-50, 0]]], 0.1, (2, 3, 2))
        pair = Comparison(np.array([1, -1.2]), np.full(2, 0.1), new, new - old)
        passed.append(by_paired_t(pair, Turn(None, 0, 0, rng, 1)))
    assert np.mean(passed) == pytest.approx(0.2, abs=0.04)
