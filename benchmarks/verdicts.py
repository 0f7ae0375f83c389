"""How often grsm's claims are true: python -m benchmarks.verdicts"""

import click
import numpy as np

import grsm
from benchmarks.harness import PROBLEMS, common_options, markdown, run_all, select
from benchmarks.held_out import HELD_OUT
from benchmarks.problems import MAIN, feasible

TOLERANCE = 0.02
"""As a share of the start's gap."""

BUDGETS = {"ten times": 10, "a fifth": 0.2}

VERIFIED = [
    # The problem, the point, what it is, and the runs.
    ("edge", [2.5328265, -1.9892223], "the optimum", 400),
    ("edge", [1, -1], "on a limit, not optimal", 400),
    ("edge", [1.5, -0.5], "the start", 400),
    ("edge", [2.525, -1.984], "near the optimum", 4000),
    ("hs43", [0, 1, 2, -1], "the optimum", 400),
    ("hs43", [0, 0, 0, -2], "on a limit, not optimal", 400),
    ("hs43", [0, 0, 0, 0], "the start", 400),
    ("hs43", [0, 0.994, 1.988, -0.994], "near the optimum", 4000),
]


def judge(problem, result):
    """Set a result's claims beside the truth."""
    truth = problem.truth(np.array([*result.x.values()], float))
    gap, multipliers = truth[0] - problem.optimum[0], problem.optimum[1]
    false = {
        "optimal": not feasible(truth) or gap > result.tolerance,
        "feasible": not feasible(truth),
        "infeasible": feasible(truth),
        "unconfirmed": False,
    }[result.verdict]
    outputs = zip(result.outputs.values(), truth, strict=True)
    prices = [
        (result.kkt.multipliers.get(f"{name} <= 0"), true)
        for name, true in zip(problem.outputs[1:], multipliers, strict=True)
    ]
    prices = [(found, true) for found, true in prices if found and found.low is not None]
    return {
        "verdict": result.verdict,
        "false": bool(false),
        "spent": result.runs / result.budget,
        "rejected": bool(result.kkt.rejected),
        "outputs": [bool(o.low <= true <= o.high) for o, true in outputs if o.low is not None],
        "multipliers": [bool(found.low <= true <= found.high) for found, true in prices],
        "widths": [(found.high - found.low) / 2 / true for found, true in prices if true > 1e-6],
        "gaps": [] if result.gap_bound is None else [bool(gap <= result.gap_bound)],
    }


def search(name, times, tolerance, seed):
    problem = PROBLEMS[name]
    budget = round(times * problem.budget)
    study = problem.study(seed=seed, budget=budget, tolerance=tolerance * problem.start_gap)
    return judge(problem, problem.solve(grsm.Optimizer(study)))


def verify(name, point, budget, seed):
    """A point near the optimum is judged with a tolerance of four times its true gap."""
    problem = PROBLEMS[name]
    gap = problem.truth(np.array(point, float))[0] - problem.optimum[0]
    study = problem.study(seed=seed, budget=budget, tolerance=4 * gap if budget > 400 else None)
    at = dict(zip(problem.names, point, strict=True))
    return judge(problem, problem.solve(grsm.Optimizer(study, at=at)))


def share(values):
    return f"{np.mean(values):.1%}" if len(values) else "–"


def pooled(rows, field):
    return [value for row in rows for value in row[field]]


def summary(label, rows):
    return [
        label,
        len(rows),
        share([row["verdict"] == "optimal" for row in rows]),
        share([row["false"] for row in rows]),
        *(share(pooled(rows, field)) for field in ("outputs", "multipliers", "gaps")),
        f"{np.median([row['spent'] for row in rows]):.0%}",
    ]


def searches(names, seeds, run):
    cases = [
        {"name": name, "times": times, "tolerance": TOLERANCE, "seed": seed}
        for times in BUDGETS.values()
        for name in names
        for seed in range(seeds)
    ]
    rows, body = run(search, cases), []
    for label, times in BUDGETS.items():
        for kind, group in (("main", MAIN), ("held-out", HELD_OUT)):
            if chosen := [row for row in select(rows, times=times) if row["name"] in group]:
                body.append(summary(f"{kind} problems, {label} the budget", chosen))
    header = ["", "studies", "`optimal`", "false verdicts", "outputs covered"]
    text = markdown([*header, "multipliers covered", "gap covered", "budget spent, median"], body)
    spent = [{"name": "hs43", "times": 10, "tolerance": 0, "seed": seed} for seed in range(seeds)]
    width = np.median(pooled(run(search, spent), "widths"))
    return f"{text}\n\nOn hs43 with 2,000 runs, a multiplier's median interval is ±{width:.1%}."


def verifications(seeds, run):
    body = []
    for name, point, kind, budget in VERIFIED:
        case = {"name": name, "point": point, "budget": budget}
        count = seeds if budget == 400 else max(seeds // 4, 1)
        rows = run(verify, [case | {"seed": seed} for seed in range(count)])
        rejected = share([row["rejected"] for row in rows])
        optimal = share([row["verdict"] == "optimal" for row in rows])
        body.append([f"`{name}`", f"{tuple(point)}: {kind}", budget, count, rejected, optimal])
    return markdown(["problem", "point", "runs", "seeds", "KKT rejected", "`optimal`"], body)


@click.command(help=__doc__)
@common_options
@click.option("--seeds", default=20, show_default=True, help="For each search; 0 skips them.")
@click.option("--verify-seeds", default=200, show_default=True, help="0 skips verify.")
def main(names, jobs, out, seeds, verify_seeds):
    def run(experiment, cases):
        return run_all(experiment, cases, out / "verdicts.jsonl", jobs)

    if seeds:
        click.echo(searches(names or list(MAIN), seeds, run) + "\n")
    if verify_seeds:
        click.echo(verifications(verify_seeds, run))


if __name__ == "__main__":
    main()
