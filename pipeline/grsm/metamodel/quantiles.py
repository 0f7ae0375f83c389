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
from scipy.special import bdtr, ndtr, ndtri

from grsm.arrays import Floats
from grsm.metamodel.fitting import fit_surface
from grsm.metamodel.kinds import Kind, nature_of
from grsm.metamodel.metamodel import distinct_runs
from grsm.problem.frame import Frame, inside
from grsm.problem.history import History
from grsm.problem.problem import Chance, Criterion, Problem
from grsm.problem.quantile_scale import QuantileScale

_LEAST_DISTINCT = 0.3  # of the runs' margins, for the output to count as continuous
_WELL_KNOWN = 0.3  # a fit's variance at a point over the noise's, below which a residual is noise
_NEAR, _NEAREST = 0.75, 0.3  # the shares of those runs that show the law, and that check it
_CONTRADICTION = 0.002  # the chance that luck alone makes the nearest runs contradict it
_TAIL_RUNS = 10  # beyond fewer runs than this, the tail is extrapolated as an exponential one
_NORMAL_MEAN_DEVIATION = float(np.sqrt(2 / np.pi))
_SKEWNESS_SHARE = 0.6  # of the Cornish–Fisher term, which alone overshoots for common skewed laws
_HEAVIER_TAIL = 0.15  # tuned: covers how log-normal and Student tails outgrow an exponential one
_KNOTS = 13


class Law(NamedTuple):
    """Of the standardised residual e."""

    quantile: float
    variance: float
    """Of `quantile`, as an estimate."""
    mean_deviation: float


def on_quantiles(
    problem: Problem, history: History, window: Frame, centre: Floats
) -> tuple[Problem, History]:
    """Both, with each chance replaced by a quantile where the runs in the `window` allow it."""
    changed, y = copy.copy(problem), history.y.copy()
    changed.criteria = [*problem.criteria]
    for chance, margins in zip(problem.chances, history.margins.T, strict=True):
        runs = replace(history.in_frame(window), y=margins[:, None])
        known = np.array_equal(runs.ok, history.ok)  # earlier data may have only the 0 or 1
        if known and (found := _as_quantile(chance, runs, window.to_window(centre))):
            j = chance.response
            y[:, j], changed.criteria[j] = (
                found[0],
                replace(problem.criteria[j], quantile=found[1]),
            )
    return changed, replace(history, y=y)


def law_of(residuals: Floats, share: float, seeds: int) -> Law:
    """From residuals on so many distinct `seeds`. With few, it is nearly the normal one.

    With t the share of runs beyond a threshold and β their mean excess, the quantile lies
    β · ln(t / tail) beyond that threshold, and its variance is β²(1 + ln²(t / tail)) / (nt).
    """
    sign, tail = (1.0, 1 - share) if share >= 0.5 else (-1.0, share)
    normal = -float(ndtri(tail))
    doubt = (0.2 + 0.15 * normal**2) ** 2  # puts an exponential law within about one deviation
    if seeds < _TAIL_RUNS:
        return Law(sign * normal, doubt, _NORMAL_MEAN_DEVIATION)
    e, beyond = sign * residuals, min(max(tail, _TAIL_RUNS / seeds), 0.5)
    wider = np.quantile(e, 1 - min(max(2 * tail, 2 * _TAIL_RUNS / seeds), 0.5))
    excess, reach = float(np.mean(e[e >= wider] - wider)), np.log(beyond / tail)
    seen = float(np.quantile(e, 1 - beyond)) + excess * reach
    variance = excess**2 * (1 - beyond + reach**2) / (seeds * beyond)
    # Runs that lack their share of high values also seem surer of it, the more so the fewer.
    variance *= 1 + _TAIL_RUNS / (seeds * beyond)
    skewness = float(np.mean((e - e.mean()) ** 3) / e.std() ** 3)
    expected = normal + _SKEWNESS_SHARE * np.clip(skewness, 0, 3) * (normal**2 - 1) / 6
    weight = doubt / (doubt + variance)
    quantile = sign * (weight * seen + (1 - weight) * expected)
    heavier = (_HEAVIER_TAIL * excess * reach**2) ** 2
    return Law(quantile, weight * variance + heavier, float(np.abs(e).mean()))


