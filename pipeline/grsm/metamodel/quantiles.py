"""Limits on a chance, ``P(wait <= 15) >= 0.95``, from the margins wait − 15 and not the 0 or 1.

The limit holds where the margin's quantile is at most 0, and `location_scale` fits that. If the
runs nearest to the centre show another shape than the rest, or the margin is no continuous noisy
output, the 0 or 1 is used.
"""

import copy
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from grsm.arrays import Floats
from grsm.metamodel.fitting import Noise, fit_surface
from grsm.metamodel.kinds.base import Sample
from grsm.metamodel.kinds.noisy import Noisy
from grsm.metamodel.kinds.registry import kind_of
from grsm.metamodel.laws import Law, quantile_law
from grsm.metamodel.location_scale import LocationScale
from grsm.metamodel.misfit import Misses
from grsm.metamodel.observations import distinct_runs
from grsm.problem.criteria import Chance, Criterion
from grsm.problem.frame import Frame, inside
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.quantile_scale import QuantileScale
from grsm.problem.space import least_runs
from grsm.tuning.fit import FitTuning


def on_quantiles(
    problem: Problem, history: History, frame: Frame, centre: Floats
) -> tuple[Problem, History]:
    """The problem and the history, with each limit on a chance turned into one on a quantile.

    A chance stays as it is where the runs in the window do not allow that.
    """
    changed, y, tuning = copy.copy(problem), history.y.copy(), problem.tuning.fit
    changed.criteria, framed = [*problem.criteria], history.in_frame(frame)
    for j, chance in problem.chances.items():
        runs = replace(framed, y=history.operands[:, chance.columns])
        known = np.array_equal(runs.ok, history.ok)  # earlier data may have only the 0 or 1
        found = _as_quantile(chance, runs, frame.to_window(centre), tuning) if known else None
        if found and tuning.chances_as_quantiles:
            y[:, j], changed.criteria[j] = found[0], chance.as_quantile(found[1])
    return changed, replace(history, y=y)


def _as_quantile(
    chance: Chance, all_runs: History, centre: Floats, tuning: FitTuning
) -> tuple[Floats, QuantileScale] | None:
    """Each run's value, whose mean is the quantile, and the map back to a chance.

    `all_runs` have the margin as their `y`. Returns None if the 0 or 1 has to be used.
    """
    rows = distinct_runs(all_runs)
    rows = rows[inside(all_runs.u[rows])]
    runs, m, k = all_runs[rows], all_runs.y[rows, 0], len(centre)
    if len(np.unique(m)) < max(tuning.least_distinct_margins * len(m), least_runs(k)):
        return None
    sample = Sample(Criterion("", ""), runs, m, np.zeros(k, dtype=bool), tuning)
    if not isinstance(kind := kind_of(sample), Noisy) or kind.repeats:
        return None
    assumed, zero = Noise(spiky=kind.spiky), chance.margin_zero
    surface = fit_surface(
        runs.u, m, centre, assumed, tuning, zero=zero, streams=runs.streams
    ).surface
    fit = LocationScale.of(surface, runs, m)
    e, near, seeds = fit.residuals, fit.near, fit.seeds(fit.near)
    law, deviation = quantile_law(e[near], chance.share, seeds, tuning), fit.central_deviation
    independent = fit.nearest[np.unique(runs.streams[fit.nearest], return_index=True)[1]]
    if _contradict(e[independent], law, chance.share, tuning):
        return None
    values, fitted = all_runs.y[:, 0] + law.value * deviation, surface.points >= 0
    values[rows[fitted]] = fit.values(law)[fitted]
    error = fit.shape_error(law, near)
    # The density comes from a spacing of order statistics, whose relative error is 1 / √runs.
    within = 2 * seeds * min(chance.share, 1 - chance.share)
    slope_error = float(1 / np.sqrt(within + tuning.few_runs))
    offsets, scores = _knots(e[near], seeds, law, chance.share, tuning)
    return values, QuantileScale(deviation * offsets, scores, error, slope_error, zero)


def _contradict(independent: Floats, law: Law, share: float, tuning: FitTuning) -> bool:
    """Whether too few or too many of these residuals lie below the law's quantile."""
    below, count = (
        np.array([int(np.sum(independent <= law.value))]),
        np.array([len(independent)]),
    )
    misses = Misses.of_counts(below, count, np.array([share]), np.array([share]))
    return bool(misses.p_values()[0] < tuning.contradiction)


def _knots(
    residuals: Floats, seeds: int, law: Law, share: float, tuning: FitTuning
) -> tuple[Floats, Floats]:
    """Quantiles of e − z, and their normal scores. They pass through 0 at `share`."""
    at_limit, spacing = float(ndtri(share)), tuning.knot_spacing
    reach = -float(ndtri(min(tuning.tail_runs / 2 / max(seeds, 1), 0.5)))
    places = np.arange(np.ceil((-reach - at_limit) / spacing), (reach - at_limit) / spacing)
    scores, weight = at_limit + spacing * places, seeds / (seeds + tuning.tail_runs)
    seen = np.quantile(residuals, ndtr(scores)) if seeds else scores
    offsets = weight * seen + (1 - weight) * scores - law.value
    if (kept := offsets * places > 0).sum() < 2:
        return np.array([-1.0, 0.0, 1.0]), at_limit + np.array([-1.0, 0.0, 1.0])
    return np.sort(np.append(offsets[kept], 0.0)), np.sort(np.append(scores[kept], at_limit))
