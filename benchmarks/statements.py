"""Problems that need choices, steps, equalities or chances: python -m benchmarks.statements

It needs the `peers` extra. Each model gives its expected outputs and the deviations of their noise,
and each optimum is worked out from those, by enumeration and SLSQP. Budgets are 50 runs for each
input or choice, and 1,000 for a yield.
"""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import click
import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

import grsm
from benchmarks.harness import markdown, run_all, select


@dataclass
class Stated:
    name: str
    inputs: dict
    subject_to: list
    budget: int
    run: Callable
    """One run's outputs, from the settings and a generator. The objective is `cost`."""
    truth: Callable
    """The expected cost, then by how much each limit on an output is broken."""
    excess: Callable = lambda outputs: []
    """The same limits in one run, for Optuna."""
    allowed: Callable = lambda x: []
    """By how much each constraint on the inputs is broken."""
    whole: tuple = ()
    """The inputs that add up to 1."""

    def study(self, seed):
        settings = {"inputs": self.inputs, "subject_to": self.subject_to, "budget": self.budget}
        return grsm.Study.from_dict(settings | {"minimize": "cost", "seed": seed})

    def simulate(self, x, seed):
        """The noise is drawn from the seed and the point together: no shared seed cancels it."""
        return self.run(x, np.random.default_rng([seed, *repr(sorted(x.items())).encode()]))

    def options(self, name):
        spec = self.inputs[name]
        if "step" in spec:
            return np.arange(spec["low"], spec["high"] + 1, spec["step"]).tolist()
        return spec.get("values") or spec.get("choices")

    @cached_property
    def best(self):
        listed = {name: self.options(name) for name in self.inputs if self.options(name)}
        return min(
            self._best_with(dict(zip(listed, v, strict=True))) for v in product(*listed.values())
        )

    def _best_with(self, held):
        free = [name for name in self.inputs if name not in held]
        box = np.array([[self.inputs[n]["low"], self.inputs[n]["high"]] for n in free])

        def values(z):
            x = held | dict(zip(free, z, strict=True))
            off = [sum(x[name] for name in self.whole) - 1] if self.whole else []
            return np.array([*self.truth(x), *self.allowed(x), *off, *np.negative(off), -1])

        z = []
        if free:
            limits = {"type": "ineq", "fun": lambda z: 1e-10 - values(z)[1:]}
            options = {"ftol": 1e-11, "maxiter": 500}
            z = minimize(
                lambda z: values(z)[0], box.mean(axis=1), method="SLSQP", bounds=box,
                constraints=limits, options=options,
            ).x  # fmt: skip
        return values(z)[0] if values(z)[1:].max() < 1e-7 else np.inf

    def regret(self, x):
        start = {name: spec["start"] for name, spec in self.inputs.items()}
        cost, *excess = self.truth(x)
        if max([*excess, *self.allowed(x), 0]) > 1e-9:
            return 1.0
        return float(np.clip((cost - self.best) / (self.truth(start)[0] - self.best), 0, 1))


def with_noise(name, inputs, subject_to, budget, means, deviations, limits, **rest):
    """`limits` are the upper ones, by output."""

    def run(x, rng):
        return {output: rng.normal(mean, deviations[output]) for output, mean in means(x).items()}

    def excess(outputs):
        return [outputs[output] - limit for output, limit in limits.items()]

    def truth(x):
        return [means(x)["cost"], *excess(means(x))]

    return Stated(name, inputs, subject_to, budget, run, truth, excess, **rest)


def between(low, high, start, **more):
    return {"low": low, "high": high, "start": start, **more}


def one_of(choices):
    return {"choices": list(choices), "start": choices[0]}


def blend(x):
    parts = np.array([x[name] for name in "abcde"])
    cost = parts @ [5, 3, 4, 2, 6] + 12 * np.sum(parts**2) - 9 * parts[0] * parts[2]
    return {"cost": cost, "sulphur": parts @ [0.5, 2, 1, 3, 0.2]}


def panel(x):
    width, height, depth = x["width"], x["height"], x["depth"]
    cost = 60 / width + 100 / height + 8 / depth + 2 * depth
    return {"cost": cost, "mass": depth * (width + height)}


def pipeline(x):
    pipe, lot = x["pipe"], x["lot"]
    cost = 0.3 * pipe + 4000 / lot + 0.1 * lot + 2 * x["pump"] ** 2
    return {"cost": cost, "loss": (150 / pipe) ** 2 / x["pump"]}


