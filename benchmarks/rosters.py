"""Staff rosters, with whole inputs and many like limits: python -m benchmarks.rosters

Shifts cover runs of periods, and each period's share of calls answered in time (Erlang C) must
average 80%. A day's demand moves all periods together, which skews their noise. The cost is exact.
Seeds below 1,000 are for development.
"""

import os
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import click
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.special import gammaln, ndtri, pdtr

import grsm
from benchmarks.harness import markdown, run_all
from benchmarks.problems import generator
from benchmarks.verdicts import pooled, share

FIRST_HELD_OUT = 1000
TARGET = 0.8
_PATIENCE = 0.1  # the time in which a call is to be answered, over its handling time
_DAY, _PERIOD = 0.12, 0.05  # deviations of the log demand: a whole day's, and a period's own
_SCORES = ndtri((np.arange(2000) + 0.5) / 2000)  # a normal law, for the expected service


def service(agents, load):
    """The share of calls answered in time, with the offered `load` in erlangs."""
    agents = np.asarray(agents, float)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        blocked = np.exp(agents * np.log(load) - load - gammaln(agents + 1)) / pdtr(agents, load)
        waits = agents * blocked / (agents - load * (1 - blocked))
        return np.where(agents > load, 1 - waits * np.exp(-(agents - load) * _PATIENCE), 0.0)


@dataclass(frozen=True)
class Roster:
    covers: np.ndarray
    """(periods, shifts): 1 where the shift works."""
    loads: np.ndarray
    wages: np.ndarray

    @classmethod
    def drawn(cls, seed, shifts=8, periods=12):
        rng, times = np.random.default_rng(seed), np.arange(periods)
        shortest = max(periods // 4, -(-periods // (shifts - 1)))  # so that no period is left out
        lengths = rng.integers(min(shortest, periods // 2), periods // 2 + 1, shifts)
        starts = np.round(np.linspace(0, 1, shifts) * (periods - lengths))
        covers = 1.0 * ((starts <= times[:, None]) & (times[:, None] < starts + lengths))
        peaks = np.exp(
            -(((times[:, None] / periods - rng.uniform([0.15, 0.55], [0.4, 0.85])) / 0.2) ** 2)
        )
        loads = rng.uniform(8, 25) * (0.4 + peaks @ rng.uniform(0.5, 1, 2))
        return cls(covers, loads, np.round(lengths * rng.uniform(20, 28, shifts)))

    def expected(self, agents):
        """Each period's mean service, with so many agents at work in it."""
        loads = self.loads[:, None] * np.exp(np.hypot(_DAY, _PERIOD) * _SCORES)
        return service(agents[:, None], loads).mean(axis=1)

    @cached_property
    def needed(self):
        """The fewest agents that meet the target in each period."""
        agents = np.floor(self.loads)
        while (short := self.expected(agents) < TARGET).any():
            agents += short
        return agents

    @cached_property
    def best_cost(self):
        limits, whole = LinearConstraint(self.covers, self.needed), np.ones(len(self.wages))
        return milp(self.wages, constraints=limits, integrality=whole, bounds=Bounds(0)).fun

    def study(self, **settings):
        """The start is a roster to spare: every shift has a share of its busiest period's need."""
        fair = (self.covers * (self.needed / self.covers.sum(axis=1))[:, None]).max(axis=0)
        spec = {"low": 0, "high": int(1.5 * self.needed.max()), "integer": True}
        return grsm.Study.from_dict(
            {
                "inputs": {
                    f"shift{i}": spec | {"start": int(1.15 * n) + 1} for i, n in enumerate(fair)
                },
                "minimize": "cost",
                "subject_to": [f"service{p} >= {TARGET}" for p in range(len(self.loads))],
            }
            | settings
        )

    def simulate(self, x, seed):
        staff = np.array([*x.values()], float)
        day, *own = generator(staff, seed).standard_normal(1 + len(self.loads))
        served = service(
            self.covers @ staff, self.loads * np.exp(_DAY * day + _PERIOD * np.array(own))
        )
        return {"cost": self.wages @ staff} | {f"service{p}": s for p, s in enumerate(served)}


def judge(roster, result):
    """A limit binds if its period has no more than the agents that it needs."""
    staff = np.array([*result.x.values()], float)
    agents, gap = roster.covers @ staff, roster.wages @ staff - roster.best_cost
    truth, feasible = roster.expected(agents), bool(np.all(agents >= roster.needed))
    false = result.verdict != "unconfirmed" and feasible == (result.verdict == "infeasible")
    false |= result.verdict == "optimal" and gap > result.tolerance
    found = [
        (result.outputs[f"service{p}"], truth[p]) for p in np.flatnonzero(agents <= roster.needed)
    ]
    return {
        "verdict": result.verdict,
        "excess": gap / roster.best_cost if feasible else 1.0,
        "false": bool(false),
        "binding": [bool(o.low <= true <= o.high) for o, true in found if o.low is not None],
    }


def experiment(seed, shifts, periods, budget, optimizer_for=grsm.Optimizer):
    roster, rounds = Roster.drawn(seed, shifts, periods), []
    optimizer = optimizer_for(roster.study(seed=seed, budget=budget))
    while not optimizer.done:
        trials = optimizer.ask()
        optimizer.tell(trials, [roster.simulate(trial.x, trial.seed) for trial in trials])
        began = time.process_time()
        result = optimizer.result() if optimizer.done else None
        rounds.append(time.process_time() - began)
    return judge(roster, result) | {"seconds": sum(rounds), "round": float(np.median(rounds))}


@click.command(help=__doc__)
@click.option(
    "--first", type=click.IntRange(0), default=FIRST_HELD_OUT, show_default=True, help="Seed."
)
@click.option("--count", type=click.IntRange(1), default=60, show_default=True)
@click.option("--shifts", type=click.IntRange(4), default=8, show_default=True)
@click.option("--periods", type=click.IntRange(4), default=12, show_default=True)
@click.option("--budget", type=click.IntRange(1), default=1500, show_default=True)
@click.option("--jobs", type=int, default=os.cpu_count(), help="Processes to use.")
@click.option("--out", type=Path, default=Path("runs/benchmarks"), show_default=True)
def main(first, count, jobs, out, **size):
    cases = [{"seed": seed} | size for seed in range(first, first + count)]
    rows = run_all(experiment, cases, out / "rosters.jsonl", jobs)
    excess, seconds, a_round = (
        np.median([row[f] for row in rows]) for f in ("excess", "seconds", "round")
    )
    header = ["rosters", "above the best cost, median", "false verdicts", "binding limits covered"]
    cells = [
        count,
        f"{excess:.1%}",
        sum(row["false"] for row in rows),
        share(pooled(rows, "binding")),
    ]
    click.echo(
        markdown(
            [*header, "own CPU seconds", "a round"], [[*cells, f"{seconds:.0f}", f"{a_round:.1f}"]]
        )
    )


if __name__ == "__main__":
    main()
