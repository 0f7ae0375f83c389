"""What ``grsm check`` tries, and what it says of it."""

import math
import os
import statistics
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from grsm.cli.isolated_model import IsolatedModel
from grsm.cli.seed_trial import try_common_seeds
from grsm.cli.terminal import duration
from grsm.engine.optimizer import Optimizer
from grsm.engine.own_time import own_seconds
from grsm.errors import GrsmError
from grsm.problem.problem import Problem
from grsm.problem.seeds import seeds_for
from grsm.problem.space import Space
from grsm.report.summary import counted, format_setting, short_path
from grsm.runtime.journal.printed_units import PrintedUnits
from grsm.runtime.wording import log_warnings
from grsm.study.data.earlier_runs import load_earlier_runs
from grsm.study.formula.tree import names_in
from grsm.study.model.command import unused_names
from grsm.study.model.requirements import are_installed, read_requirements
from grsm.study.model.spec import check_model, model_spec
from grsm.study.schema.observations import MISFIT
from grsm.study.study import Study
from grsm.tuning import Tuning
from grsm.tuning.search import SearchTuning
from grsm_tasks.outcomes import Outcome, outcome_table
from grsm_tasks.reading.spelling import listed
from grsm_tasks.reading.units import is_unit
from grsm_tasks.series import element, index_of, series_of, spread
from grsm_tasks.task import Run

_OUTPUTS_SHOWN = 20
_VALUES_SHOWN = 3  # of a series
_TIMEOUT_HEADROOM = 2  # as other points may take longer than the start
_ROUNDING = 1e-12  # relative; what the order of a parallel sum can change


def check_study(study: Study, address: str | None) -> Iterator[str]:
    """The report, a line at a time, so that a slow model does not hold back its beginning."""
    check_model(study)
    earlier = load_earlier_runs(study)
    optimizer = Optimizer(study, earlier=earlier.table)
    optimizer.ask()  # an unsuitable method refuses here
    study = optimizer.study
    if study.warnings:
        log_warnings(study)
    else:
        yield f"{short_path(study.path or study.name)} is valid."
    yield from (*earlier.notes, *earlier.warnings)

    space = Space(study, SearchTuning())
    x = space.named(space.settings(space.start))
    first, second = seeds_for([study.seed], np.arange(2)).tolist()
    settings = (f"{name} = {format_setting(value, 6)}" for name, value in x.items())
    yield f"Running the model at {listed(settings)}."
    if address:
        yield from _check_nodes(study, address, (0, x, first))
        return
    with _local_model(study) as model:

        def run(replication: int, x: Mapping[str, Any], seed: int) -> Outcome:
            return _completed(study, x, model(replication, x, seed))

        runs = [model(0, x, first), model(1, x, second)]
        study = _as_returned(study, runs)
        runs = [_completed(study, x, outcome) for outcome in runs]
        if all(run.status != "ok" for run in runs):
            yield from runs[0].survey
            _explain_failure(study, runs)
        runs.append(run(0, x, first))
        gain = try_common_seeds(study, run, runs[:2])

    labels = [f"seed {first}", f"seed {second}", f"seed {first} again"]
    survey = runs[0].survey
    yield from ("", *_table(study, labels, runs), "", *survey, *[""] * bool(survey))
    yield from _undeclared_units(study, runs[0])
    yield _expected_duration(study, runs)
    warnings = [
        *_failures(labels, runs),
        *_seed_warnings(study, runs),
        *_other_warnings(study, x, runs),
    ]
    yield from (f"Warning: {warning}" for warning in warnings)
    if not warnings:
        yield "The outputs vary with the seed, and repeat under the same one."
    yield from gain


def _as_returned(study: Study, runs: Sequence[Outcome]) -> Study:
    """The study as it reads, given the outputs of the first successful run."""
    study = study.given(spread(next((run.outputs for run in runs if run.status == "ok"), {})))
    study.require_fitting_series()
    return study


