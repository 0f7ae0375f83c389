"""Limits on a chance, ``P(wait <= 15) >= 0.95``, from the margins wait − 15 and not the 0 or 1.

A run's margin is taken as m = μ(u) + σ(u) · e, where e has one law near the centre. The limit holds
where the quantile μ + zσ is at most 0, with z that law's. The run's value

    m + c · |m − μ(u)|,   c = z / E|e|,

has just that quantile as its mean, so it is fitted like any noisy output. No shape is assumed: z is
read from the residuals, and its error is added to the level's. If the runs nearest to the centre
show another shape than the rest, or the margin is no continuous noisy output, the 0 or 1 is used.
"""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from grsm.arrays import Floats
from grsm.metamodel.fitting import Noise, fit_surface
from grsm.metamodel.kinds.base import Sample
from grsm.metamodel.kinds.noisy import Noisy
from grsm.metamodel.kinds.registry import kind_of
from grsm.metamodel.misfit import Misses
from grsm.metamodel.observations import distinct_runs
from grsm.problem.criteria import Chance, Criterion
from grsm.problem.frame import Frame, inside
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.quantile_scale import QuantileScale
from grsm.problem.space import least_runs
from grsm.tuning.fit import FitTuning

_NORMAL_MEAN_DEVIATION = float(np.sqrt(2 / np.pi))


class Law(NamedTuple):
    """What is known of the law of the standardised residual e."""

    quantile: float
    variance: float
    """The variance of `quantile` as an estimate."""
    mean_deviation: float


def on_quantiles(
    problem: Problem, history: History, frame: Frame, centre: Floats
) -> tuple[Problem, History]:
    """The problem and the history, with each limit on a chance turned into one on a quantile.

    A chance stays as it is where the runs in the window do not allow that.
    """
    changed, y, tuning = copy.copy(problem), history.y.copy(), problem.tuning.fit
    changed.criteria, framed = [*problem.criteria], history.in_frame(frame)
    for (j, chance), margins in zip(problem.chances.items(), history.margins.T, strict=True):
        runs = replace(framed, y=margins[:, None])
        known = np.array_equal(runs.ok, history.ok)  # earlier data may have only the 0 or 1
        found = _as_quantile(chance, runs, frame.to_window(centre), tuning) if known else None
        if found and tuning.chances_as_quantiles:
            y[:, j], changed.criteria[j] = found[0], chance.as_quantile(found[1])
    return changed, replace(history, y=y)


def law_of(residuals: Floats, share: float, seeds: int, tuning: FitTuning) -> Law:
    """The law of `residuals` from so many distinct `seeds`. With few, it is nearly normal.

    With t the share of runs beyond a threshold and β their mean excess, the quantile lies
    β · ln(t / tail) beyond that threshold, and its variance is β²(1 + ln²(t / tail)) / (nt).
    """
    sign, tail = (1.0, 1 - share) if share >= 0.5 else (-1.0, share)
    normal = -float(ndtri(tail))
    doubt = (tuning.quantile_prior[0] + tuning.quantile_prior[1] * normal**2) ** 2
    if seeds < tuning.tail_runs:
        return Law(sign * normal, doubt, _NORMAL_MEAN_DEVIATION)
    e, beyond = sign * residuals, min(max(tail, tuning.tail_runs / seeds), 0.5)
    wider = np.quantile(e, 1 - min(max(2 * tail, 2 * tuning.tail_runs / seeds), 0.5))
    excess, reach = float(np.mean(e[e >= wider] - wider)), np.log(beyond / tail)
    seen = float(np.quantile(e, 1 - beyond)) + excess * reach
    variance = excess**2 * (1 - beyond + reach**2) / (seeds * beyond)
    # Runs that lack their share of high values also understate this variance.
    variance *= 1 + tuning.tail_runs / (seeds * beyond)
    skewness = float(np.mean((e - e.mean()) ** 3) / e.std() ** 3)
    skewness = float(np.clip(skewness, 0, tuning.most_skewness))
    expected = normal + tuning.skewness_share * skewness * (normal**2 - 1) / 6
    weight = doubt / (doubt + variance)
    quantile = sign * (weight * seen + (1 - weight) * expected)
    heavier = (tuning.quantile_prior[1] * excess * reach**2) ** 2
    return Law(quantile, weight * variance + heavier, float(np.abs(e).mean()))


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
    latent, errors = (values[surface.points] for values in surface.at_points[:2])
    noise, fitted = surface.noise(runs.u), surface.points >= 0
    deviations, leverages = np.sqrt(noise) * surface.link.slope(latent), errors**2 / noise
    known = fitted & (leverages < tuning.most_leverage)
    e = (m - surface.link.output(latent)) / deviations / np.sqrt(1 - leverages * known)

    order = np.flatnonzero(known)[
        np.argsort(np.square(runs.u - centre).sum(axis=1)[known], stable=True)
    ]
    count = round(tuning.nearest_share * len(order))
    near, nearest = order[: len(order) - count], order[:count]
    seeds = len(np.unique(runs.streams[near]))
    law = law_of(e[near], chance.share, seeds, tuning)
    independent = nearest[np.unique(runs.streams[nearest], return_index=True)[1]]
    if _contradict(e[independent], law, chance.share, tuning):
        return None

    level = surface.latent(centre[None])[0]
    deviation = float(np.sqrt(surface.noise(centre[None])[0]) * surface.link.slope(level)[0])
    values, c = all_runs.y[:, 0] + law.quantile * deviation, law.quantile / law.mean_deviation
    own = m + deviations * np.where(known, c * np.abs(e), law.quantile)
    values[rows[fitted]] = own[fitted]
    # The fit of these values has the error of the mean and the spread. The shape's is the rest.
    in_the_fit = np.var(e[near] + c * np.abs(e[near])) / seeds if seeds >= tuning.tail_runs else 0.0
    error = deviation * np.sqrt(
        max(law.variance - in_the_fit, law.variance * tuning.least_shape_share)
    )
    # The density comes from a spacing of order statistics, whose relative error is 1 / √runs.
    within = 2 * seeds * min(chance.share, 1 - chance.share)
    slope_error = float(1 / np.sqrt(within + tuning.few_runs))
    offsets, scores = _knots(e[near], seeds, law, chance.share, tuning)
    return values, QuantileScale(deviation * offsets, scores, float(error), slope_error, zero)


def _contradict(independent: Floats, law: Law, share: float, tuning: FitTuning) -> bool:
    """Whether too few or too many of these residuals lie below the law's quantile."""
    below, count = (
        np.array([int(np.sum(independent <= law.quantile))]),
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
    offsets = weight * seen + (1 - weight) * scores - law.quantile
    if (kept := offsets * places > 0).sum() < 2:
        return np.array([-1.0, 0.0, 1.0]), at_limit + np.array([-1.0, 0.0, 1.0])
    return np.sort(np.append(offsets[kept], 0.0)), np.sort(np.append(scores[kept], at_limit))
