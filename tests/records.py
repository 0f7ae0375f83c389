"""Finished studies to look at, made without Ray."""

import dataclasses
import traceback
from functools import cache

import numpy as np
import pyarrow as pa

import grsm
from grsm_tasks.outcomes import Outcome, outcome_table, read_result
from tests import problem_t

ODD_OUTPUTS = ["=1+1", "wait[min]", "fill@95%", "<b>x"]
ODD_INPUTS = ["$a_{1$", "<script>alert(1)</script>"]
STARTED = 1_700_000_000.0


def advance(optimizer, model=problem_t.simulate, rounds=np.inf):
    """Run some rounds or all, and return the record. Two workers take a second for each run."""
    while rounds and not optimizer.done:
        outcomes = [_outcome(trial, model, optimizer.study.outputs) for trial in optimizer.ask()]
        optimizer.tell_table(outcome_table(outcomes))
        rounds -= 1
    result = optimizer.result()
    return dataclasses.replace(optimizer.record(), result=result)


def _outcome(trial, model, required):
    try:
        outcome = read_result(trial.replication, model(trial.x, trial.seed), required)
    except RuntimeError as error:
        outcome = Outcome(trial.replication, "failed", str(error), traceback.format_exc())
    second, worker = divmod(trial.replication, 2)
    timing = {"started_at": STARTED + second, "run_seconds": 1.0, "worker_id": f"host:{worker}"}
    return dataclasses.replace(outcome, **timing)


def optimizer_for(at=None, earlier=None, **changes):
    study = grsm.Study.from_dict(problem_t.settings(**{"budget": 40, "tolerance": 0} | changes))
    return grsm.Optimizer(study, at=at, earlier=earlier)


def record_of(model=problem_t.simulate, **changes):
    return advance(optimizer_for(**changes), model)


@cache
def plain():
    return record_of()


@cache
def with_odd_names():
    """Problem T under names that mean something to HTML, TeX, MLflow or a spreadsheet."""

    def model(x, seed):
        if seed % 7 == 0:
            raise RuntimeError("@SUM(1) <img src=licence.png>")
        outputs = problem_t.simulate(dict(zip("ab", x.values(), strict=True)), seed)
        cost, load = outputs["cost"], outputs["load"]
        return dict(zip(ODD_OUTPUTS, [cost, load, -load, 2 * load], strict=True))

    return record_of(
        model,
        name="<i>odd",
        inputs={name: {"low": -3, "high": 3, "start": -1} for name in ODD_INPUTS},
        minimize="=1+1",
        subject_to=["`wait[min]` <= 2", "`fill@95%` >= -5", "`<b>x` <= 9"],
        budget=60,
    )


@cache
def with_a_tempting_earlier_run():
    """Five earlier runs at the start, and one at (2, 2): the lowest cost, far over the limit."""
    points = [{"a": -1.0, "b": -1.0}] * 5 + [{"a": 2.0, "b": 2.0}]
    rows = [x | problem_t.simulate(x, seed) for seed, x in enumerate(points)]
    return record_of(earlier=pa.Table.from_pylist(rows))
