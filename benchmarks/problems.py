"""Test problems with known answers: minimise E[y0] in a box, subject to E[yj] ≤ 0.

Added noise is drawn from the seed and the point together, so reusing a seed does not cancel it.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

import grsm
from grsm_tasks.models import inventory


@dataclass
class Problem:
    name: str
    low: list[float]
    high: list[float]
    start: list[float]
    budget: int
    truth: Callable
    """The expected outputs at a point."""
    noisy: Callable
    """One replication, from the point and a seed."""
    known: tuple | None = None
    """The best value and the multipliers, where they are too dear to work out each time."""
    best: list[float] | None = None
    """The best point that is known, where the true functions are only sampled."""
    whole: bool = False
    subject_to: tuple = ()
    """Constraints on the inputs."""

    @property
    def names(self):
        return [f"x{i}" for i in range(len(self.low))]

    @cached_property
    def outputs(self):
        return [f"y{j}" for j in range(len(self.noisy(np.array(self.start, float), 1)))]

    @cached_property
    def optimum(self):
        """The best value and each constraint's multiplier, by SLSQP on the true functions."""
        if self.known:
            return self.known
        if self.best:
            return float(self.truth(np.array(self.best, float))[0]), [0.0] * len(self.outputs[1:])
        found = minimize(
            lambda x: self.truth(x)[0],
            self.start,
            method="SLSQP",
            bounds=list(zip(self.low, self.high, strict=True)),
            constraints=[{"type": "ineq", "fun": lambda x: -self.truth(x)[1:]}],
            options={"ftol": 1e-11, "maxiter": 1000},
        )
        return float(found.fun), found.multipliers.tolist()

    @cached_property
    def start_gap(self):
        return abs(self.truth(np.array(self.start, float))[0] - self.optimum[0])

    def regret(self, truth):
        """The share of the start's gap that is left; 1 for an answer that breaks a constraint."""
        if not feasible(truth):
            return 1.0
        return float(np.clip((truth[0] - self.optimum[0]) / self.start_gap, 0, 1))

    def timed(self):
        """A copy whose `noisy.seconds` adds up the CPU time spent in the model."""

        def noisy(x, seed):
            began = time.process_time()
            outputs = self.noisy(x, seed)
            noisy.seconds += time.process_time() - began
            return outputs

        noisy.seconds = 0.0
        return replace(self, noisy=noisy)

    def study(self, **settings):
        box = zip(self.names, self.low, self.high, self.start, strict=True)
        return grsm.Study.from_dict(
            {
                "inputs": {
                    name: {"low": a, "high": b, "start": x, "integer": self.whole}
                    for name, a, b, x in box
                },
                "minimize": "y0",
                "subject_to": [*(f"{name} <= 0" for name in self.outputs[1:]), *self.subject_to],
                "budget": self.budget,
            }
            | settings
        )

    def answer(self, optimizer, trials):
        values = (self.noisy(np.array([*t.x.values()], float), t.seed) for t in trials)
        optimizer.tell(trials, [dict(zip(self.outputs, y, strict=True)) for y in values])

    def solve(self, optimizer):
        while not optimizer.done:
            self.answer(optimizer, optimizer.ask())
        return optimizer.result()


def feasible(truth):
    return bool(np.all(truth[1:] <= 1e-9))


def generator(x, seed):
    return np.random.default_rng([seed, *np.asarray(x, float).view(np.uint64).tolist()])


def with_noise(name, low, high, start, budget, truth, mixing):
    """`mixing` turns standard normals into the noise: a matrix, or a function of the true means."""

    def noisy(x, seed):
        means = truth(x)
        matrix = mixing(means) if callable(mixing) else mixing
        return means + matrix @ generator(x, seed).standard_normal(len(means))

    return Problem(name, low, high, start, budget, truth, noisy)


def thesis(name, objective, low, high, start, budget):
    def truth(x):
        a, b = x
        limits = (a - 3) ** 2 + b**2 + a * b - 4, a**2 + 3 * (b + 1.061) ** 2 - 9
        return np.array([objective(a, b), *limits])

    correlation = [[1, 0.6, 0.3], [0.6, 1, -0.1], [0.3, -0.1, 1]]
    mixing = np.diag([1, 0.15, 0.4]) @ np.linalg.cholesky(correlation)
    return with_noise(name, low, high, start, budget, truth, mixing)


def vertex(a, b):
    return 5 * (a - 1) ** 2 + (b - 5) ** 2 + 4 * a * b


