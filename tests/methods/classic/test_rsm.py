import numpy as np
import pytest

from tests.methods.classic.studies import answer, decisions, exact, noisy, phases, run


def shapes(optimizer):
    return [
        name.removeprefix("canonical_shape_is_")
        for report in optimizer.reports
        for name, value in report.figures.items()
        if name.startswith("canonical_shape_is_") and value
    ]


def two_wells(a, b):
    return min((a + 1.5) ** 2 + (b + 1.5) ** 2, 0.3 * ((a - 1.5) ** 2 + (b - 1.5) ** 2) - 2)


def test_the_steepest_path_takes_equal_steps_while_they_gain():
    optimizer = run("rsm", noisy(lambda a, b: -3 * a - 4 * b, 1e-6), subject_to=[], budget=18)
    assert phases(optimizer) == ["first-order design"] + ["line search"] * 4
    path = [asked.points[-1] for asked in optimizer.rounds[1:]]
    assert np.allclose(path, -1 + np.outer([1, 2, 3, 4], [0.36, 0.48]), atol=1e-4)


@pytest.mark.parametrize(
    ("cost", "test", "rejected"),
    [
        (lambda a, b: 5 * (a**2 + b**2), "lack_of_fit_f", True),
        (lambda a, b: 0, "slope_is_zero", False),
    ],
)
def test_a_plane_that_fails_is_followed_by_a_composite_design(cost, test, rejected):
    optimizer = run("rsm", noisy(cost), subject_to=[], budget=20)
    assert decisions(optimizer.reports[0])[test] is rejected
    assert phases(optimizer)[:2] == ["first-order design", "central composite design"]
    assert len(optimizer.rounds[1].points) == 9


def test_a_minimum_nearby_is_found_by_one_quadratic():
    model = noisy(lambda a, b: (a + 0.9) ** 2 + 2 * (b + 1.2) ** 2, 1e-4)
    optimizer = run("rsm", model, subject_to=[], budget=20)
    assert shapes(optimizer) == ["minimum"]
    assert answer(optimizer) == pytest.approx([-0.9, -1.2], abs=1e-3)


def test_a_saddle_is_recognised_and_left():
    model = noisy(lambda a, b: 3 * (a + 1) ** 2 - (b + 1) ** 2, 0.01)
    optimizer = run("rsm", model, subject_to=[], budget=100)
    assert shapes(optimizer)[0] == "saddle"
    assert abs(answer(optimizer)[1]) == 3


def test_a_ridge_is_recognised_and_any_point_on_it_will_do():
    optimizer = run("rsm", noisy(lambda a, b: 3 * (a + b + 2) ** 2), subject_to=[], budget=200)
    assert shapes(optimizer)[0] == "ridge"
    assert sum(answer(optimizer)) == pytest.approx(-2, abs=0.1)


@pytest.mark.parametrize(("restarts", "well"), [(0, -1.5), (3, 1.5)])
def test_restarts_find_the_deeper_well(restarts, well):
    method = {"name": "rsm", "restarts": restarts}
    optimizer = run(method, noisy(two_wells, 0.02), subject_to=[], budget=600)
    assert answer(optimizer) == pytest.approx([well, well], abs=0.1)


def test_a_restart_does_not_spoil_the_answer():
    method = {"name": "rsm", "restarts": 2}
    optimizer = run(method, subject_to=[], budget=400)
    reports, found = optimizer.reports, phases(optimizer).index("central composite design")
    assert min(sum(asked.points[0]) for asked in optimizer.rounds[found:]) < 1
    costs = np.array([(report.x["a"] - 2) ** 2 + (report.x["b"] - 2) ** 2 for report in reports])
    assert costs[np.argmax(costs < 0.02) :].max() < 0.3


def test_where_a_composite_design_is_too_dear_it_keeps_to_planes():
    inputs = {name: {"low": -3, "high": 3, "start": -1} for name in "abcdefghij"}
    optimizer = run("rsm", inputs=inputs, subject_to=[], budget=140)
    assert "central composite design" not in phases(optimizer)
    assert answer(optimizer)[:2] == pytest.approx([2, 2], abs=0.4)


def test_without_noise_it_converges_and_stalls():
    optimizer = run("rsm", exact, subject_to=[], budget=5000)
    assert optimizer.result().stop_reason == "stalled"
    assert answer(optimizer) == pytest.approx([2, 2], abs=1e-4)