def _completed(study: Study, x: Mapping[str, Any], outcome: Outcome) -> Outcome:
    """The outcome with its derived outputs, and its series value by value.

    The run has failed if one in use has no value.
    """
    if outcome.status != "ok":
        return replace(outcome, outputs=spread(outcome.outputs))
    statement, returned = (
        study.statement,
        {n: np.array([v]) for n, v in spread(outcome.outputs).items()},
    )
    columns, faults = statement.completed(statement.region.domain.codes_of(x), returned)
    outputs = {name: float(column[0]) for name, column in columns.items()}
    if cause := next((cause for cause, where in faults.items() if where[0]), None):
        return replace(outcome, status="failed", cause=cause)
    return replace(outcome, outputs=outputs)


@contextmanager
def _local_model(study: Study) -> Iterator[Callable[[int, Mapping[str, float], int], Outcome]]:
    """Without Ray, unless that is needed to install the requirements."""
    if are_installed(read_requirements(study)):
        with closing(IsolatedModel(replace(model_spec(study), survey=True))) as model:
            yield model.run
    else:
        from grsm.runtime.cluster.trial import model_on_ray

        with model_on_ray(study) as run:
            yield run


def _check_nodes(study: Study, address: str, run: Run) -> Iterator[str]:
    from grsm.runtime.cluster.trial import try_each_node

    tried: dict[str, Outcome] = {}
    for node, result in try_each_node(study, address, run):
        if isinstance(result, str):
            yield f"{node.name}: not tried, as {result}"
            continue
        study = _as_returned(study, [*tried.values(), result])
        tried[node.name] = result = _completed(study, run[1], result)
        if result.status == "ok":
            outputs = listed(f"{n} {result.outputs[n]:.6g}" for n in study.statement.measured)
            yield f"{node.name}: {outputs}, in {_seconds(result.run_seconds or 0)}"
        else:
            yield f"{node.name}: failed: {_explained(result)}"
    yield from _verdict_on_nodes(study, tried)


def _verdict_on_nodes(study: Study, tried: Mapping[str, Outcome]) -> Iterator[str]:
    good = [run for run in tried.values() if run.status == "ok"]
    if names := dict.fromkeys(name for run in good for name in _differing(study, good[0], run)):
        yield (
            f"Warning: the nodes differ in {listed(names)} under the same seed, so the answer "
            "would depend on which node runs what. Compare their libraries and programs."
        )
    if not tried:
        raise GrsmError("no node could be tried.")
    if failed := [name for name, run in tried.items() if run.status != "ok"]:
        if not good:
            _require_known_outputs(study, list(tried.values()))
        of = counted(len(tried), "node")
        raise GrsmError(f"the model failed on {len(failed)} of {of}: {listed(failed)}")
    yield f"The model works on {counted(len(tried), 'node')}."


def _require_known_outputs(study: Study, runs: Sequence[Outcome]) -> None:
    if returned := list(dict.fromkeys(name for run in runs for name in run.outputs)):
        study.require_outputs(returned)


def _explain_failure(study: Study, runs: Sequence[Outcome]) -> NoReturn:
    _require_known_outputs(study, runs)
    raise GrsmError(f"both replications failed: {_explained(runs[0])}")


def _explained(run: Outcome) -> str:
    return f"{run.cause}\n{textwrap.indent(run.failure_detail or '', '  ')}".rstrip()


def _table(study: Study, labels: Sequence[str], runs: Sequence[Outcome]) -> Iterator[str]:
    """Each output in each run, with its part in the study. A series shows its first values."""
    statement = study.statement
    returned = dict.fromkeys([*statement.measured, *(name for run in runs for name in run.outputs)])
    shown = [n for n in returned if statement.whole(n) == n or index_of(n) < _VALUES_SHOWN]
    names = shown[: max(_OUTPUTS_SHOWN, len(set(shown).intersection(statement.measured)))]
    roles: dict[str, list[str]] = defaultdict(list)
    aims = [(study.objective, "maximize" if study.maximize else "minimize")]
    for output, role in aims + [
        (name, c.text if c.line < len(study.subject_to) else "trade-off")
        for c in study.output_constraints
        for name in c.terms
    ]:
        is_statistic = statement.is_statistic(output)
        for name in names_in(statement.derived[output].formula) if is_statistic else [output]:
            roles[name].append(
                f"{role} {output}" if name != output and role in dict(aims).values() else role
            )
    for name, (value, _) in statement.observed.items():
        roles[name].append(f"observed: {value:.6g}")
    width = max(map(len, names))
    yield " " * width + "".join(f"  {label:>16}" for label in labels)
    for name in names:
        cells = (f"{r.outputs[name]:.6g}" if name in r.outputs else "-" for r in runs)
        values = "".join(f"  {c:>{max(16, len(n))}}" for c, n in zip(cells, labels, strict=True))
        yield f"{name:{width}}{values}  {', '.join(roles[name])}".rstrip()
    if len(returned) > len(names):
        noun = "outputs" if shown == [*returned] else "values"
        yield f"and {len(returned) - len(names)} more {noun}"


