"""The trust region, and the ratio test that sizes it.

A point's merit is y₀ + Σ ρⱼ · max(yⱼ, 0), with penalties ρ above the multipliers. The ratio of a
step is the fall in merit that the runs at its end show, over the fall that was predicted.
"""

from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from grsm.arrays import Floats
from grsm.metamodel.multiresponse import Metamodel
from grsm.metamodel.surface import WarmStart
from grsm.methods.adaptive.tuning import TUNING
from grsm.problem.history import History
from grsm.problem.responses import Problem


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

    @classmethod
    def of_step(cls, metamodel: Metamodel, end: Floats, multipliers: Floats) -> Self:
        before = metamodel.predict(metamodel.centre)[0]
        after, errors = metamodel.predict(end)
        units = metamodel.units(end)
        noise = np.array([surface.noise(end[None])[0] for surface in metamodel.surfaces])
        bad = np.maximum(before, after)
        bad[1:] = np.maximum(bad[1:], 0)
        alarms = bad + TUNING.cliff_changes * np.abs(after - before)
        alarms += TUNING.cliff_deviations * np.sqrt(errors**2 + noise * units**2)
        penalties = TUNING.merit_penalty * multipliers * units[0] / units[1:]
        return cls(
            origin=metamodel.centre.tolist(),
            before=before.tolist(),
            after=after.tolist(),
            alarms=alarms.tolist(),
            penalties=np.nan_to_num(penalties).tolist(),
        )

    def gain(self, responses: Floats | list[float]) -> float:
        """By how much `responses` improve on the merit at the origin."""
        return self._merit(self.before) - self._merit(responses)

    def _merit(self, responses: Floats | list[float]) -> float:
        return float(responses[0] + np.array(self.penalties) @ np.maximum(responses[1:], 0))


def check_step(
    problem: Problem,
    history: History,
    end: Floats,
    prediction: Prediction,
    radius: float,
    warm_starts: list[WarmStart],
) -> tuple[Metamodel, float]:
    """The fit around the step's `end`, or its origin if it did harm, and the new radius."""
    origin = where_it_works(np.array(prediction.origin), history)
    length = float(np.abs(end - origin).max())
    if _went_over_a_cliff(history.last_round(), end, prediction):
        return Metamodel(problem, history, origin, warm_starts), _shrunk(radius, length)

    metamodel = Metamodel(problem, history, end, warm_starts)
    means, errors = metamodel.predict(end)
    error = np.linalg.norm(errors * np.append(1, prediction.penalties))
    actual = float(prediction.gain(means) + TUNING.ratio_margin * error)
    radius, go_back = ratio_test(actual, prediction.gain(prediction.after), length, radius)
    if go_back:
        metamodel = Metamodel(problem, history, origin, metamodel.warm_starts)
    return metamodel, radius


def ratio_test(actual: float, predicted: float, length: float, radius: float) -> tuple[float, bool]:
    """The new radius, and whether to take the step back: it did harm, and leaves the new region."""
    if actual < TUNING.low_ratio * predicted:
        shrunk = _shrunk(radius, length)
        return shrunk, actual < 0 and length > shrunk
    if length > TUNING.full_step * radius and actual > TUNING.high_ratio * predicted:
        return min(TUNING.growth * radius, TUNING.most_radius), False
    return radius, False


def _shrunk(radius: float, length: float) -> float:
    return max(
        TUNING.shrink * min(radius, length), TUNING.most_shrink * radius, TUNING.least_radius
    )


def where_it_works(point: Floats, history: History) -> Floats:
    """`point`, unless every run there has failed: then the nearest point at which one has not."""
    distances = np.linalg.norm(history.u - point, axis=1)
    there = distances < 1e-9
    if history.ok[there].any() or not there.any():
        return point
    return np.asarray(np.clip(history.u[history.ok][np.argmin(distances[history.ok])], 0, 1))


def _went_over_a_cliff(runs: History, end: Floats, prediction: Prediction) -> bool:
    """Whether every run at the step's end failed or set off an alarm. One failure may be chance."""
    there = runs.y[np.abs(runs.u - end).max(axis=1) < 1e-9]
    if len(there) < 2 and np.isnan(there).all():
        return bool(len(there) == 1 and runs.ok.mean() < 0.5)
    return not np.all(there <= prediction.alarms, axis=1).any()
