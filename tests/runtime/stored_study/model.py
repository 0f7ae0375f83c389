import random


def simulate(x, seed):
    a, b = x["a"], x["b"]
    noise = random.Random(seed)
    cost = (a - 2) ** 2 + (b - 2) ** 2
    return {"cost": cost + noise.gauss(0, 0.1), "load": a + b + noise.gauss(0, 0.1)}
