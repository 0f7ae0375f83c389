import numpy as np
import pytest

import grsm
from grsm.methods.adaptive.compass import combinations, helpful_moves
from tests.fits import history_of
from tests.problem_t import drive, solve, true_cost


def test_each_inputs_best_feasible_change_is_kept_and_they_are_tried_together():
    base = np.full(3, 0.5)
    moves = [
        [0, 0, 0],
        [-0.1, 0, 0],
        [-0.2, 0, 0],
        [0, -0.3, 0],
        [0, -0.4, 0],
        [0, 0, 0.1],
        [-0.3] * 3,
    ]
    history = history_of(lambda u: (u.sum(), 0.15 - u[1]), base + np.array(moves))
    found = helpful_moves(history, base)
    assert found == pytest.approx(np.array([[0, -0.3, 0], [-0.2, 0, 0]]))
    assert combinations(base, found) == pytest.approx(np.array([[0.3, 0.2, 0.5]]))


def test_a_saw_tooth_without_noise_is_followed_to_its_teeth():
    """An input is paid as bought, and counts rounded up. The infimum is 0; fits alone reach 1.8."""

    def model(x, seed):
        stock = np.array([*x.values()])
        return {"cost": np.sum(stock + 1 - np.ceil(stock) + 0.3 * (np.ceil(stock) - 4) ** 2)}

    inputs = {f"x{i}": {"low": 0, "high": 10, "start": 6} for i in range(5)}
    study = grsm.Study.from_dict({"inputs": inputs, "minimize": "cost", "budget": 300})
    assert model(drive(grsm.Optimizer(study), model).x, 0)["cost"] < 1.2


def test_probes_leave_a_batch_of_one_to_the_search():
    def model(x, seed):
        return {"cost": true_cost(x), "load": x["a"] + x["b"]}

    exact = {"cost": {"exact": True}, "load": {"exact": True}}
    results = [solve(model, outputs=exact, batch=1, budget=50, seed=seed) for seed in range(3)]
    assert [result.verdict for result in results] == ["optimal"] * 3
