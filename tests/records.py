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
        required = optimizer.study.statement.required
        outcomes = [_outcome(trial, model, required) for trial in optimizer.ask()]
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


RULES = {"fifo": 3.0, "=shortest <b>": 0.0, "edd": 1.5}
ODD_LABEL = "=Wear <i>$1$"
DESCRIPTION = "# The <script>north</script> line\n\nIn [spring](http://localhost/)."


def _line(x, seed):
    noise = np.random.default_rng([seed, *repr(x).encode()]).normal(0, 0.1, 3)
    gap = 1e6 * x["gap"]
    cost = 9 + RULES[x["rule"]] + ((gap - 20) / 10) ** 2 + ((x["lot"] - 100) / 200) ** 2
    outputs = {"cost": cost + noise[0], "wear": 1e-6 * (gap + 5 * noise[1])}
    return outputs | {"drift": -2.7734e-5 * (1 + noise[2])}


@cache
def with_labels_and_choices():
    """An input of each kind, and labels that mean something to HTML, TeX or a spreadsheet."""
    return record_of(
        _line,
        description=DESCRIPTION,
        inputs={
            "gap": {"low": 5e-6, "high": 4e-5, "unit": "m", "label": "Roller gap"},
            "lot": {"low": 25, "high": 500, "step": 25},
            "rule": {"choices": [*RULES], "label": "Rule"},
            "shift": 8,
        },
        outputs={
            "cost": {"unit": "EUR", "label": "Weekly cost"},
            "wear": {"unit": "m", "label": ODD_LABEL},
            "drift": {},
        },
        subject_to=["wear <= 1.8e-5"],
        starts=2,
        budget=150,
    )


@cache
def with_only_choices():
    def model(x, seed):
        return _line({"gap": 1e-5, "lot": 100 + 200 * x["large"]} | x, seed)

    inputs = {"rule": {"choices": [*RULES]}, "large": {"choices": [True, False]}}
    return record_of(model, inputs=inputs, subject_to=["wear <= 1.8e-5"], tolerance=0.5, budget=80)
