import numpy as np
import pytest

from tests import problem_t
from tests.methods.classic.studies import answer, exact, noisy, phases, run

TWO_STAGE = {"name": "asa", "allocation": "two_stage", "replications": 10}


def test_without_a_finite_step_it_tries_the_boundary_and_searches_back():
    optimizer = run("asa", exact, subject_to=[], budget=24)
    assert optimizer.reports[0].figures["step_is_finite"] == 0
    assert phases(optimizer) == ["local design"] + ["line search"] * 3
    assert np.allclose([asked.points[-1] for asked in optimizer.rounds[1:]], [[3], [1], [2]])


def test_a_weak_signal_gives_the_step_of_the_formula():
    def model(x, seed):
        return {"cost": 0.1 * x["a"] + next(errors)}

    # Each corner's runs have mean 0.1 a and the residual variance is 16/13.
    errors = iter([1] * 8 + [-1] * 8 + [0])
    [point] = run("asa", model, subject_to=[], budget=17).rounds[1].points
    signal = 0.1 * 0.3 / np.sqrt(1 / 13)
    step = 0.3 * signal / np.sqrt(1.7709**2 - signal**2)
    assert point == pytest.approx([-1 - step, -1], abs=1e-5)


def test_the_second_stage_goes_to_the_best_and_the_worst_corner():
    optimizer = run(TWO_STAGE, noisy(lambda a, b: a - 2 * b), subject_to=[], budget=41)
    first, second, _ = optimizer.rounds
    assert (len(first.seeds), len(second.seeds)) == (12, 28)
    assert np.allclose(second.points, [[-1.3, -0.7], [-0.7, -1.3]])


def test_the_steepest_direction_is_the_gradients_and_the_adapted_is_not():
    def tried(direction):
        method = TWO_STAGE | {"direction": direction}
        optimizer = run(method, noisy(lambda a, b: a - 4 * b, 1e-6), subject_to=[], budget=50)
        return optimizer.reports[1].direction

    assert tried("steepest")["b"] / tried("steepest")["a"] == pytest.approx(-4, abs=0.01)
    assert -2 < tried("adapted")["b"] / tried("adapted")["a"] < -1


def test_the_path_is_unchanged_by_rescaling_the_inputs():
    def path(scale):
        def model(x, seed):
            cost = problem_t.true_cost({"a": x["a"] / scale, "b": x["b"]})
            return {"cost": cost + np.random.default_rng(seed).normal(0, 3)}

        inputs = problem_t.settings()["inputs"]
        inputs["a"] = {key: scale * value for key, value in inputs["a"].items()}
        reports = run(TWO_STAGE, model, inputs=inputs, subject_to=[], budget=200).reports
        return np.array([[report.x["a"] / scale, report.x["b"]] for report in reports])

    assert path(1e-9) == pytest.approx(path(1))


def test_without_noise_it_converges_and_stalls():
    optimizer = run("asa", exact, subject_to=[], budget=5000)
    assert optimizer.result().stop_reason == "stalled"
    assert answer(optimizer) == pytest.approx([2, 2], abs=1e-3)
