"""Statistics as objectives and as limits: python -m benchmarks.statistics

A seed draws a problem in 2 to 4 inputs. Its output x is μ(u) + σ(u) · e, where σ falls as μ rises,
and e is normal or log-normal. So every statistic of x has a closed form, and its own optimum.
"""

import time
from dataclasses import dataclass
from functools import cached_property

import click
import numpy as np
from scipy import stats
from scipy.optimize import minimize

import grsm
from benchmarks.compare import median
from benchmarks.harness import common_options, markdown, run_all, select
from benchmarks.problems import generator
from benchmarks.verdicts import pooled, share

FORMULAS = {
    "ratio": "mean(x) / mean(n)",
    "sd": "sd(x)",
    "quantile": "quantile(x, 0.95)",
    "cvar": "cvar(x, 0.9)",
    "chance": "P(x <= {top} and n <= 12)",
}
LAWS = {"normal": stats.norm(), "skewed": stats.lognorm(0.6)}
ROLES = ("objective", "limit")
FIRST_REPORTED = 2000
"""The method was developed on lower seeds."""
HEADER = [
    "statistic",
    "as",
    "noise",
    "studies",
    "median regret",
    "false verdicts",
    "`optimal`",
    "intervals covered",
]


@dataclass
class Drawn:
    """Minimise the statistic; or keep it within a limit, and minimise a cost that pulls away."""

    statistic: str
    role: str
    noise: str
    seed: int

    def __post_init__(self):
        rng = np.random.default_rng([self.seed, *f"{self.statistic} {self.role}".encode()])
        self.k = int(rng.integers(2, 5))
        self.quiet = rng.uniform(0.25, 0.75, self.k)
        self.low = self.quiet + rng.uniform(-0.2, 0.2, self.k)
        self.cheap = np.where(self.quiet > 0.5, 0.05, 0.95) + rng.uniform(-0.05, 0.05, self.k)
        self.weights, self.slopes = (
            rng.uniform(0.5, 2, (2, self.k)) * 2 / self.k,
            rng.uniform(-1, 1, self.k),
        )
        self.law = LAWS[self.noise]
        self.moments = self.law.mean(), self.law.std()
        self.start = self.cheap if self.role == "objective" else self.quiet
        self.top = round(float(self.location((self.low + self.cheap) / 2) + 2), 2)

    def location(self, u):
        return 10 + 12 * self.weights[0] @ (u - self.low) ** 2

    def scale(self, u):
        return 0.8 + 4 * self.weights[1] @ (u - self.quiet) ** 2

    def count(self, u):
        return 8 + self.slopes @ (u - 0.5)

    def cost(self, u):
        return float(np.sum((u - self.cheap) ** 2))

    def simulate(self, u, seed):
        rng = generator(u, seed)
        z = rng.standard_normal()
        e = ((z if self.noise == "normal" else np.exp(0.6 * z)) - self.moments[0]) / self.moments[1]
        # A ratio's denominator moves with its numerator, as offered calls do with answered ones.
        n = self.count(u) + (0.5 * e if self.statistic == "ratio" else 2 * rng.standard_normal())
        return {
            "x": self.location(u) + self.scale(u) * e,
            "n": n,
            "cost": self.cost(u) + 0.02 * rng.standard_normal(),
        }

    @cached_property
    def _of_the_law(self):
        tail = self.law.expect(lambda e: e, lb=self.law.ppf(0.9), conditional=True)
        return (np.array([self.law.ppf(0.95), tail]) - self.moments[0]) / self.moments[1]

    def truth(self, u):
        """The statistic. A chance is the better the higher, and the others the lower."""
        mean, sd = self.location(u), self.scale(u)
        if self.statistic == "chance":
            below = self.law.cdf(self.moments[0] + self.moments[1] * (self.top - mean) / sd)
            return float(below * stats.norm.cdf((12 - self.count(u)) / 2))
        quantile, cvar = mean + sd * self._of_the_law
        return float(
            {"ratio": mean / self.count(u), "sd": sd, "quantile": quantile, "cvar": cvar}[
                self.statistic
            ]
        )

    @property
    def sign(self):
        return -1 if self.statistic == "chance" else 1

    @cached_property
    def limit(self):
        return round(self.truth(0.4 * self.quiet + 0.6 * self.cheap), 4)

    def objective(self, u):
        return self.sign * self.truth(u) if self.role == "objective" else self.cost(u)

    def room(self, u):
        return 1.0 if self.role == "objective" else self.sign * (self.limit - self.truth(u))

    @cached_property
    def best(self):
        """From several starts, as a solver may get lost where a chance is flat."""
        settings = {"bounds": [(0, 1)] * self.k, "constraints": {"type": "ineq", "fun": self.room}}
        starts = self.quiet + np.linspace(0, 0.6, 7)[:, None] * (self.cheap - self.quiet)
        ends = [
            minimize(self.objective, u, method="SLSQP", tol=1e-12, **settings).x for u in starts
        ]
        return min(self.objective(u) for u in ends if self.room(u) > -1e-6)

    def study(self, budget):
        aim = {"minimize" if self.sign > 0 else "maximize": "y"}
        if self.role == "limit":
            aim = {
                "minimize": "cost",
                "subject_to": [f"y {'<=' if self.sign > 0 else '>='} {self.limit}"],
            }
        inputs = {
            f"u{i}": {"low": 0, "high": 1, "start": float(u)} for i, u in enumerate(self.start)
        }
        outputs = {"y": {"formula": FORMULAS[self.statistic].format(top=self.top)}}
        return grsm.Study.from_dict(
            {"inputs": inputs, "outputs": outputs, "budget": budget, "seed": self.seed, **aim}
        )


