"""Problem T, taking as long as it is told to. Workers import this, so it imports little."""

import random
import time


def simulate(x, seed, seconds=0.0, sigma=0.0):
    """The duration is log-normal with mean `seconds`; with no `sigma`, exactly that."""
    a, b = x["a"], x["b"]
    noise = random.Random(hash((seed, a, b)))
    if seconds:
        time.sleep(seconds * noise.lognormvariate(-(sigma**2) / 2, sigma))
    cost = (a - 2) ** 2 + (b - 2) ** 2
    return {"cost": cost + noise.gauss(0, 0.1), "load": a + b + noise.gauss(0, 0.1)}
