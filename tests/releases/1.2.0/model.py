"""The cost is least at (2, 2), where it is 0. Under load <= 2 it is least at (1, 1), and is 2.

Where a study has the choice, the coarse grade costs 3 more.
"""

import os
import random
import signal


def expected(x):
    a, b = x["a"], x["b"]
    cost = (a - 2) ** 2 + (b - 2) ** 2 + 3 * (x.get("grade") == "coarse")
    return {"cost": cost, "load": a + b, "skew": a - b}


def simulate(x, seed, fails_one_in=9, stop_signal=None):
    if calls := os.environ.get("MODEL_CALLS"):
        with open(calls, "a") as file:  # noqa: PTH123
            print(seed, x["a"], x["b"], file=file)
    # Without any handler, the signal would end pytest itself.
    if stop_signal and callable(signal.getsignal(stop_signal)):
        signal.raise_signal(stop_signal)
    noise = random.Random(f"{seed} {x['a']:.6f} {x['b']:.6f}")
    if noise.random() < 1 / fails_one_in:
        raise RuntimeError("the solver diverged")
    return {name: mean + noise.gauss(0, 0.05) for name, mean in expected(x).items()}
