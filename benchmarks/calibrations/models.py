"""Stochastic models whose expected series is known, each with inputs that make up for each other.

A seed draws the true inputs, the start and the observations. Noise grows with the mean, and a part
of it runs through the whole series.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

import grsm
from benchmarks.problems import generator

RUNS_AN_INPUT = 130


def epidemic(x, count=40):
    """New cases a day of an SEIR model: contact, recovery, incubation and the share reported."""
    contact, recovery, incubation, reported = x
    s, e, i, cases = 9950.0, 30.0, 20.0, []
    for _ in range(count):
        infected, onset = s * (1 - np.exp(-contact * i / 10_000)), incubation * e
        s, e, i = s - infected, e + infected - onset, i + onset - recovery * i
        cases.append(reported * onset)
    return np.array(cases)


def growth(x):
    """A logistic curve's rate and ceiling, seen at ten times."""
    rate, ceiling = x
    return ceiling / (1 + (ceiling / 20 - 1) * np.exp(-rate * np.arange(1, 11)))


def dose(x):
    """A drug's concentration: absorption, elimination and volume."""
    absorption, elimination, volume = x
    t = np.linspace(0.25, 12, 24)
    return (
        5000
        / volume
        * absorption
        / (absorption - elimination)
        * (np.exp(-elimination * t) - np.exp(-absorption * t))
    )


def spectrum(x):
    """Two peaks that overlap, each with a height, a place and a width."""
    t = np.linspace(0, 10, 100)[:, None]
    heights, places, widths = np.reshape(x, (3, 2))
    return 20 + np.exp(-((t - places) ** 2) / 2 / widths**2) @ heights


def traffic(x):
    """Counts on 400 links, from ten flows whose routes overlap, and level off with congestion."""
    rng = np.random.default_rng(0)
    routes = (
        np.cumsum(rng.random((400, 10)) * (rng.random((400, 10)) < 0.3), axis=1) / np.arange(1, 11)
        + 0.02
    )
    load = routes @ x
    return load / (1 + load / rng.uniform(400, 1200, 400))


def seasons(x):
    """Demand over 120 weeks: a level for each month, which later months echo."""
    weeks = np.arange(120)[:, None]
    distances = (weeks * 12 / 52 - np.arange(12)) % 12
    return (np.exp(-distances / 0.8) @ x) * (1 + 0.002 * weeks[:, 0]) ** (x.mean() / 100)


@dataclass(frozen=True)
class Model:
    means: Callable
    low: list[float]
    high: list[float]


MODELS = {
    "growth": Model(growth, [0.2, 200], [1.2, 1500]),
    "dose": Model(dose, [0.8, 0.05, 10], [3, 0.5, 50]),
    "epidemic": Model(epidemic, [0.4, 0.1, 0.2, 0.2], [1.2, 0.35, 0.7, 0.9]),
    "spectrum": Model(spectrum, [100, 100, 3, 5.2, 0.6, 0.6], [500, 500, 4.8, 7, 1.6, 1.6]),
    "traffic": Model(traffic, [20] * 10, [300] * 10),
    "seasons": Model(seasons, [30] * 12, [250] * 12),
}


@dataclass(frozen=True)
class Calibration:
    name: str
    seed: int
    has_sd: bool = True
    """If not, the observations are one run of the model."""
    flaw: float = 0.0
    """By how many sd the observations have a feature that the model lacks."""

    @property
    def model(self):
        return MODELS[self.name]

    @cached_property
    def _drawn(self):
        rng = np.random.default_rng([self.seed, *self.name.encode()])
        low, high = np.array([self.model.low, self.model.high], float)
        true, start = low + (high - low) * np.array(
            [rng.uniform(0.2, 0.8, len(low)), rng.uniform(0.1, 0.9, len(low))]
        )
        means = self.model.means(true)
        sd = 0.05 * means + 2 if self.has_sd else self.scatter(means)
        observed = (
            means + sd * rng.standard_normal(len(means))
            if self.has_sd
            else self.simulate(true, 2**31)
        )
        place = rng.integers(len(means) // 4, 3 * len(means) // 4)
        observed[place] += self.flaw * sd[place]
        return true, start, observed, sd

    true, start, observed, sd = (property(lambda self, i=i: self._drawn[i]) for i in range(4))

    @property
    def budget(self):
        return RUNS_AN_INPUT * len(self.true)

    @staticmethod
    def scatter(means):
        return np.sqrt(means + (0.05 * means) ** 2)

    def simulate(self, x, seed):
        """Counts around the means, which a factor of the run's own moves together."""
        rng = generator(x, seed)
        return rng.poisson(self.model.means(x) * rng.gamma(400, 1 / 400)).astype(float)

    def misses(self, x):
        return (self.model.means(np.asarray(x, float)) - self.observed) / self.sd

    def excess(self, x):
        """The true misfit above its least."""
        bounds = self.model.low, self.model.high
        least = min(
            least_squares(self.misses, x0, bounds=bounds, x_scale="jac").cost
            for x0 in (self.true, np.clip(x, *bounds))
        )
        return float(np.sum(self.misses(x) ** 2) - 2 * least)

    def study(self, **settings):
        box = enumerate(zip(self.model.low, self.model.high, self.start.tolist(), strict=True))
        observation = {"value": self.observed, "sd": self.sd if self.has_sd else None}
        return grsm.Study.from_dict(
            {
                "inputs": {f"x{i}": {"low": a, "high": b, "start": x} for i, (a, b, x) in box},
                "match": {"y": observation},
                "budget": self.budget,
                "seed": self.seed,
            }
            | settings
        )

    def solve(self, optimizer):
        while not optimizer.done:
            trials = optimizer.ask()
            runs = (self.simulate(np.array([*t.x.values()]), t.seed) for t in trials)
            optimizer.tell(trials, [{"y": run} for run in runs])
        return optimizer.result()