def dispatch(rules):
    """Each rule has its own level, best settings and load."""

    def means(x):
        level, a, b, load = rules[x["rule"]]
        cost = level + (x["a"] - a) ** 2 + 2 * (x["b"] - b) ** 2 + 0.5 * (x["a"] - a) * (x["b"] - b)
        return {"cost": cost, "load": x["a"] + x["b"] + load}

    return means


THREE = {"fifo": (10, 1, 1, 0), "spt": (7, -1.5, 1.5, 0.5), "edd": (8, 2, -1.5, 0)}
TWELVE = {
    f"rule{i}": (
        10 + 3 * np.sin(2.4 * i + 1),
        2 * np.cos(1.7 * i),
        1.5 * np.sin(1.1 * i),
        0.2 * (i % 3),
    )
    for i in range(12)
}
LAYOUTS = {"line": (3, -1), "cell": (1.5, 0.5), "shop": (2.2, 1.5)}
POLICIES = {"push": (2, 1), "pull": (0.8, -1), "conwip": (1.2, 0), "drum": (2.6, -1.5)}


def factory(x):
    (first, a), (second, b) = LAYOUTS[x["layout"]], POLICIES[x["policy"]]
    together = -2.0 * ((x["layout"], x["policy"]) == ("shop", "conwip"))
    return {"cost": 5 + first + second + together + (x["a"] - a) ** 2 + 1.5 * (x["b"] - b) ** 2}


def yields(name, skewed):
    """A wait whose spread grows with its mean is to be at most 3 in 95% of the runs."""

    def mean_and_cost(x):
        return 4 / x["a"] + 2 / x["b"] + 1 / x["c"], 2 * x["a"] + 3 * x["b"] + x["c"]

    def run(x, rng):
        (mean, cost), e = mean_and_cost(x), rng.standard_normal()
        wait = mean * (np.exp(0.4 * e - 0.08) if skewed else 1 + 0.15 * e)
        return {"cost": rng.normal(cost, 0.2), "wait": wait}

    def truth(x):
        mean, cost = mean_and_cost(x)
        return [
            cost,
            0.95 - ndtr((np.log(3 / mean) + 0.08) / 0.4 if skewed else (3 / mean - 1) / 0.15),
        ]

    inputs = {name: between(1, 12, 10) for name in "abc"}
    limit = ["P(wait <= 3) >= 0.95"]
    return Stated(name, inputs, limit, 1000, run, truth, lambda y: [0.95 - (y["wait"] <= 3)])


PLANE = {"a": between(-3, 3, -2), "b": between(-3, 3, -2)}
FACTORY = {"layout": one_of([*LAYOUTS]), "policy": one_of([*POLICIES])}
SIZES = [50, 65, 80, 100, 125, 150, 200, 250]
STATED = {
    problem.name: problem
    for problem in [
        with_noise(
            "mixture", {name: between(0, 1, 0.8 if name == "e" else 0.05) for name in "abcde"},
            ["a + b + c + d + e == 1", "sulphur <= 1.2"], 250, blend,
            {"cost": 0.2, "sulphur": 0.03}, {"sulphur": 1.2}, whole=tuple("abcde"),
        ),
        with_noise(
            "product", {name: between(1, 12, 2) for name in ("width", "height", "depth")},
            ["width * height <= 32", "mass <= 20"], 150, panel, {"cost": 1, "mass": 0.4},
            {"mass": 20}, allowed=lambda x: [x["width"] * x["height"] - 32],
        ),
        with_noise(
            "catalogue",
            {
                "pipe": {"values": SIZES, "start": 250}, "lot": between(25, 500, 450, step=25),
                "pump": between(0.5, 6, 4),
            },
            ["loss <= 1"], 150, pipeline, {"cost": 1.5, "loss": 0.03}, {"loss": 1},
        ),
        with_noise(
            "three_choices", PLANE | {"rule": one_of([*THREE])}, ["load <= 1"], 250,
            dispatch(THREE), {"cost": 0.5, "load": 0.1}, {"load": 1},
        ),
        with_noise(
            "twelve_choices", PLANE | {"rule": one_of([*TWELVE])}, ["load <= 1"], 700,
            dispatch(TWELVE), {"cost": 0.5, "load": 0.1}, {"load": 1},
        ),
        with_noise(
            "two_with_choices", PLANE | FACTORY,
            [], 450, factory, {"cost": 0.5}, {},
        ),
        yields("normal_yield", skewed=False),
        yields("skewed_yield", skewed=True),
    ]
}  # fmt: skip


