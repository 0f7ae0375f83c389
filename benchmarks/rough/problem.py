"""A rough problem as a study, a model and the truth about both.

Behind the user's inputs x stand coordinates d = (x − best) / unit. They are 0 at the optimum, and
1 is the optimum's own scale.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import grsm
from benchmarks.problems import generator

ROUNDING = 1e-9
"""Differences below this share of an output's scale are those of floating point."""


@dataclass(frozen=True)
class Output:
    name: str
    level: float
    """A constraint's limit, or the objective's best value."""
    scale: float
    """Positive if less is better. The objective's is the gap at a sensible start."""
    mean: Callable
    """The expected value at d."""
    run: Callable
    """One replication, from d and a random generator."""

    def excess(self, d):
        """How much worse than `level` the expected value is, in units of `scale`."""
        return float((self.mean(d) - self.level) / self.scale)


@dataclass(frozen=True)
class Problem:
    seed: int
    traits: dict[str, str]
    """Each trait's name, and its parameters in words."""
    base: str
    noise: str
    budget: int
    inputs: dict[str, dict]
    """As in a study file."""
    best: dict[str, float]
    """A point at which the optimum is attained."""
    unit: np.ndarray
    objective: Output
    limits: list[Output]
    input_limit: np.ndarray | None
    """The weights w of a constraint w·d ≤ 0 on the inputs."""
    failing: Callable | None
    """Whether every run at d fails."""
    failure_rate: float
    """The chance that a run fails anywhere else."""

    @property
    def k(self):
        return len(self.inputs)

    @property
    def outputs(self):
        return [self.objective, *self.limits]

    @property
    def start(self):
        return {name: spec["start"] for name, spec in self.inputs.items()}

    @property
    def optimum(self):
        return self.objective.level

    def study(self, **settings):
        return grsm.Study.from_dict(
            {
                "inputs": self.inputs,
                self._goal: self.objective.name,
                "subject_to": self._constraints(),
                "budget": self.budget,
                "seed": self.seed,
            }
            | settings
        )

    def simulate(self, x, seed):
        """The outputs of one run, or None if it fails."""
        d = self._coded(x)
        rng = generator(d, seed)
        if self.always_fails(x) or rng.random() < self.failure_rate:
            return None
        return {output.name: float(output.run(d, rng)) for output in self.outputs}

    def truth(self, x):
        """The expected outputs of a run that succeeds, or None where none does."""
        if self.always_fails(x):
            return None
        d = self._coded(x)
        return {output.name: float(output.mean(d)) for output in self.outputs}

    def always_fails(self, x):
        return self.failing is not None and bool(self.failing(self._coded(x)))

    def feasible(self, x):
        """Whether the model runs at x, and every constraint truly holds."""
        d = self._coded(x)
        if self.input_limit is not None and self.input_limit @ d > ROUNDING:
            return False
        return not self.always_fails(x) and all(y.excess(d) <= ROUNDING for y in self.limits)

    def gap(self, x):
        """How much worse than the optimum the objective truly is, in its own units."""
        return self.objective.excess(self._coded(x)) * abs(self.objective.scale)

    def regret(self, x):
        """The share of a sensible start's gap that is left; 1 without a feasible answer."""
        if x is None or not self.feasible(x):
            return 1.0
        return float(np.clip(self.objective.excess(self._coded(x)), 0, 1))

    def __str__(self):
        goal = f"{self._goal} {self.objective.name}"
        best = ", ".join(f"{name} = {value:.7g}" for name, value in self.best.items())
        lines = [
            f"Rough problem {self.seed}: base {self.base}, noise {self.noise}, {self.budget} runs",
            " subject to ".join([goal, ", ".join(self._constraints()) or "nothing"]),
            *(_input_line(name, **spec) for name, spec in self.inputs.items()),
            *(f"{name}: {words}" for name, words in self.traits.items()),
            f"optimum {self.optimum:g} at {best}",
            f"a sensible start's gap is {abs(self.objective.scale):.4g}",
        ]
        return "\n  ".join(lines)

    @property
    def _goal(self):
        return "minimize" if self.objective.scale > 0 else "maximize"

    def _coded(self, x):
        return np.array([x[name] - best for name, best in self.best.items()], float) / self.unit

    def _constraints(self):
        lines = [f"{y.name} {'<=' if y.scale > 0 else '>='} {y.level!r}" for y in self.limits]
        if self.input_limit is not None:
            prices = np.abs(self.input_limit) / self.unit
            prices /= prices.max()
            terms = [f"{p!r}*{n}" for p, n in zip(prices.tolist(), self.best, strict=True) if p]
            sense = "<=" if self.input_limit.sum() > 0 else ">="
            lines.append(f"{' + '.join(terms)} {sense} {float(prices @ [*self.best.values()])!r}")
        return lines


def _input_line(name, low, high, start, integer, log):
    kind = ", whole" * integer + ", log" * log
    return f"{name} in [{low:.7g}, {high:.7g}]{kind}, start {start:.7g}"
