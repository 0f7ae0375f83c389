"""Check a step against the runs made where it ended, and size the trust region accordingly."""

from typing import Self

import numpy as np
from pydantic import BaseModel

from grsm.arrays import Floats
from grsm.methods.landscape import Landscape
from grsm.stats.surface import Memory
from grsm.study.problem import History, Problem

FIRST_RADIUS, LEAST_RADIUS, MOST_RADIUS = 0.3, 1e-3, 0.5


class Promise(BaseModel, frozen=True, extra="forbid"):
    """What the fits expected of a step when it was taken, in the responses' own units."""

    origin: list[float]
    before: list[float]
    after: list[float]
    alarms: list[float]
    """Values that would be bad, and far beyond the error of the prediction: signs of a cliff."""
    prices: list[float]
    """What each constraint's violation costs in the merit of a point."""

    @classmethod
    def of_step(cls, landscape: Landscape, end: Floats, multipliers: Floats) -> Self:
        before = landscape.predict(landscape.centre)[0]
        after, errors = landscape.predict(end)
        units = landscape.units(end)
        noise = np.array([surface.noise(end[None])[0] for surface in landscape.surfaces])
        bad = np.maximum(before, after)
        bad[1:] = np.maximum(bad[1:], 0)
        alarms = bad + 2 * np.abs(after - before) + 6 * np.sqrt(errors**2 + noise * units**2)
        return cls(
            origin=landscape.centre.tolist(),
            before=before.tolist(),
            after=after.tolist(),
            alarms=alarms.tolist(),
            prices=np.nan_to_num(2 * multipliers * units[0] / units[1:]).tolist(),
        )

    def gain(self, responses: Floats | list[float]) -> float:
        """By how much `responses` improve on the merit at the origin."""
        return self._merit(self.before) - self._merit(responses)

    def _merit(self, responses: Floats | list[float]) -> float:
        return float(responses[0] + np.array(self.prices) @ np.maximum(responses[1:], 0))


def check_step(
    problem: Problem,
    history: History,
    end: Floats,
    promise: Promise,
    radius: float,
    memories: list[Memory],
) -> tuple[Landscape, float]:
    """The fit around the step's `end`, or its origin if it did harm, and the new radius."""
    origin = where_it_works(np.array(promise.origin), history)
    length = float(np.abs(end - origin).max())
    shrunk = max(min(radius, length) / 2, radius / 4, LEAST_RADIUS)
    if _went_over_a_cliff(history.last_round(), end, promise):
        return Landscape(problem, history, origin, memories), shrunk

    landscape = Landscape(problem, history, end, memories)
    means, errors = landscape.predict(end)
    promised = promise.gain(promise.after)
    at_best = promise.gain(means) + 2.5 * np.linalg.norm(errors * np.append(1, promise.prices))
    if at_best < 0.25 * promised:
        if at_best < 0 and length > shrunk:
            landscape = Landscape(problem, history, origin, landscape.memories)
        return landscape, shrunk
    if length > 0.7 * radius and at_best > 0.6 * promised:
        return landscape, min(2 * radius, MOST_RADIUS)
    return landscape, radius


def where_it_works(point: Floats, history: History) -> Floats:
    """`point`, unless every run there has failed: then the nearest point at which one has not."""
    distances = np.linalg.norm(history.u - point, axis=1)
    there = distances < 1e-9
    if history.ok[there].any() or not there.any():
        return point
    return np.asarray(np.clip(history.u[history.ok][np.argmin(distances[history.ok])], 0, 1))


def _went_over_a_cliff(runs: History, end: Floats, promise: Promise) -> bool:
    """Whether every run at the step's end failed or set off an alarm. One failure may be chance."""
    there = runs.y[np.abs(runs.u - end).max(axis=1) < 1e-9]
    if len(there) < 2 and np.isnan(there).all():
        return bool(len(there) == 1 and runs.ok.mean() < 0.5)
    return not np.all(there <= promise.alarms, axis=1).any()
