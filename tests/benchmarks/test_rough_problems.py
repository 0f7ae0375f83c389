"""The rough problems are what they say they are, and their judge is right."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

import grsm
from benchmarks.rough import TRAITS, experiment, generate, judge, judging
from benchmarks.rough.outputs import NOISES
from benchmarks.rough.shapes import BASES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def problems():
    return [generate(seed) for seed in range(320)]


def column(problem, key):
    return np.array([spec[key] for spec in problem.inputs.values()])


def point(problem, values):
    """The nearest point that a study could run."""
    values = np.clip(values, column(problem, "low"), column(problem, "high"))
    values = np.where(column(problem, "integer"), np.round(values), values)
    return dict(zip(problem.inputs, values.tolist(), strict=True))


def near(problem, x, radius, rng):
    return point(problem, [*x.values()] + radius * problem.unit * rng.normal(size=problem.k))


def loss(problem, study, x):
    """What the study minimises, from its own constraints and `truth`; infinite if one is broken."""
    truth = problem.truth(x)
    if truth is None:
        return np.inf
    for line in study.subject_to:
        left, sense, limit = line.rsplit(" ", 2)
        values = truth | x
        terms = [term.rpartition("*") for term in left.split(" + ")]
        over = sum(float(price or 1) * values[name] for price, _, name in terms) - float(limit)
        if (over if sense == "<=" else -over) > 1e-14 * abs(float(limit)):
            return np.inf
    return -truth["y"] if study.maximize else truth["y"]


def search(problem, tries, rng):
    """The least loss that random search and a polish find, and the loss at the stated optimum."""
    study = problem.study()
    low, high = column(problem, "low"), column(problem, "high")
    points = [point(problem, rng.uniform(low, high)) for _ in range(tries)]
    points += [near(problem, problem.best, 0.5, rng) for _ in range(tries)]
    least, x = min(((loss(problem, study, x), x) for x in points), key=lambda pair: pair[0])
    for radius in np.geomspace(0.5, 1e-3, 4 * tries):
        trial = near(problem, x, radius, rng)
        if (value := loss(problem, study, trial)) <= least:
            least, x = value, trial
    beside = (near(problem, problem.best, r, rng) for r in np.geomspace(0.3, 1e-4, tries))
    return min(least, *(loss(problem, study, x) for x in beside)), loss(
        problem, study, problem.best
    )


def test_the_problems_vary_within_their_bounds(problems):
    traits = Counter(name for problem in problems for name in problem.traits)
    assert set(traits) == set(TRAITS)
    assert max(traits.values()) < 2 * min(traits.values())
    assert {len(problem.traits) for problem in problems} == {1, 2}
    assert {problem.k for problem in problems} == {1, 2, 3, 4, 5, 6}
    assert {len(problem.limits) for problem in problems} == {0, 1, 2}
    assert {problem.noise for problem in problems} == set(NOISES)
    assert {problem.base for problem in problems} == set(BASES)
    assert all(20 <= problem.budget / problem.k <= 100 for problem in problems)


def test_a_seed_gives_one_problem(problems):
    for problem in problems[: len(TRAITS)]:
        again = generate(problem.seed)
        assert str(again) == str(problem)
        assert again.simulate(problem.best, 1) == problem.simulate(problem.best, 1)


def test_grsm_accepts_every_study(problems):
    for problem in problems:
        assert isinstance(problem.study(), grsm.Study)


def test_the_optimum_is_feasible_and_in_the_box(problems):
    for problem in problems:
        assert point(problem, [*problem.best.values()]) == problem.best, problem
        assert loss(problem, problem.study(), problem.best) < np.inf, problem
        assert problem.truth(problem.best)["y"] == problem.optimum, problem
        assert problem.regret(problem.best) == 0, problem


def test_no_feasible_point_beats_the_optimum(problems):
    rng, left = np.random.default_rng(0), []
    for problem in problems[:128]:
        least, stated = search(problem, 50, rng)
        left.append((least - stated) / abs(problem.objective.scale))
        assert left[-1] > -1e-9, problem
    assert np.quantile(left, 0.9) < 0.01, "good points have no room, or the search is too weak"


@pytest.mark.slow
def test_runs_average_to_the_truth(problems):
    rng = np.random.default_rng(0)
    for problem in problems[:64]:
        for x in (problem.best, near(problem, problem.best, 0.3, rng)):
            truth = problem.truth(x)
            runs = [run for seed in range(500) if (run := problem.simulate(x, seed))]
            assert (truth is None) == (not runs), problem
            for name, true in (truth or {}).items():
                errors = np.array([run[name] for run in runs]) - true
                # A random flag that has not varied may still be a few runs' worth off.
                unseen = 5 / len(runs) if name == "flag" else 1e-12 * abs(true)
                assert abs(errors.mean()) <= 4.5 * errors.std() / len(runs) ** 0.5 + unseen, problem


def test_a_shared_seed_does_not_cancel_the_noise(problems):
    problem = next(p for p in problems if p.noise == "normal" and set(p.traits) == {"shelf"})
    errors = [
        [problem.simulate(x, seed)["y"] - problem.truth(x)["y"] for seed in range(200)]
        for x in (problem.best, problem.start)
    ]
    assert abs(np.corrcoef(errors)[0, 1]) < 0.3


def test_a_design_can_leave_a_failing_start(problems):
    rng = np.random.default_rng(0)
    failing = [problem for problem in problems if problem.always_fails(problem.start)]
    assert failing
    for problem in failing:
        width = 0.15 * (column(problem, "high") - column(problem, "low"))
        corners = column(problem, "start") + width * rng.choice([-1, 1], (100, problem.k))
        assert np.mean([not problem.always_fails(point(problem, x)) for x in corners]) > 0.15


def test_the_judge_knows_each_false_verdict(problems):
    rng = np.random.default_rng(0)
    problem = next(p for p in problems if set(p.traits) == {"floored"})
    points = [near(problem, problem.best, 0.5, rng) for _ in range(100)]
    broken = next(x for x in points if problem.truth(x)["short"] > 0)
    poor = next(x for x in points if 0.1 < problem.regret(x) < 1)

    def false(verdict, x, tolerance=0.0, ran=()):
        result = SimpleNamespace(
            verdict=verdict, x=x, tolerance=tolerance, outputs={}, gap_bound=None
        )
        return judge(problem, result, [(x, problem.truth(x)) for x in ran])["false"]

    assert not false("optimal", problem.best)
    assert not false("feasible", poor)
    assert not false("unconfirmed", None)
    assert not false("infeasible", broken, ran=[broken])
    assert "an infeasible point" in false("feasible", broken)
    assert "at a feasible point" in false("infeasible", poor)
    assert "ran a feasible point" in false("infeasible", broken, ran=[poor])
    assert "above the tolerance" in false("optimal", poor)
    assert "far from" in false("optimal", poor, tolerance=np.inf)
    assert problem.regret(broken) == problem.regret(None) == 1


def test_a_crash_is_false_and_warnings_are_counted(monkeypatch):
    def overflow(*arguments):
        np.exp(np.float64(1000))
        raise OverflowError("too large")

    monkeypatch.setattr(judging, "solve", overflow)
    row = experiment(0)
    assert (row["false"], row["regret"], row["warnings"]) == ("crash", 1, 1)
    assert row["crash"] == "OverflowError: too large"
