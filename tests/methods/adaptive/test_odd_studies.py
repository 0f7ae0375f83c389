"""Random studies of awkward shapes: the default method ends, keeps the rules, and can be stored."""

import json

import numpy as np
import pytest

import grsm
from grsm.record import Round
from tests.problem_t import drive

SHAPES = [
    lambda u, e: np.sum((u - 0.3) ** 2) + 0.01 * e,
    lambda u, e: np.exp(30 * u[0]) * np.exp(0.3 * e),
    lambda u, e: 1e12 + u.sum() + e,
    lambda u, e: 1e-20 * (np.abs(u - 0.5).sum() + 0.1 * e),
    lambda u, e: float(e > 3 * u[0] - 1),
    lambda u, e: np.floor(4 * u[-1]),
    lambda u, e: max(0.0, e + 6 * u[0] - 4),
    lambda u, e: 0.0,
    lambda u, e: -1 / (u.min() + 1e-6),
    lambda u, e: 1e300 if u[0] > 0.6 else u.sum() + 0.1 * e,
    lambda u, e: u[0] + 1 / e,
    lambda u, e: np.nan if e > 0.5 else u[-1] - u[0],
]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(24))
def test_an_odd_study_ends_in_order(seed):
    rng = np.random.default_rng(seed)
    k, constraints = rng.integers(1, 5), rng.integers(0, 3)
    shapes = [SHAPES[seed % len(SHAPES)], *rng.choice(SHAPES, constraints)]
    inputs = {
        f"x{i}": {"low": 1, "high": int(rng.choice([2, 9, 1000]))}
        | {"integer": bool(rng.random() < 0.3), "log": bool(rng.random() < 0.3)}
        for i in range(k)
    }
    high = np.array([spec["high"] for spec in inputs.values()])

    def model(x, run_seed):
        u = (np.array([*x.values()]) - 1) / (high - 1)
        assert np.all((u >= 0) & (u <= 1))
        errors = np.random.default_rng(run_seed).standard_normal(len(shapes))
        return {f"y{j}": shape(u, errors[j]) for j, shape in enumerate(shapes)}

    limits = [f"y{j + 1} {rng.choice(['<=', '>='])} 0.3" for j in range(constraints)]
    goal = "maximize" if seed >= 18 else "minimize"
    settings = {"inputs": inputs, goal: "y0", "subject_to": limits, "budget": 35, "seed": seed}
    optimizer = grsm.Optimizer(grsm.Study.from_dict(settings))
    result = drive(optimizer, model)
    assert 0 < result.runs <= 35
    assert grsm.Result.model_validate_json(json.dumps(result.to_dict(), allow_nan=False)) == result
    assert all(Round.model_validate_json(r.model_dump_json()) == r for r in optimizer.rounds)
