"""Calibration, beside DFO-LS: python -m benchmarks.calibrations

DFO-LS needs the `public` extra. It gets the same misses, averaged over 1 to 16 runs a point.
"""

import itertools
import resource
import time

import click
import numpy as np

import grsm
from benchmarks.calibrations.models import MODELS, Calibration
from benchmarks.harness import common_options, markdown, run_all, select
from benchmarks.verdicts import pooled, share

AVERAGED = (1, 2, 4, 8, 16)
FIRST_REPORTED = 1000
"""The method was developed on lower seeds."""
HEADER = [
    "model", "inputs", "values", "studies", "grsm", "DFO-LS", "`optimal`", "false verdicts",
    "inputs covered", "rejected", "slowest round, s",
]  # fmt: skip


class _Timed(grsm.Optimizer):
    slowest = 0.0

    def plan(self, idle=0):
        began = time.process_time()
        super().plan(idle)
        self.slowest = max(self.slowest, time.process_time() - began)


def experiment(name, seed, has_sd=True, flaw=0):
    problem = Calibration(name, seed, has_sd, flaw)
    result = problem.solve(optimizer := _Timed(problem.study()))
    excess = problem.excess([*result.x.values()])
    ends = [
        (-np.inf if each.low is None else each.low, np.inf if each.high is None else each.high)
        for each in result.input_intervals.values()
    ]
    return {
        "excess": excess,
        "verdict": result.verdict,
        "false": result.verdict == "optimal" and excess > result.tolerance,
        "inputs": [
            bool(low <= x <= high) for (low, high), x in zip(ends, problem.true, strict=False)
        ],
        "open": [bool(np.isinf(pair).any()) for pair in ends],
        "rejected": bool(result.match.rejected),
        "runs": result.runs,
        "gap_bound": result.gap_bound,
        "slowest": optimizer.slowest,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000,
    }


def with_dfols(name, seed, averaged):
    import dfols

    problem, seeds = Calibration(name, seed), itertools.count(1)
    np.random.seed(seed)  # noqa: NPY002 - it draws its restarts from there
    found = dfols.solve(
        lambda x: (problem.simulate(x, next(seeds)) - problem.observed) / problem.sd,
        problem.start,
        bounds=(np.array(problem.model.low, float), np.array(problem.model.high, float)),
        maxfun=problem.budget,
        nsamples=lambda *_: averaged,
        objfun_has_noise=True,
        scaling_within_bounds=True,
        do_logging=False,
    )
    return {"excess": problem.excess(found.x)}


def _median(rows):
    return float(np.median([row["excess"] for row in rows]))


def _row(label, rows, peer):
    flags = ([row["verdict"] == "optimal" for row in rows], [row["false"] for row in rows])
    shares = map(share, (*flags, pooled(rows, "inputs"), [row["rejected"] for row in rows]))
    return [
        *label,
        len(rows),
        f"{_median(rows):.2g}",
        peer,
        *shares,
        f"{max(row['slowest'] for row in rows):.1f}",
    ]


@click.command(help=__doc__)
@common_options
@click.option("--seeds", default=10, show_default=True)
@click.option("--first", default=FIRST_REPORTED, show_default=True, help="The first seed.")
@click.option("--model", "models", multiple=True, type=click.Choice(list(MODELS)))
@click.option("--without-sd", is_flag=True, help="Observe one run of the model, and give no sd.")
@click.option("--flaw", default=0, help="Move one observed value by so many sd.")
@click.option("--peer-seeds", default=10, show_default=True, help="The seeds that DFO-LS gets.")
def main(names, jobs, out, seeds, first, models, without_sd, flaw, peer_seeds):
    models, own = models or list(MODELS), {"has_sd": not without_sd, "flaw": flaw}
    cases = [{"name": n, "seed": seed} for seed in range(first, first + seeds) for n in models]
    rows = run_all(experiment, [case | own for case in cases], out / "calibrations.jsonl", jobs)
    cases = [] if without_sd or flaw else cases[: peer_seeds * len(models)]
    cases = [case | {"averaged": averaged} for case in cases for averaged in AVERAGED]
    peers, body = run_all(with_dfols, cases, out / "dfols.jsonl", jobs), []
    for name in models:
        problem = Calibration(name, 0)
        medians = [_median(select(peers, name=name, averaged=m)) for m in AVERAGED if peers]
        label = f"`{name}`", len(problem.true), len(problem.observed)
        body.append(_row(label, select(rows, name=name), f"{min(medians):.2g}" if peers else ""))
    click.echo(markdown(HEADER, [*body, _row(["**all**", "", ""], rows, "")]))
    click.echo(f"\nThe most memory of a process: {max(row['megabytes'] for row in rows):.0f} MB.")


if __name__ == "__main__":
    main()
