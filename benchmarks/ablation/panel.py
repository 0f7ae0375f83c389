"""The panel of studies. Its seeds are for development, and no reported figure uses them."""

from functools import partial

import numpy as np

from benchmarks import rosters, rough, simulations, verdicts
from benchmarks.ablation.tunings import TunedOptimizer, tuning_with, watched
from benchmarks.problems import MAIN
from benchmarks.public.problems import BBOB, CONSTRAINED, problem_of
from benchmarks.simopt_problems import SIMOPT
from benchmarks.statements import STATED, with_grsm

FIRST_SEED = 1000
FIRST_INSTANCE = 11
RACED = ["three_choices", "two_with_choices"]


def _smooth(name, seed, optimizer_for):
    problem = MAIN[name]
    study = problem.study(seed=seed, tolerance=verdicts.TOLERANCE * problem.start_gap)
    return _judged(problem, problem.solve(optimizer_for(study)))


def _bbob(name, seed, optimizer_for):
    """The regret is the true gap, as the start's dwarfs it."""
    problem = problem_of(name, FIRST_INSTANCE + seed - FIRST_SEED)
    result = problem.solve(optimizer_for(problem.study(seed=seed, tolerance=0)))
    gap = problem.truth([*result.x.values()])[0] - problem.optimum[0]
    return _judged(problem, result) | {"regret": gap}


def _constrained(name, seed, optimizer_for):
    problem = problem_of(name, FIRST_INSTANCE + seed - FIRST_SEED)
    return _judged(problem, problem.solve(optimizer_for(problem.study(seed=seed))))


def _roster(name, seed, optimizer_for):
    row = rosters.experiment(seed - FIRST_SEED, 8, 12, 1500, optimizer_for)
    return row | {"regret": row["excess"], "intervals": row["binding"], "gaps": []}


def _judged(problem, result):
    row = verdicts.judge(problem, result)
    regret = problem.regret(problem.truth(np.array([*result.x.values()], float)))
    return row | {"regret": regret, "intervals": row["outputs"]}


def _rough(name, seed, optimizer_for):
    return rough.experiment(seed, optimizer_for)


def _simopt(name, seed, optimizer_for):
    problem = SIMOPT[name]
    row = simulations.judge(problem, problem.solve(optimizer_for(problem.study(seed=seed))))
    row["gap"] = row["means"][0] - problem.optimum[0]
    return row | {
        "regret": problem.regret(np.array(row["means"])),
        "false": simulations.is_false(row),
        "intervals": row["covered"],
        "gaps": [] if row["gap_bound"] is None else [bool(row["gap"] <= row["gap_bound"])],
    }


def _choices(name, seed, optimizer_for):
    return {"intervals": [], "gaps": []} | with_grsm(STATED[name], seed, optimizer_for)


GROUPS = {
    # How one study is run, the problems, and the seeds of each.
    "smooth": (_smooth, list(MAIN), 4),
    "rough": (_rough, ["generated"], 160),
    "simopt": (_simopt, list(SIMOPT), 3),
    "bbob": (_bbob, list(BBOB), 4),
    "constrained": (_constrained, CONSTRAINED, 4),
    "rosters": (_roster, ["drawn"], 8),
    "choices": (_choices, RACED, 6),
}
EXTRAS = {
    # The module that a group needs, and the extra that installs it.
    "simopt": ("simopt", "simopt"),
    "bbob": ("cocoex", "public"),
    "constrained": ("cocoex", "public"),
}


def studies(groups, scale):
    """The panel, with `scale` times its usual seeds."""
    return [
        {"group": group, "name": name, "seed": FIRST_SEED + seed}
        for group in groups
        for name in GROUPS[group][1]
        for seed in range(max(round(scale * GROUPS[group][2]), 1))
    ]


def experiment(group, name, seed, changes):
    """One study's scores under the tuning with these `changes`, and the fields that it read."""
    read = set()
    optimizer_for = partial(TunedOptimizer, tuning=watched(tuning_with(changes), read))
    row = GROUPS[group][0](name, seed, optimizer_for)
    return {
        "regret": float(row["regret"]),
        "false": bool(row["false"]),
        "optimal": row["verdict"] == "optimal",
        "intervals": float(np.mean(row["intervals"])) if row["intervals"] else None,
        "gaps": float(np.mean(row["gaps"])) if row["gaps"] else None,
        "read": sorted(read),
    }
