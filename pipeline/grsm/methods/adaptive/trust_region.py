"""The trust region, and the ratio test that sizes it.

A point's merit is y₀ + Σ ρⱼ · max(yⱼ, 0), with penalties ρ above the multipliers. The ratio of a
step is the fall in merit that the runs at its end show, over the fall that was predicted.
"""

from collections.abc import Callable
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from grsm.arrays import Floats
from grsm.metamodel.kinds import Kind
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive.tuning import TUNING
from grsm.problem.history import History
from grsm.problem.problem import HUGE


class Prediction(BaseModel):
    """What the fits expected of a step when it was taken, in the responses' own units."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_by_name=True, serialize_by_alias=True
    )

    origin: list[float]
    before: list[float]
    after: list[float]
    alarms: list[float]
    """Values that would be bad, and far beyond the error of the prediction: signs of a cliff."""
    penalties: list[float] = Field(alias="prices")
    """ρ. The alias is its name in the journal."""
    errors: list[float] = []
    """Of `after`."""
    noise: list[float] = []
    """The deviation of one run at the step's end."""

    @classmethod
    def of_step(cls, metamodel: Metamodel, end: Floats, weights: Floats) -> Self:
        """`weights` are the Lagrangian's. An edge predicts no value, and takes no part."""
        count = len(metamodel.natures)
        measured, units = ~metamodel.edges[:count], metamodel.units(end)[:count]
        before = metamodel.predict(metamodel.centre)[0][:count]
        after, errors = (values[:count] for values in metamodel.predict(end))
        noise = np.sqrt([s.noise(end[None])[0] for s in metamodel.surfaces[:count]]) * units
        bad = np.maximum(before, after)
        bad[1:] = np.maximum(bad[1:], 0)
        alarms = bad + TUNING.cliff_changes * np.abs(after - before)
        alarms += TUNING.cliff_deviations * np.hypot(errors, noise)
        floored = np.array([nature.kind == Kind.FLOORED for nature in metamodel.natures])
        penalties = TUNING.merit_penalty * weights[:count] * units[0] / units * measured
        return cls(
            origin=metamodel.problem.space.frame.to_box(metamodel.centre).tolist(),
            before=before.tolist(),
            after=after.tolist(),
            alarms=np.where(floored, HUGE, alarms).tolist(),
            penalties=penalties[1:].tolist(),
            errors=np.where(floored, HUGE, errors).tolist(),
            noise=noise.tolist(),
        )

    def surprise(self, there: Floats) -> float:
        """By how much the (m, r) runs at the step's end contradict it, in the objective's units."""
        if not len(there) or not self.errors:
            return 0.0
        misses = np.abs(there.mean(axis=0) - self.after)
        deviations = np.hypot(self.errors, np.array(self.noise) / np.sqrt(len(there)))
        weights = np.append(1, np.array(self.penalties) / TUNING.merit_penalty)
        return float(weights @ (misses * (misses > TUNING.surprise_deviations * deviations)))

    def gain(self, responses: Floats | list[float]) -> float:
        """By how much `responses` improve on the merit at the origin."""
        return self._merit(self.before) - self._merit(responses)

    def _merit(self, responses: Floats | list[float]) -> float:
        return float(responses[0] + np.array(self.penalties) @ np.maximum(responses[1:], 0))


def check_step(
    fit_around: Callable[[Floats], Metamodel],
    history: History,
    since: History,
    end: Floats,
    prediction: Prediction,
    radius: float,
    widths: Floats,
) -> tuple[Metamodel, float]:
    """The fit around the step's `end`, or its origin if it did harm, and the new radius.

    `since` are the runs of the `history` that were asked since the step was taken.
    Points are the whole box's, and the radius is a share of the window's `widths`.
    """
    origin = where_it_works(np.array(prediction.origin), history, widths)
    length = float(np.abs((end - origin) / widths).max())
    if _went_over_a_cliff(since, end, prediction):
        return fit_around(origin), _shrunk(radius, length)

    metamodel = fit_around(end)
    means, errors = (
        values[: len(prediction.after)] for values in metamodel.predict(metamodel.centre)
    )
    error = np.linalg.norm(errors * np.append(1, prediction.penalties))
    actual = float(prediction.gain(means) + TUNING.ratio_margin * error)
    radius, go_back = ratio_test(actual, prediction.gain(prediction.after), length, radius)
    return fit_around(origin) if go_back else metamodel, radius


def ratio_test(actual: float, predicted: float, length: float, radius: float) -> tuple[float, bool]:
    """The new radius, and whether to take the step back: it did harm, and leaves the new region."""
    # A step away from a limit is predicted to lose. Its ratio is 1 if it loses just that much.
    shortfall = predicted - actual
    if shortfall > (1 - TUNING.low_ratio) * abs(predicted):
        shrunk = _shrunk(radius, length)
        return shrunk, actual < min(predicted, 0) and length > shrunk
    if length > TUNING.full_step * radius and shortfall < (1 - TUNING.high_ratio) * abs(predicted):
        return min(TUNING.growth * radius, TUNING.most_radius), False
    return radius, False


def _shrunk(radius: float, length: float) -> float:
    return max(
        TUNING.shrink * min(radius, length), TUNING.most_shrink * radius, TUNING.least_radius
    )


def where_it_works(point: Floats, history: History, widths: Floats) -> Floats:
    """`point`, unless every run there has failed: then the nearest point at which one has not."""
    there = history.at(point)
    if history.ok[there].any() or not there.any():
        return point
    return nearest_working(point, history, widths)


def nearest_working(point: Floats, history: History, widths: Floats) -> Floats:
    working = history.u[history.ok]
    return np.asarray(
        np.clip(working[np.argmin(np.square((working - point) / widths).sum(axis=1))], 0, 1)
    )


def _went_over_a_cliff(runs: History, end: Floats, prediction: Prediction) -> bool:
    """Whether every run at the step's end failed or set off an alarm. One failure may be chance."""
    there = runs.y[runs.at(end)]
    if len(there) < 2 and np.isnan(there).all():
        return bool(len(there) == 1 and runs.ok.mean() < 0.5)
    return not np.all(there <= prediction.alarms, axis=1).any()
