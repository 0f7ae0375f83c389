"""Which runs a verdict may rest on, while slow ones are still missing.

Slow runs are no random sample: a congested queue runs longer. If m of n runs are missing for their
length, and the noise has the correlation ρ with the run time, a mean is off by about 2ρσm / n. Its
standard error is σ / √n. So only those rounds count in which ρm is a small share of √n. What bias
is left is offset as in a trimmed mean: as many of the quickest runs are left out too.
"""

from typing import NamedTuple

import numpy as np

from grsm.arrays import Bools, Floats, Ints, distinct_points
from grsm.metamodel.observations import moments
from grsm.problem.history import History
from grsm.tuning import Tuning


class Judged(NamedTuple):
    """The runs that a verdict may rest on."""

    runs: Bools
    sound: bool = True
    """False if so many slow runs are missing that no claim can be made."""


def judged_runs(asked: History, finished: Bools, seconds: Floats, tuning: Tuning) -> Judged:
    """Which of the study's own runs a verdict may use, given each finished one's length."""
    if finished.all():
        return Judged(finished)
    judged = finished & (asked.rounds <= unbiased_rounds(asked, finished, seconds, tuning))
    if judged.sum() < tuning.verdict.least_judged_share * finished.sum():
        return Judged(finished, sound=False)
    holes = int(np.sum(~finished[: np.flatnonzero(judged).max(initial=0)]))
    # If the judged runs end before the last, one more slow run is the cause.
    trimmed = holes + (not judged[-1])
    latest = np.flatnonzero(judged & asked.ok & (seconds > 0))
    latest = latest[-tuning.verdict.trimmed_among * trimmed :]
    trimmed = min(trimmed, len(latest) // tuning.verdict.least_kept_a_trimmed_run)
    judged[latest[np.argsort(seconds[latest])[:trimmed]]] = False
    return Judged(judged)


def unbiased_rounds(asked: History, finished: Bools, seconds: Floats, tuning: Tuning) -> int:
    """How many of the first rounds lack few enough runs.

    Runs start in their order, so those after the last that has finished are not picked by length.
    """
    begun = len(finished) - int(np.argmax(finished[::-1])) if finished.any() else 0
    rounds, missing = asked.rounds[:begun], ~finished[:begun]
    if not missing.any():
        return int(rounds.max(initial=0))
    lacking, had = np.cumsum(np.bincount(rounds, missing)), np.cumsum(np.bincount(rounds, ~missing))
    timed = asked.ok & (seconds > 0)
    correlation = _most_correlation(asked[timed], np.log(seconds[timed]), tuning.fit.clear_errors)
    harmless = tuning.verdict.harmless_missing * np.sqrt(had) / correlation
    allowed = np.maximum(harmless, tuning.verdict.always_harmless_missing)
    return int(np.flatnonzero((lacking <= allowed) & (had > 0)).max(initial=0))


def _most_correlation(runs: History, log_seconds: Floats, errors: float) -> float:
    """A bound on any criterion's |ρ|: its value among repeats, plus `errors` standard errors."""
    if not len(runs):
        return 1.0
    points = distinct_points(runs.u)[1]
    freedom = len(runs) - points.max() - 1
    found = np.abs(
        [_standardised(points, y) @ _standardised(points, log_seconds) for y in runs.y.T]
    )
    return float(min(found.max() + errors / np.sqrt(max(freedom, 1)), 1.0))


def _standardised(points: Ints, values: Floats) -> Floats:
    """Deviations from each point's mean, of length 1 in all. No noisy point outweighs the rest."""
    counts, means, squares = moments(points, values)
    deviations = np.sqrt(squares / np.maximum(counts - 1, 1))[points]
    scores = (values - means[points]) / np.where(deviations > 0, deviations, np.inf)
    return np.asarray(scores / (np.linalg.norm(scores) or 1))
