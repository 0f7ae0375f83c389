"""Random studies of awkward shapes: each ends in order, and can be resumed and reported."""

import json
from functools import partial
from unittest import mock

import numpy as np
import pytest

import grsm
from grsm.engine.record import Round
from tests.problem_t import drive, settings, simulate, true_cost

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
    lambda u, e: np.nan if e > -0.8 else u[0],
    lambda u, e: 1e-300 * (1 + u[0] + 0.1 * e),
    lambda u, e: -1.7e308 * u[0],
    lambda u, e: 3.0 + 4 * (u[0] > 0.5),
]


pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]


def odd_study(seed):
    """A study, and a point to verify or None."""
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
    method = rng.choice(["adaptive"] * 4 + ["verify", "rsm" if constraints == 0 else "adaptive"])
    settings = {
        "simulator": {"python": model},
        "inputs": inputs,
        rng.choice(["minimize", "maximize"]).item(): "y0",
        "subject_to": limits,
        "budget": int(rng.choice([1, 2, 3, 7, 20, 45] if method != "rsm" else [30])),
        "seed": seed,
        "method": "rsm" if method == "rsm" else "adaptive",
    }
    return grsm.Study.from_dict(settings), dict.fromkeys(inputs, 2) if method == "verify" else None


@pytest.mark.parametrize("seed", range(64))
def test_an_odd_study_ends_in_order(seed):
    study, at = odd_study(seed)
    optimizer = grsm.Optimizer(study, at=at)
    result = drive(optimizer, study.simulator.python)
    assert 0 < result.runs <= study.budget and str(result)
    assert result.runs_at_answer > 0 or result.x is None or at
    assert grsm.Result.model_validate_json(json.dumps(result.to_dict(), allow_nan=False)) == result
    assert all(Round.model_validate_json(r.model_dump_json()) == r for r in optimizer.rounds)


@pytest.mark.parametrize("seed", range(64, 80))
def test_an_odd_study_is_resumed_and_reported(seed, tmp_path, caplog):
    study, at = odd_study(seed)
    start = partial(grsm.verify, at=at) if at else grsm.optimize
    with mock.patch("grsm.report.page.write_report"):
        first = start(study, backend="serial", out=tmp_path)
    result = grsm.resume(tmp_path, study=study, budget=study.budget + 15, backend="serial")
    assert result.runs >= first.runs
    assert "could not be drawn" not in caplog.text + (tmp_path / "report.html").read_text()


def test_when_no_fit_can_be_made_the_plain_runs_answer(monkeypatch, caplog):
    monkeypatch.setattr("grsm.metamodel.attempts.fit_through", lambda *_: np.float64(1e300) ** 2)
    study = grsm.Study.from_dict(settings(simulator={"python": simulate}))
    result = grsm.optimize(study, backend="serial")
    assert (result.verdict, result.gap_bound, result.runs) == ("feasible", None, 100)
    assert true_cost(result.x) < 9 and sum(result.x.values()) <= 2
    assert "plain runs" in result.reason and "The fit failed" in caplog.text