def _undeclared_units(study: Study, run: Outcome) -> Iterator[str]:
    declared = study.statement.declared
    for name, unit in (run.units or {}).items():
        is_declared = name in declared and declared[name].unit
        if name in study.statement.required and not is_declared and is_unit(unit):
            yield f"{name} is printed in {unit} and declares no unit, so it counts in {unit}."


def _expected_duration(study: Study, runs: Sequence[Outcome]) -> str:
    seconds = statistics.median(run.run_seconds or 0 for run in runs if run.status == "ok")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    cpus = study.simulator.resources.cpus if study.simulator else 1
    workers = min(max(math.floor((cores or 1) / (cpus or 1)), 1), study.batch or study.budget)
    each = f"A run takes {_seconds(seconds)}."
    if not study.has_budget:
        return f"{each} The study may take its time limit of {duration(study.time_limit or 0)}."
    own = own_seconds(Problem(study, Tuning()))
    alone, together = (duration(seconds * study.budget / n + own) for n in (1, workers))
    shared = f", or {together} with {workers} at once here" if together != alone else ""
    return (
        f"{each}\nAll {study.budget:,} take {alone} one at a time{shared}, start-up aside."
        + f"\nThat counts roughly {duration(own)} for grsm's own fits." * (own >= 1)
    )


def _seconds(seconds: float) -> str:
    return duration(seconds) if seconds >= 10 else f"{seconds:.2g} s"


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
    """The study's outputs that differ by more than rounding."""
    a, b, statement = spread(one.outputs), spread(other.outputs), study.statement
    names = (n for n in statement.measured if not math.isclose(a[n], b[n], rel_tol=_ROUNDING))
    return [*dict.fromkeys(map(statement.whole, names))]


def _is_never_given(name: str, runs: Sequence[Outcome]) -> bool:
    given = (spread(run.outputs) for run in runs)
    return all(math.isnan(own.get(name, own.get(element(name, 0), math.nan))) for own in given)


def _other_warnings(study: Study, x: Mapping[str, float], runs: Sequence[Outcome]) -> Iterator[str]:
    simulator = study.simulator
    if simulator and simulator.command and (unused := unused_names(study, simulator)):
        placeholders = listed(f"{{{name}}}" for name in unused)
        yield f"neither the command nor a template has {placeholders}, so the program lacks it."
    longest = max((run.run_seconds or 0) / run.attempts for run in runs)
    if simulator and simulator.timeout and longest * _TIMEOUT_HEADROOM > simulator.timeout:
        yield f"a replication took over half of the timeout of {simulator.timeout:g} s."
    statement = study.statement
    of_many = {
        *map(series_of, filter(statement.is_statistic, statement.derived)),
        *[MISFIT] * bool(study.match),
    }
    of_runs = [name for name in statement.declared if name not in of_many]
    if missing := [n for n in of_runs if _is_never_given(n, runs)]:
        yield f"no run gave {listed(missing)}, which outputs declares."
    for change in PrintedUnits(outcome_table(runs)).changes_in_use(study):
        yield f"{change.cause}, as in {change.declaration}. The study would stop at this."
    if clashes := [n for n in x if any(run.outputs.get(n, x[n]) != x[n] for run in runs)]:
        yield (
            f"the model returns {listed(clashes)}, which also names an input. Tables and "
            "constraints take the input; give the output another name."
        )
