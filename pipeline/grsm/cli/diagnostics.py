"""What ``grsm check`` tries, and what it says of it."""

import math
import os
import statistics
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing

import numpy as np

from grsm.cli.isolated_model import IsolatedModel
from grsm.cli.terminal import duration
from grsm.errors import GrsmError
from grsm.optimizer import Optimizer
from grsm.problem.seeds import seeds_for
from grsm.problem.space import Space
from grsm.report.summary import short_path
from grsm.study.command import unused_names
from grsm.study.data import load_earlier_runs
from grsm.study.schema import Study
from grsm.study.simulator import check_model, model_spec
from grsm.study.spelling import listed
from grsm_tasks.outcomes import Outcome

_OUTPUTS_SHOWN = 20
_TIMEOUT_HEADROOM = 2


def check_study(study: Study) -> Iterator[str]:
    """The report, a line at a time, as a slow model makes it known."""
    check_model(study)
    earlier = load_earlier_runs(study)
    Optimizer(study, earlier=earlier.table).ask()  # an unsuitable method refuses here
    yield f"{short_path(study.path or study.name)} is valid."
    yield from earlier.notes

    space = Space(study)
    x = space.named(space.settings(space.start))
    first, second = seeds_for([study.seed], np.arange(2)).tolist()
    yield f"Running the model at {listed(f'{name} = {value:.6g}' for name, value in x.items())}."
    with closing(IsolatedModel(model_spec(study))) as model:
        runs = [model.run(0, x, first), model.run(1, x, second)]
        _require_a_success(study, runs)
        runs.append(model.run(0, x, first))

    labels = [f"seed {first}", f"seed {second}", f"seed {first} again"]
    yield from ("", *_table(study, labels, runs), "", _expected_duration(study, runs))
    warnings = [*_failures(labels, runs), *_seed_warnings(study, runs), *_others(study, x, runs)]
    yield from (f"Warning: {warning}" for warning in warnings)
    if not warnings:
        yield "The outputs vary with the seed, and repeat under the same one."


def _require_a_success(study: Study, runs: Sequence[Outcome]) -> None:
    if all(run.status != "ok" for run in runs):
        if returned := list(dict.fromkeys(name for run in runs for name in run.outputs)):
            study.require_outputs(returned)
        raise GrsmError(f"both replications failed: {_explained(runs[0])}")


def _explained(run: Outcome) -> str:
    return f"{run.cause}\n{textwrap.indent(run.failure_detail or '', '  ')}".rstrip()


def _table(study: Study, labels: Sequence[str], runs: Sequence[Outcome]) -> Iterator[str]:
    returned = dict.fromkeys([*study.outputs, *(name for run in runs for name in run.outputs)])
    names = list(returned)[: max(_OUTPUTS_SHOWN, len(study.outputs))]
    roles = {name: [c.text for c in study.output_constraints if name in c.terms] for name in names}
    roles[study.objective].insert(0, "maximize" if study.maximize else "minimize")
    width = max(map(len, names))
    yield " " * width + "".join(f"  {label:>16}" for label in labels)
    for name in names:
        cells = (f"{r.outputs[name]:.6g}" if name in r.outputs else "-" for r in runs)
        values = "".join(f"  {c:>{max(16, len(n))}}" for c, n in zip(cells, labels, strict=True))
        yield f"{name:{width}}{values}  {', '.join(roles[name])}".rstrip()
    if len(returned) > len(names):
        yield f"and {len(returned) - len(names)} more outputs"


def _expected_duration(study: Study, runs: Sequence[Outcome]) -> str:
    seconds = statistics.median(run.run_seconds or 0 for run in runs if run.status == "ok")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cpus = study.simulator.resources.cpus if study.simulator else 1
    workers = min(max(math.floor((cores or 1) / (cpus or 1)), 1), study.batch or study.budget)
    alone = seconds * study.budget
    together = duration(alone / workers)
    shared = f", or {together} with {workers} at once here" if together != duration(alone) else ""
    each = duration(seconds) if seconds >= 10 else f"{seconds:.2g} s"
    return (
        f"A replication takes {each}.\n"
        f"All {study.budget:,} take {duration(alone)} one at a time{shared}, start-up aside."
    )


def _failures(labels: Sequence[str], runs: Sequence[Outcome]) -> Iterator[str]:
    for label, run in zip(labels, runs, strict=True):
        if run.status != "ok":
            yield f"the run with {label} failed: {_explained(run)}"


def _seed_warnings(study: Study, runs: Sequence[Outcome]) -> Iterator[str]:
    first, second, again = runs
    if first.status == second.status == "ok" and not _differing(study, first, second):
        yield (
            "two seeds gave the same outputs, so the model may ignore its seed. Unless it has no "
            "noise, draw its random numbers from the seed: otherwise replications are copies of "
            "one, and the intervals and the verdict describe that one and not the expected value."
        )
    elif first.status == again.status == "ok" and (names := _differing(study, first, again)):
        yield (
            f"{listed(names)} did not repeat under the same seed. The study can run, but it cannot "
            "be reproduced, and points compared on one seed no longer share their noise. "
            "Seed every random number generator from the seed, in each call."
        )


def _differing(study: Study, one: Outcome, other: Outcome) -> list[str]:
    """The study's outputs that differ by more than the order of a parallel sum can explain."""
    a, b = one.outputs, other.outputs
    return [name for name in study.outputs if not math.isclose(a[name], b[name], rel_tol=1e-12)]


def _others(study: Study, x: Mapping[str, float], runs: Sequence[Outcome]) -> Iterator[str]:
    simulator = study.simulator
    if simulator and simulator.command and (unused := unused_names(study, simulator)):
        placeholders = listed(f"{{{name}}}" for name in unused)
        yield f"neither the command nor a template has {placeholders}, so the program lacks it."
    longest = max((run.run_seconds or 0) / run.attempts for run in runs)
    if simulator and simulator.timeout and longest * _TIMEOUT_HEADROOM > simulator.timeout:
        yield f"a replication took over half of the timeout of {simulator.timeout:g} s."
    if clashes := [n for n in x if any(run.outputs.get(n, x[n]) != x[n] for run in runs)]:
        yield (
            f"the model returns {listed(clashes)}, which also names an input. Tables and "
            "constraints take the input; give the output another name."
        )
