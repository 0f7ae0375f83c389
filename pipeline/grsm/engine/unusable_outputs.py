"""What only its runs can show to be wrong with a study. It then stops, and can be amended."""

import numpy as np

from grsm.engine.record import StudyRecord, output_columns
from grsm.metamodel.observations import moments
from grsm.problem.criteria import Misfit
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm_tasks.series import series_of


def require_usable_outputs(record: StudyRecord, problem: Problem, history: History) -> None:
    """Raise `StudyError` if further runs would be wasted."""
    record.study.require_fitting_series()
    own = history[history.rounds > 0]
    if record.study.statement.lengths and 2 * own.ok.sum() < len(own):
        _require_steady_lengths(record)
    if isinstance(misfit := problem.criteria[0], Misfit) and own.ok.any():
        _require_scatter(record, misfit, own.succeeded())


def _require_steady_lengths(record: StudyRecord) -> None:
    """A run whose series has another length has failed. Raise if that is the rule."""
    statement = record.study.statement
    runs = record.outcomes.filter(record.outcomes["status"].to_numpy() == "ok")
    columns = output_columns(runs)
    for name in (name for name in statement.required if name in statement.lengths):
        values = [columns[n] for n in columns if series_of(n) == name]
        lengths = np.isfinite([np.full(len(runs), np.nan), *values]).sum(axis=0)
        if 2 * len(others := lengths[lengths != statement.lengths[name]]) > len(runs) and values:
            found = " to ".join(f"{n:,}" for n in sorted({others.min(), others.max()}))
            basis = "were observed" if name in statement.match else "came at first"
            if others.max() == 1 and name in statement.match:
                advice = "Of repeated observations, give the mean and its sd."
                message = f"{name} is one number in a run, and no series. {advice}"
                raise record.study.error(("match", name), message)
            raise record.study.error(
                statement.key_of_output(name),
                f"{name} has {found} values in {len(others):,} of {len(runs):,} runs, but "
                f"{statement.lengths[name]:,} {basis}. A series cannot change its length.",
            )


def _require_scatter(record: StudyRecord, misfit: Misfit, runs: History) -> None:
    """An observation without an sd takes a run's, which an output without noise lacks."""
    points, least = np.column_stack([runs.distinct[1], runs.choices]), record.tuning.fit.few_runs
    points = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    if len(runs) - points.max() - 1 < least:
        return
    wholes = np.array(
        [
            name if name in record.study.statement.match else series_of(name)
            for name in misfit.targets
        ]
    )
    outputs = runs.operands[:, misfit.columns][:, : len(wholes)]
    for name in dict.fromkeys(wholes[misfit.scatters_as_a_run].tolist()):
        own = outputs[:, wholes == name]
        if np.ptp(own, axis=0).any() and not any(moments(points, y)[2].any() for y in own.T):
            raise record.study.error(
                ("match", name),
                f"{name} is the same in all runs at one point, so they do not show how an "
                "observation scatters. Give its sd, and amend the study.",
            )
