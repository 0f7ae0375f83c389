"""Whole studies on a bowl that is a thousand times as long as it is wide, and lies aslant."""

import numpy as np
import pytest

import grsm
from benchmarks.ablation.tunings import TunedOptimizer
from tests.fits import tuned

AXES = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
BEST = np.array([1.0, -2.0, 0.5])


def height(x):
    """Its curvature differs a little on the two sides of each axis, so no polynomial is exact."""
    z = AXES @ (np.array([*x.values()], float) - BEST)
    return float(np.array([1, 1e3, 1e6]) @ (z**2 * (1 + 0.2 * np.sin(3 * np.log(z**2 + 1e-30)))))


def solve(turns, seed, inputs):
    settings = {"inputs": inputs, "minimize": "y", "budget": 300, "seed": seed, "tolerance": 0}
    optimizer = TunedOptimizer(
        grsm.Study.from_dict(settings), tuning=tuned(search={"turn_frame": turns})
    )
    while not optimizer.done:
        trials = optimizer.ask()
        noise = np.random.default_rng(trials[0].seed).standard_normal(len(trials))
        heights = np.array([height(trial.x) for trial in trials])
        optimizer.tell(trials, [{"y": y} for y in heights + np.hypot(0.1, 0.05 * heights) * noise])
    return height(optimizer.result().x)


@pytest.mark.slow
def test_a_turned_window_finds_the_bottom_and_an_upright_one_does_not():
    inputs = {name: [-5, 5] for name in "abc"}
    turned, upright = (np.median([solve(t, s, inputs) for s in range(3)]) for t in (True, False))
    assert turned < 0.1 and upright > 10 * turned