def edge(a, b):
    return (a - 8) ** 2 + (b + 8) ** 2


def interior(a, b):
    return (a - 2) ** 2 + 5 * (b + 2.2) ** 2


def hs43(x):
    a, b, c, d = x
    return np.array(
        [
            a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d,
            a * a + b * b + c * c + d * d + a - b + c - d - 8,
            a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10,
            2 * a * a + b * b + c * c + 2 * a - b - d - 5,
        ]
    )


def hs100(x):
    a, b, c, d, e, f, g = x
    separable = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return np.array(
        [
            separable + 7 * f * f + g**4 - 4 * f * g - 10 * f - 8 * g,
            2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e - 127,
            7 * a + 3 * b + 10 * c * c + d - e - 282,
            23 * a + b * b + 6 * f * f - 8 * g - 196,
            4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
        ]
    )


def queues(name, k, start, budget):
    """The service rates of k queues in series, with a limit on the total delay."""
    costs = 1 + np.arange(k) % 5

    def truth(x):
        return np.array([costs @ x, np.sum(1 / (x - 1)) - k])

    def mixing(means):
        return np.diag([0.01 * means[0], 0.03 * (means[1] + k)])

    return with_noise(name, [1.2] * k, [6] * k, [start] * k, budget, truth, mixing)


def chance_truth(x):
    return np.array([x @ [1, 2, 3], 0.9 - np.prod(-np.expm1(-x))])


def chance_run(x, seed):
    exceeded = np.any(np.random.default_rng(seed).exponential(size=3) > x)
    return np.array([x @ [1, 2, 3], exceeded - 0.1])


def skewed(x, draws=1.0):
    used = x * draws
    return np.array([np.sum(np.arange(1, 9) / x + used), used[:4].sum() - 4])


def skewed_run(x, seed):
    return skewed(x, np.random.default_rng(seed).exponential(size=8))


def inventory_run(x, seed):
    outputs = inventory.simulate({"s": x[0], "q": x[1]}, seed)
    return np.array([outputs["cost"], 0.9 - outputs["fill_rate"]])


def inventory_truth(x, replications=2000, periods=2500):
    """The mean of other replications, from a second implementation that runs them all at once."""
    rng, everyone = np.random.default_rng(2**40), np.arange(replications)
    s, top = x[0], x[0] + x[1]
    pipeline = np.zeros((64, replications))
    stock, position = np.full(replications, top), np.full(replications, top)
    cost, served, demanded = np.zeros((3, replications))
    for period in range(periods):
        demand, lead_time = rng.exponential(100, replications), 1 + rng.poisson(6, replications)
        stock += pipeline[period % 64]
        pipeline[period % 64] = 0
        served += np.clip(stock, 0, demand)
        demanded += demand
        stock -= demand
        position -= demand
        order = np.where(position < s, top - position, 0)
        pipeline[(period + lead_time) % 64, everyone] += order
        position += order
        cost += 36 * (order > 0) + 2 * order + np.maximum(stock, 0)
    return np.array([cost.mean() / periods, 0.9 - np.mean(served / demanded)])


def by_name(*problems):
    return {problem.name: problem for problem in problems}


MAIN = by_name(
    thesis("vertex20", vertex, [0, -2], [3, 1], [2.55, -0.95], 20),
    thesis("vertex", vertex, [0, -2], [3, 1], [2.55, -0.95], 100),
    thesis("edge", edge, [0, -3], [4, 1], [1.5, -0.5], 100),
    thesis("interior", interior, [0, -3], [4, 1], [1.5, -0.5], 100),
    Problem(
        "inventory", [500, 10], [2500, 500], [2000, 250], 100,
        inventory_truth, inventory_run, known=(633.9, [1960.0]),
    ),
    with_noise("hs43", [-3] * 4, [3] * 4, [0] * 4, 200, hs43, np.diag([1, 0.25, 0.25, 0.25])),
    with_noise(
        "hs100", [-1, 0, -3, 1, -2, -2, -1], [5, 3, 3, 6, 2, 4, 4], [1, 1, 0, 3, 0, 1, 1], 350,
        hs100, np.diag([5, 3, 3, 3, 0.5]),
    ),
    queues("capacity20", 20, 4, 1000),
    queues("overloaded5", 5, 1.3, 250),
    Problem("chance3", [1] * 3, [8] * 3, [8] * 3, 2000, chance_truth, chance_run),
    Problem("skewed8", [0.2] * 8, [10] * 8, [8] * 8, 2000, skewed, skewed_run),
)  # fmt: skip
