"""All that is known of one point: the facts that the checks of a verdict look at."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.result.fields import Bounds
from grsm.verdict import feasibility
from grsm.verdict.estimates import Estimates
from grsm.verdict.fit_at_point import FitAtPoint
from grsm.verdict.optimality_gap import gap_bound, normal_scores
from grsm.verdict.poll import poll_stands
from grsm.verdict.possible import possible_ranges, within
from grsm.verdict.rivals import Rivals
from grsm.verdict.tolerance import given_tolerance, tolerance_at_a_point


@dataclass(frozen=True)
class Evidence:
    """The estimates and the fit at `point`, in the coded units of `problem`'s window."""

    problem: Problem
    history: History
    point: Floats
    estimates: Estimates
    fit: FitAtPoint | None
    """None if no fit could be made. The plain means then give a weaker verdict."""
    given: bool = False
    """The point is the user's choice, and not a search's."""
    rivals: Rivals = field(default_factory=Rivals)
    censored: bool = False
    """So many slow runs are missing that the others may be biased, and nothing is shown."""

    @property
    def is_alone(self) -> bool:
        """Whether the choices leave no other point, so that there is nothing to fit or to poll."""
        return self.problem.space.domain.is_a_point

    @property
    def alpha(self) -> float:
        return self.problem.alpha

    @property
    def point_in_box(self) -> Floats:
        return self.problem.space.frame.to_box(self.point)

    @cached_property
    def index(self) -> int | None:
        """The row of `point` in the `estimates`; None if no run of the study succeeded there."""
        index = self.estimates.index_of(self.point)
        return index if index is not None and self.estimates.counts[index] else None

    @cached_property
    def possible(self) -> Floats:
        """(r, 2): what each criterion's output can be."""
        return possible_ranges(self.problem, self.history)

    @property
    def bounds(self) -> dict[str, Bounds]:
        """What is `possible`, for each output that has an end."""
        ends = (
            [end if np.isfinite(end) else None for end in own] for own in self.possible.tolist()
        )
        found = zip(self.problem.criteria, ends, strict=True)
        return {c.output: (low, high) for c, (low, high) in found if (low, high) != (None, None)}

    def reported(self, index: int) -> Floats:
        """(r, 3): each criterion's estimate and its interval's ends, within what is `possible`."""
        found = self.estimates
        rows = np.array([found.means[index], found.lows[index], found.highs[index]]).T
        return np.array([*map(within, self.problem.criteria, rows, self.possible)])

    @cached_property
    def risks(self) -> Floats:
        """The chance that each output constraint is broken."""
        if self.index is None:
            return np.full(self.estimates.risks.shape[1], 0.5)
        risks: Floats = self.estimates.risks[self.index]
        # A suspect that is left out of the fit may yet prove to be a spike, and part of the mean.
        return np.where(self.in_doubt, np.maximum(risks, 0.5), risks)

    @cached_property
    def in_doubt(self) -> Bools:
        """The noisy constraints that a run far above the rest breaks, until it is run again."""
        noisy = np.array([kind.has_tails for kind in self.estimates.kinds[1:]], bool)
        if self.fit is None:
            return np.zeros_like(noisy)
        return np.asarray(noisy & self.fit.metamodel.unconfirmed[:, 1:].any(axis=0))

    @property
    def broken(self) -> Ints:
        """The output constraints that are shown to be broken."""
        return np.flatnonzero(
            feasibility.shown_broken(self.risks, self.alpha) & (not self.censored)
        )

    @property
    def held(self) -> Ints:
        """The output constraints that are shown to hold together."""
        held = feasibility.shown_to_hold(self.risks, self.problem.feasibility_risk)
        return held[: 0 if self.censored else None]

    @property
    def feasible(self) -> bool:
        """Whether the point is shown feasible: its summed risks are within the allowed risk."""
        return self.index is not None and bool(self.risks.sum() <= self.problem.feasibility_risk)

    @property
    def objective(self) -> float:
        return np.inf if self.index is None else float(self.estimates.means[self.index, 0])

    @property
    def is_proven(self) -> bool:
        """Whether the point is feasible, its gap is within the tolerance, and a poll stands."""
        return self.feasible and self.within_tolerance and bool(self.poll_stands)

    @property
    def within_tolerance(self) -> bool:
        """Whether only feasibility and a poll stand between the point and `optimal`."""
        if not self.tolerance or self.gap_bound is None or self.overruled.any():
            return False
        return self.gap_bound <= self.tolerance and not self.in_doubt.any()

    @cached_property
    def poll_stands(self) -> bool | None:
        """Whether a poll around the point bore out the fit; None if there has been none."""
        return (self.is_alone or None) if self.fitted is None else poll_stands(self.fitted)

    @property
    def overruled(self) -> Bools:
        """The criteria whose runs at the point contradict the fit, less limits that do not bind."""
        if self.index is None or self.fit is None:
            return np.zeros(len(self.estimates.kinds), dtype=bool)
        overruled = self.estimates.overruled[self.index].copy()
        if overruled[1:].any():
            overruled[1:] &= self.fit.optima.weights[1 : len(overruled)] > 0
        return np.asarray(overruled)

    @property
    def fitted(self) -> FitAtPoint | None:
        """The `fit`, if it has enough runs to measure the noise."""
        return None if self.fit is None or self.fit.metamodel.too_few_runs else self.fit

    @property
    def tolerance(self) -> float | None:
        if self.fit:
            return self.fit.tolerance
        if self.is_alone and self.index is not None:
            own = self.history.succeeded()
            return tolerance_at_a_point(self.problem, own.y[own.at(self.point), 0])
        level = 0.0 if self.index is None else self.objective
        return given_tolerance(self.problem.study, level)

    @cached_property
    def better(self) -> int | None:
        """The best of the points that were run and are clearly better, if there is one."""
        if self.index is None:
            return None
        found = self.estimates.clearly_better(self.index)
        return int(found[0]) if len(found) else None

    @cached_property
    def gap_bound(self) -> float | None:
        """The upper confidence bound on the gap, from the fit's draws and the plain runs.

        Each draw starts from the level that the point's own runs show, and may go to the `better`
        point.
        """
        if self.index is None or self.broken.size or self.censored:
            return None
        if self.fitted is None:
            return 0.0 if self.is_alone else None
        means, errors = self.estimates.means[:, 0], self.estimates.errors[:, 0]
        unforeseen = means[self.index] - self.fitted.metamodel.predict(self.point)[0][0]
        gaps = self.fitted.gaps + max(unforeseen, 0)
        if (better := self.better) is not None:
            error = np.hypot(errors[self.index], errors[better])
            gains = means[self.index] - means[better] + error * normal_scores(len(gaps) - 1)
            gaps = np.maximum(gaps, gains)
        bound = gap_bound(gaps, self.problem.gap_risk)
        return bound if np.isfinite(bound) else None
