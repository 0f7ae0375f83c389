"""The trust region, and the ratio test that sizes it.

A point's merit is y₀ + Σ ρⱼ · max(yⱼ, 0), with penalties ρ above the multipliers. The ratio of a
step is the fall in merit that the runs at its end show, over the fall that was predicted.
"""

from collections.abc import Callable
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.metamodel.misfit import Misses
from grsm.problem.criteria import HUGE
from grsm.problem.frame import Frame
from grsm.problem.history import History
from grsm.tuning import Tuning
from grsm.tuning.search import SearchTuning
from grsm.verdict.estimates import estimates_from

WHOLE_WINDOW = 0.5
"""The radius that covers the window from its middle."""


class Prediction(BaseModel):
    """What the fits expected of a step when it was taken, in the criteria's own units."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", validate_by_name=True, serialize_by_alias=True
    )

    origin: list[float]
    before: list[float]
    after: list[float]
    alarms: list[float]
    """Values that would be bad, and far beyond the error of the prediction: signs of a cliff."""
    penalties: list[float] = Field(alias="prices")
    """The merit's penalties ρ. The alias is their name in the journal."""
    errors: list[float] = []
    """The standard errors of `after`."""
    noise: list[float] = []
    """The deviation of one run at the step's end."""

    @classmethod
    def of_step(cls, metamodel: Metamodel, end: Floats, weights: Floats) -> Self:
        """The prediction for a step from the fit's centre to `end`.

        `weights` are the Lagrangian's. An edge predicts no value, and takes no part.
        """
        count, tuning = len(metamodel.kinds), metamodel.tuning.search
        fits, units = metamodel.fits[:count], metamodel.units(end)[:count]
        measured = np.array([fit.has_values for fit in fits])
        before = metamodel.predict(metamodel.centre)[0][:count]
        after, errors = (values[:count] for values in metamodel.predict(end))
        noise = np.sqrt([fit.run_variance(end[None])[0] for fit in fits]) * units
        errors = np.hypot(errors, metamodel.round_shifts(end)[:count])
        bad = np.maximum(before, after)
        bad[1:] = np.maximum(bad[1:], 0)
        alarms = bad + 2 * np.abs(after - before)
        alarms += metamodel.tuning.fit.far * np.hypot(errors, noise)
        predictable = np.array([kind.has_predictable_runs for kind in metamodel.kinds])
        penalties = tuning.merit_penalty * weights[:count] * units[0] / units * measured
        return cls(
            origin=metamodel.centre_in_box.tolist(),
            before=before.tolist(),
            after=after.tolist(),
            alarms=np.where(predictable, alarms, HUGE).tolist(),
            penalties=penalties[1:].tolist(),
            errors=np.where(predictable, errors, HUGE).tolist(),
            noise=noise.tolist(),
        )

    def surprise(self, there: Floats, tuning: Tuning) -> float:
        """How far the (m, r) runs `there` contradict the prediction, in the objective's units."""
        if not len(there) or not self.errors:
            return 0.0
        variances = np.square(self.errors) + np.square(self.noise) / len(there)
        misses = Misses(there.mean(axis=0) - self.after, variances, tuning.fit.steady_freedom)
        contradicted = misses.p_values() < tuning.fit.contradiction
        weights = np.append(1, np.array(self.penalties) / tuning.search.merit_penalty)
        return float(weights @ (np.abs(misses.values) * contradicted))

    def gain(self, values: Floats | list[float]) -> float:
        """By how much these `values` improve on the merit at the origin."""
        return self._merit(self.before) - self._merit(values)

    def _merit(self, values: Floats | list[float]) -> float:
        return float(values[0] + np.array(self.penalties) @ np.maximum(values[1:], 0))


def check_step(
    fit_around: Callable[[Floats], Metamodel],
    history: History,
    since: History,
    end: Floats,
    prediction: Prediction,
    radius: float,
    frame: Frame,
    tuning: SearchTuning,
) -> tuple[Metamodel, float]:
    """The fit around the step's `end`, or its origin if it did harm, and the new radius.

    `since` are the runs of the `history` that were asked since the step was taken.
    Points are the whole box's, and the radius is a share of the `frame`'s window.
    """
    origin = where_it_works(np.array(prediction.origin), history, frame)
    length = float(np.abs(frame.rates @ (end - origin)).max())
    if _went_over_a_cliff(since, end, prediction) and tuning.retreat_from_cliffs:
        return fit_around(origin), _shrunk(radius, length, tuning)

    metamodel = fit_around(end)
    means, errors = _at_the_centre(metamodel)
    error = np.linalg.norm(errors * np.append(1, prediction.penalties))
    actual = float(prediction.gain(means) + metamodel.tuning.fit.clear_errors * error)
    radius, go_back = ratio_test(actual, prediction.gain(prediction.after), length, radius, tuning)
    return fit_around(origin) if go_back else metamodel, radius


def _at_the_centre(metamodel: Metamodel) -> tuple[Floats, Floats]:
    """Each criterion's mean and error, by the fit or, if they tell more, with the runs there."""
    centre, count = metamodel.centre, len(metamodel.kinds)
    fitted = np.array(metamodel.predict(centre))[:, :count]
    estimates = estimates_from(metamodel.problem, metamodel.history, centre, metamodel)
    if (index := estimates.index_of(centre)) is not None:
        own = np.array([estimates.means[index], estimates.errors[index]])
        fitted = np.where(own[1] < fitted[1], own, fitted)
    return fitted[0], fitted[1]


def ratio_test(
    actual: float, predicted: float, length: float, radius: float, tuning: SearchTuning
) -> tuple[float, bool]:
    """The new radius, and whether to take the step back: it did harm, and leaves the new region."""
    # A step away from a limit is predicted to lose. Its ratio is 1 if it loses just that much.
    shortfall = predicted - actual
    if shortfall > (1 - tuning.low_ratio) * abs(predicted):
        shrunk = _shrunk(radius, length, tuning)
        return shrunk, actual < min(predicted, 0) and length > shrunk
    if length > tuning.full_step * radius and shortfall < tuning.low_ratio * abs(predicted):
        return min(tuning.radius_factor * radius, WHOLE_WINDOW), False
    return radius, False


def _shrunk(radius: float, length: float, tuning: SearchTuning) -> float:
    kept = np.clip(length, radius / tuning.radius_factor, radius)
    return max(float(kept) / tuning.radius_factor, tuning.least_radius)


def where_it_works(point: Floats, history: History, frame: Frame) -> Floats:
    """`point`, unless every run there has failed: then the nearest point at which one has not."""
    there = history.at(point)
    if history.ok[there].any() or not there.any():
        return point
    return nearest_working(point, history, frame)


def nearest_working(point: Floats, history: History, frame: Frame) -> Floats:
    """The point nearest to `point` at which a run has succeeded."""
    working = history.u[history.ok]
    distances = np.square((working - point) @ frame.rates.T).sum(axis=1)
    return np.asarray(np.clip(working[np.argmin(distances)], 0, 1))


def _went_over_a_cliff(runs: History, end: Floats, prediction: Prediction) -> bool:
    """Whether every run at the step's end failed or set off an alarm. One failure may be chance."""
    there = runs.y[runs.at(end)]
    if len(there) < 2 and np.isnan(there).all():
        return bool(len(there) == 1 and runs.ok.mean() < 0.5)
    return not np.all(there <= prediction.alarms, axis=1).any()
