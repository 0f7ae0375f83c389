"""Problems that a seed draws: a cost that rises with a service level, and sets of plans."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import minimize

import grsm
from benchmarks.problems import generator

LEVELS = (0.55, 0.65, 0.72, 0.8, 0.86, 0.9)


def solved(study, simulate, optimizer_for=grsm.Optimizer):
    optimizer = optimizer_for(study)
    while not optimizer.done:
        trials = optimizer.ask()
        optimizer.tell(trials, [simulate(trial.x, trial.seed) for trial in trials])
    return optimizer.result()


def noise(point, seed, shared, skewed, count):
    """Standardised. The share `shared` of its variance follows the seed."""
    own, common = generator(point, seed), np.random.default_rng(seed)
    z = np.sqrt(1 - shared) * own.standard_normal(count) + np.sqrt(shared) * common.standard_normal(
        count
    )
    return (np.exp(0.6 * z) - np.exp(0.18)) / np.sqrt(np.exp(0.72) - np.exp(0.36)) if skewed else z


@dataclass
class Service:
    """Two or three resources buy a service level that saturates.

    In the kind `whole` they come in whole numbers. In `second`, a limit on the best of them starts
    to bind along the curve.
    """

    kind: str
    seed: int

    KINDS = ("smooth", "whole", "second")

    def __post_init__(self):
        rng = np.random.default_rng([self.seed, *self.kind.encode()])
        self.k = int(rng.integers(2, 4))
        self.prices, self.bends = rng.uniform(0.5, 2, (2, self.k))
        self.yields = 4 * rng.dirichlet(np.full(self.k, 6))
        self.shared, self.skewed = rng.choice([0, 0.8]), rng.random() < 0.5
        self.names, self.start = [f"n{i}" for i in range(self.k)], np.full(self.k, 26.0)
        self.cap = np.inf
        if self.kind == "second":
            self.cap = round(float(self.best(LEVELS[3])[1][0]), 1)

    def truth(self, x):
        """The cost, the service level and the load."""
        u = np.transpose(np.array(x, float) / 30)
        cost = 100 * (self.prices @ u + self.bends @ u**2)
        return cost, 1 - np.exp(-self.yields @ u), 30 * u[0]

    def simulate(self, x, seed):
        point = np.array([*x.values()], float)
        errors = noise(point, seed, self.shared, self.skewed, 3) * [6, 0.02, 0.3]
        return dict(zip(("cost", "service", "load"), self.truth(point) + errors, strict=True))

    def is_feasible(self, x, level):
        _, service, load = self.truth(x)
        return (service >= level) & (load <= self.cap)

    def best(self, level):
        """The least cost, and its settings."""
        if self.kind == "whole":
            grid = np.array([*product(range(31), repeat=self.k)])
            costs = np.where(self.is_feasible(grid, level), self.truth(grid)[0], np.inf)
            return costs.min(), grid[costs.argmin()]
        found = minimize(
            lambda x: self.truth(x)[0] / 100,
            self.start,
            method="SLSQP",
            bounds=[(0, min(self.cap, 30)), *[(0, 30)] * (self.k - 1)],
            constraints={"type": "ineq", "fun": lambda x: self.truth(x)[1] - level},
            tol=1e-12,
        )
        return 100 * found.fun, found.x

    def study(self, level=None, **settings):
        spec = {"low": 0, "high": 30, "start": 26, "integer": self.kind == "whole"}
        limits = [f"service >= {level}"] * bool(level) + [f"load <= {self.cap}"] * (
            self.kind == "second"
        )
        inputs = dict.fromkeys(self.names, spec)
        return grsm.Study.from_dict(
            {"inputs": inputs, "minimize": "cost", "subject_to": limits, "seed": self.seed}
            | settings
        )

    def judged(self, answer, level, tolerance):
        """The regret of a result or of a point of its curve, and whether its verdict is false."""
        x, least = [*answer.x.values()], self.best(level)[0]
        gap, feasible = self.truth(x)[0] - least, bool(self.is_feasible(x, level))
        claims = {
            "optimal": feasible and gap <= tolerance,
            "feasible": feasible,
            "infeasible": not feasible,
        }
        regret = float(gap / (self.truth(self.start)[0] - least)) if feasible else 1.0
        return regret, not claims.get(answer.verdict, True)


@dataclass
class Plans:
    """Plans whose cost and load have a noise of 1. The limit is ``load <= 0``, and the tolerance
    0.3.

    - `clear`: 20 plans, of which two are near the best and the rest clearly worse or infeasible
    - `tied`: 2 to 30 plans, of which two tie for the best and the rest are just beyond the
      tolerance
    - `at a limit`: 2 to 30 plans; one is clearly feasible, and the cheaper ones barely break the
      limit
    """

    kind: str
    seed: int

    KINDS = ("clear", "tied", "at a limit")
    TOLERANCE = 0.3

    def __post_init__(self):
        rng = np.random.default_rng([self.seed, *self.kind.encode()])
        self.shared, self.skewed = rng.choice([0, 0.8]), rng.random() < 0.5
        count = 20 if self.kind == "clear" else int(rng.integers(2, 31))
        costs, loads = np.zeros(count), np.full(count, -1.0)
        if self.kind == "clear":
            costs[1:3], costs[3:] = rng.uniform(0, 0.4, 2), rng.uniform(1, 5, count - 3)
            costs[-3:], loads[-3:] = -1, rng.uniform(1, 3, 3)
        elif self.kind == "tied":
            costs[1 + (count > 2) :] = 1.01 * self.TOLERANCE
        else:
            costs[1:], loads[1:] = -1, 0.01
        self.costs, self.loads = np.array([costs, loads])[:, rng.permutation(count)]

    def simulate(self, x, seed):
        errors = noise([x["plan"]], seed, self.shared, self.skewed, 2)
        return {
            "cost": self.costs[x["plan"]] + errors[0],
            "load": self.loads[x["plan"]] - errors[1],
        }

    def study(self, **settings):
        return grsm.Study.from_dict(
            {
                "inputs": {"plan": {"low": 0, "high": 99, "integer": True}},
                "plans": {str(n): {"plan": n} for n in range(len(self.costs))},
                "minimize": "cost",
                "subject_to": "load <= 0",
                "method": "compare",
                "tolerance": self.TOLERANCE,
                "budget": 200 * len(self.costs),
                "seed": self.seed,
            }
            | settings
        )

    def is_right(self, plan):
        return (
            self.loads[plan] <= 0
            and self.costs[plan] <= self.costs[self.loads <= 0].min() + self.TOLERANCE
        )
