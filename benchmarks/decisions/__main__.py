"""Plans, comparisons, trade-offs and the inputs' ranges: python -m benchmarks.decisions"""

from itertools import pairwise

import click
import numpy as np
from scipy import stats

from benchmarks.decisions.problems import LEVELS, Plans, Service, solved
from benchmarks.harness import common_options, markdown, run_all, select
from benchmarks.verdicts import pooled, share

FIRST_REPORTED = 1000
"""The method was developed on lower seeds."""
TOLERANCE = 3


def against_plans(kind, seed, budget=200):
    """A search with two plans: the start, and the true optimum, which no answer is better than."""
    problem, level = Service(kind, seed), LEVELS[3]
    best = dict(zip(problem.names, problem.best(level)[1].tolist(), strict=True))
    study = problem.study(
        level, budget=budget, plans={"today": {}, "best": best}, tolerance=TOLERANCE
    )
    result = solved(study, problem.simulate)
    cost, row = problem.truth([*result.x.values()])[0], {"ranges": [], "near": []}
    for name, plan in result.plans.items():
        found, truth = plan.difference["cost"], problem.truth([*plan.x.values()])[0] - cost
        row[name] = [] if plan.x == result.x else [bool(found.low <= truth <= found.high)]
    ends = [
        [*(result.x | {name: end}).values()]
        for name, own in result.input_ranges.items()
        for end in (own.low, own.high)
    ]
    if ends:
        worst, allowed = problem.truth(ends)[0].max(), problem.is_feasible(ends, level).all()
        for name, base in (("ranges", cost), ("near", problem.best(level)[0])):
            row[name] = [bool(allowed and worst <= base + 2 * TOLERANCE)]
    return row


def comparison(kind, seed):
    problem = Plans(kind, seed)
    result = solved(
        problem.study(**({"budget": 20_000} if kind == "clear" else {})), problem.simulate
    )
    wrong = result.verdict == "optimal" and not problem.is_right(result.x["plan"])
    return {
        "optimal": result.verdict == "optimal",
        "wrong": bool(wrong),
        "runs": result.runs,
        "undropped": max(plan.runs for plan in result.plans.values()) * len(result.plans),
        "equal": _equal_allocation(problem) if kind == "clear" else None,
    }


def _equal_allocation(problem):
    """The runs after which one look at equally many of each plan first makes the same claim.

    It is told when to look, pairs its runs, and so pays only for the number of plans.
    """
    count, runs = len(problem.costs), np.zeros((0, len(problem.costs), 2))
    for n in np.unique(np.geomspace(10, 5000, 60).astype(int)):
        seeds = range(10**6 * problem.seed + len(runs), 10**6 * problem.seed + n)
        new = [[[*problem.simulate({"plan": p}, s).values()] for p in range(count)] for s in seeds]
        costs, loads = (runs := np.vstack([runs, new])).T
        errors = stats.t.isf(0.05 / 2 / count, n - 1) / np.sqrt(n)
        margins = errors * loads.std(axis=1, ddof=1)
        leader = np.where(loads.mean(axis=1) + margins <= 0, costs.mean(axis=1), np.inf).argmin()
        pairs = costs - costs[leader]
        beaten = pairs.mean(axis=1) - errors * pairs.std(axis=1, ddof=1) >= -problem.TOLERANCE
        if loads[leader].mean() + margins[leader] <= 0 and np.all(
            beaten | (loads.mean(axis=1) > margins)
        ):
            break
    return int(n * count)


def trade_off(kind, seed, budget=600, separately=True):
    problem = Service(kind, seed)
    curve = {"maximize": "service", "levels": LEVELS}
    result = solved(
        problem.study(budget=budget, trade_off=curve, tolerance=TOLERANCE), problem.simulate
    )
    regrets, false = zip(
        *(problem.judged(p, p.level, TOLERANCE) for p in result.curve), strict=True
    )
    shown = [p.outputs["cost"].mean for p in result.curve if p.verdict in ("optimal", "feasible")]
    apart = [
        problem.judged(solved(study, problem.simulate), level, TOLERANCE)[0]
        for level in LEVELS * separately
        for study in [problem.study(level, budget=budget // len(LEVELS), tolerance=TOLERANCE)]
    ]
    return {
        "regrets": regrets,
        "false": false,
        "apart": apart,
        "in_order": all(a <= b for a, b in pairwise(shown)),
    }


def _plans_table(rows):
    shares = (share(pooled(rows, name)) for name in ("today", "best", "ranges", "near"))
    header = ["studies", "gain on the start covered", "loss to the optimum covered"]
    header += ["ranges hold, from the answer", "from the optimum"]
    return markdown(header, [[len(rows), *shares]])


def _comparison_table(rows):
    body = []
    for kind in Plans.KINDS:
        own = select(rows, kind=kind)
        flags = (share([row[name] for row in own]) for name in ("optimal", "wrong"))
        means = (np.mean([row[n] or 0 for row in own]) for n in ("runs", "undropped", "equal"))
        body.append([kind, len(own), *flags, *(f"{mean:,.0f}" if mean else "" for mean in means)])
    header = ["plans", "studies", "`optimal`", "wrongly", "mean runs", "if none were dropped"]
    return markdown([*header, "equal, told when to stop"], body)


def _trade_off_table(rows):
    body = []
    for kind, own in [
        *((kind, select(rows, kind=kind)) for kind in Service.KINDS),
        ("**all**", rows),
    ]:
        medians = (f"{np.median(pooled(own, name)):.2g}" for name in ("regrets", "apart"))
        body.append(
            [
                kind,
                len(own),
                *medians,
                share(pooled(own, "false")),
                share([r["in_order"] for r in own]),
            ]
        )
    return markdown(
        [
            "problems",
            "curves",
            "median regret",
            "of separate studies",
            "false verdicts",
            "in order",
        ],
        body,
    )


PARTS = {
    "plans": (against_plans, Service.KINDS, 134, _plans_table),
    "compare": (comparison, Plans.KINDS, 200, _comparison_table),
    "trade-off": (trade_off, Service.KINDS, 10, _trade_off_table),
}


@click.command(help=__doc__)
@common_options
@click.option("--part", "parts", multiple=True, type=click.Choice(list(PARTS)))
@click.option("--seeds", type=int, help="For each kind of problem; by default 134, 200 and 10.")
@click.option("--first", default=FIRST_REPORTED, show_default=True, help="The first seed.")
def main(names, jobs, out, parts, seeds, first):
    for part in parts or PARTS:
        experiment, kinds, usual, table = PARTS[part]
        cases = [
            {"kind": k, "seed": s} for s in range(first, first + (seeds or usual)) for k in kinds
        ]
        click.echo(table(run_all(experiment, cases, out / f"{part}.jsonl", jobs)) + "\n")


if __name__ == "__main__":
    main()