def with_grsm(problem, seed, optimizer_for=grsm.Optimizer):
    optimizer = optimizer_for(problem.study(seed))
    while not optimizer.done:
        trials = optimizer.ask()
        optimizer.tell(trials, [problem.simulate(trial.x, trial.seed) for trial in trials])
    result = optimizer.result()
    cost, *excess = problem.truth(result.x)
    feasible = max(excess, default=0) <= 1e-9
    false = result.verdict != "unconfirmed" and feasible == (result.verdict == "infeasible")
    false |= result.verdict == "optimal" and cost - problem.best > result.tolerance
    return {"regret": problem.regret(result.x), "verdict": result.verdict, "false": bool(false)}


def with_optuna(problem, seed):
    """Multivariate TPE with constraints, on up to 250 points, or 25 for a chance.

    Parts are drawn freely and scaled to add up to 1. A point that breaks a constraint on the inputs
    costs no run. The answer is the best observed feasible point.
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    rng, seen = np.random.default_rng([seed, 1]), []
    replications = -(-problem.budget // (25 if "P(" in str(problem.subject_to) else 250))
    sampler = optuna.samplers.TPESampler(
        seed=seed, multivariate=True, constraints_func=lambda trial: trial.user_attrs["excess"]
    )

    def suggest(trial, name, spec):
        if "choices" in spec:
            return trial.suggest_categorical(name, spec["choices"])
        if options := problem.options(name):
            return options[trial.suggest_int(name, 0, len(options) - 1)]
        return trial.suggest_float(name, spec["low"], spec["high"])

    def objective(trial):
        x = {name: suggest(trial, name, spec) for name, spec in problem.inputs.items()}
        x |= {name: x[name] / sum(x[part] for part in problem.whole) for name in problem.whole}
        if max(problem.allowed(x), default=0) > 0:
            trial.set_user_attr("excess", [sum(problem.allowed(x))])
            return np.inf
        runs = [problem.simulate(x, int(s)) for s in rng.integers(1, 2**31, replications)]
        excess = np.maximum(np.mean([[0, *problem.excess(run)] for run in runs], axis=0), 0).sum()
        seen.append((excess * (excess > 1e-12), np.mean([run["cost"] for run in runs]), x))
        trial.set_user_attr("excess", [seen[-1][0]])
        return seen[-1][1]

    study = optuna.create_study(sampler=sampler)
    places = {
        name: problem.options(name)
        for name in problem.inputs
        if "choices" not in problem.inputs[name]
    }
    start = {name: spec["start"] for name, spec in problem.inputs.items()}
    study.enqueue_trial(
        start | {n: values.index(start[n]) for n, values in places.items() if values}
    )
    while len(seen) < problem.budget // replications:
        study.optimize(objective, n_trials=1)
    return {"regret": problem.regret(min(seen, key=lambda point: point[:2])[2])}


SOLVERS = {"grsm": with_grsm, "Optuna": with_optuna}


def experiment(name, solver, seed):
    return SOLVERS[solver](STATED[name], seed)


@click.command(help=__doc__)
@click.option("--problem", "names", multiple=True, type=click.Choice(list(STATED)))
@click.option("--seeds", default=20, show_default=True)
@click.option("--peer-seeds", default=5, show_default=True, help="For Optuna; 0 skips it.")
@click.option("--jobs", type=int, default=os.cpu_count(), help="Processes to use.")
@click.option("--out", type=Path, default=Path("runs/benchmarks"), show_default=True)
def main(names, seeds, peer_seeds, jobs, out):
    names = names or list(STATED)
    cases = [
        {"name": name, "solver": solver, "seed": seed}
        for name in names
        for solver, count in zip(SOLVERS, (seeds, peer_seeds), strict=True)
        for seed in range(count)
    ]
    rows, body = run_all(experiment, cases, out / "statements.jsonl", jobs), []
    for name in names:
        own, peer = (select(rows, name=name, solver=solver) for solver in SOLVERS)
        medians = [
            f"{np.median([r['regret'] for r in runs]):.2g}" if runs else "" for runs in (own, peer)
        ]
        counts = sum(r["verdict"] == "optimal" for r in own), sum(r["false"] for r in own)
        body.append(
            [f"`{name}`", STATED[name].budget, *medians, *(f"{c}/{len(own)}" for c in counts)]
        )
    click.echo(markdown(["problem", "budget", *SOLVERS, "`optimal`", "false verdicts"], body))


if __name__ == "__main__":
    main()