def _as_quantile(
    chance: Chance, all_runs: History, centre: Floats
) -> tuple[Floats, QuantileScale] | None:
    """Each run's value, and the way back to a chance. `all_runs` have the margin as their `y`."""
    rows = distinct_runs(all_runs)
    rows = rows[inside(all_runs.u[rows])]
    runs, m, k = all_runs[rows], all_runs.y[rows, 0], len(centre)
    if len(np.unique(m)) < max(_LEAST_DISTINCT * len(m), k + 3):
        return None
    nature = nature_of(Criterion("", "", 1.0, 0.0), runs, m, np.zeros(k, dtype=bool))
    if nature.kind != Kind.NOISY or nature.repeats:
        return None
    surface = fit_surface(
        runs.u, m, centre, nature, None, chance.zero, streams=runs.streams
    ).surface
    latent, errors = (values[surface.points] for values in surface.at_points[:2])
    noise, fitted = surface.noise(runs.u), surface.points >= 0
    deviations, leverages = np.sqrt(noise) * surface.link.slope(latent), errors**2 / noise
    known = fitted & (leverages < _WELL_KNOWN)
    e = (m - surface.link.output(latent)) / deviations / np.sqrt(1 - leverages * known)

    order = np.flatnonzero(known)[
        np.argsort(np.square(runs.u - centre).sum(axis=1)[known], stable=True)
    ]
    near, nearest = (order[: round(share * len(order))] for share in (_NEAR, _NEAREST))
    seeds = len(np.unique(runs.streams[near]))
    law = law_of(e[near], chance.share, seeds)
    if _contradict(e[nearest[np.unique(runs.streams[nearest], return_index=True)[1]]], law, chance):
        return None

    level = surface.latent(centre[None])[0]
    deviation = float(np.sqrt(surface.noise(centre[None])[0]) * surface.link.slope(level)[0])
    values, c = all_runs.y[:, 0] + law.quantile * deviation, law.quantile / law.mean_deviation
    own = m + deviations * np.where(known, c * np.abs(e), law.quantile)
    values[rows[fitted]] = own[fitted]
    # The fit of these values has the error of the mean and the spread. The shape's is the rest.
    in_the_fit = np.var(e[near] + c * np.abs(e[near])) / seeds if seeds >= _TAIL_RUNS else 0.0
    error = deviation * np.sqrt(max(law.variance - in_the_fit, law.variance / 4))
    # A spacing of order statistics is as sure as the root of the runs within it.
    slope_error = float(1 / np.sqrt(2 * seeds * min(chance.share, 1 - chance.share) + 4))
    offsets, scores = _knots(e[near], seeds, law, chance.share)
    return values, QuantileScale(
        deviation * offsets, scores, float(error), slope_error, chance.zero
    )


def _contradict(independent: Floats, law: Law, chance: Chance) -> bool:
    """Whether too few or too many of these residuals lie below the law's quantile."""
    count, below = len(independent), int(np.sum(independent <= law.quantile))
    tails = bdtr(below, count, chance.share), bdtr(count - below, count, 1 - chance.share)
    return bool(count and min(tails) < _CONTRADICTION / 2)


def _knots(residuals: Floats, seeds: int, law: Law, share: float) -> tuple[Floats, Floats]:
    """Quantiles of e − z, and their normal scores. They pass through 0 at `share`."""
    at_limit = float(ndtri(share))
    reach = -float(ndtri(min(_TAIL_RUNS / 2 / max(seeds, 1), 0.25)))
    scores = np.linspace(-reach, reach, _KNOTS)
    weight = seeds / (seeds + _TAIL_RUNS)
    seen = np.quantile(residuals, ndtr(scores)) if seeds else scores
    offsets = weight * seen + (1 - weight) * scores - law.quantile
    kept = (np.sign(offsets) == np.sign(scores - at_limit)) & (
        np.abs(scores - at_limit) > reach / 4
    )
    offsets, scores = np.append(offsets[kept], 0.0), np.append(scores[kept], at_limit)
    if len(scores) < 3:
        return np.array([-1.0, 0.0, 1.0]), at_limit + np.array([-1.0, 0.0, 1.0])
    return np.sort(offsets), np.sort(scores)