def experiment(statistic, role, noise, seed, budget=1500, optimizer_for=grsm.Optimizer):
    problem, began = Drawn(statistic, role, noise, seed), time.process_time()
    optimizer = optimizer_for(problem.study(budget))
    while not optimizer.done:
        trials = optimizer.ask()
        optimizer.tell(
            trials, [problem.simulate(np.array([*t.x.values()]), t.seed) for t in trials]
        )
    result = optimizer.result()
    u, found = np.array([*result.x.values()]), result.outputs["y"]
    gap, feasible = problem.objective(u) - problem.best, problem.room(u) >= 0
    false = {
        "optimal": not feasible or gap > (result.tolerance or 0),
        "feasible": not feasible,
        "infeasible": feasible,
        "unconfirmed": False,
    }[result.verdict]
    return {
        "verdict": result.verdict,
        "false": bool(false),
        "regret": float(gap / (problem.objective(problem.start) - problem.best))
        if feasible
        else 1.0,
        "intervals": []
        if found.low is None
        else [bool(found.low <= problem.truth(u) <= found.high)],
        "gaps": [] if result.gap_bound is None else [bool(gap <= result.gap_bound)],
        "multipliers": [*result.kkt.multipliers],
        "runs": result.runs,
        "seconds": time.process_time() - began,
    }


def _row(label, rows):
    shares = (
        [row["false"] for row in rows],
        [row["verdict"] == "optimal" for row in rows],
        pooled(rows, "intervals"),
    )
    return [*label, len(rows), f"{median(rows):.2g}", *map(share, shares)]


@click.command(help=__doc__)
@common_options
@click.option("--seeds", default=10, show_default=True)
@click.option("--first", default=FIRST_REPORTED, show_default=True, help="The first seed.")
@click.option("--statistic", "statistics", multiple=True, type=click.Choice(list(FORMULAS)))
def main(names, jobs, out, seeds, first, statistics):
    kinds = [
        {"statistic": statistic, "role": role, "noise": noise}
        for statistic in statistics or FORMULAS
        for role in ROLES
        for noise in LAWS
    ]
    cases = [kind | {"seed": seed} for seed in range(first, first + seeds) for kind in kinds]
    rows = run_all(experiment, cases, out / "statistics.jsonl", jobs)
    body = [_row(kind.values(), select(rows, **kind)) for kind in kinds]
    click.echo(markdown(HEADER, [*body, _row(["**all**", "", ""], rows)]))


if __name__ == "__main__":
    main()
