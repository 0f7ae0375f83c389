"""What a kind of output is: how it is recognised, estimated without a fit, and fitted."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from grsm.arrays import Bools, Floats, distinct_points
from grsm.metamodel.fitted import FittedCriterion, PointEstimates
from grsm.metamodel.fitting import Fitted, Noise, fit_surface
from grsm.metamodel.hyperparameters import WarmStart
from grsm.metamodel.observations import moments
from grsm.problem.criteria import Criterion
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.tuning.fit import FitTuning

_ROUNDING = 1e-13  # of an output's size, by which the runs of an exact one may differ


@dataclass(frozen=True)
class Sample:
    """One criterion's values in runs that succeeded, and their summary by point."""

    criterion: Criterion
    runs: History
    y: Floats
    discrete: Bools
    """The inputs that take only whole numbers, steps or listed values."""
    tuning: FitTuning

    @classmethod
    def of(cls, problem: Problem, criterion: Criterion, runs: History, y: Floats) -> Self:
        return cls(criterion, runs, y, problem.space.discrete, problem.tuning.fit)

    @cached_property
    def moments(self) -> tuple[Floats, Floats, Floats]:
        """Each distinct point's runs, mean and sum of squares."""
        return moments(self.runs.distinct[1], self.y)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        return float(self.y.min()), float(self.y.max())

    @cached_property
    def has_two_values(self) -> bool:
        low, high = self.extremes
        return high > low and bool(np.all((self.y == low) | (self.y == high)))

    @cached_property
    def repeats(self) -> bool:
        """Whether no two runs at one point have differed."""
        return self._agree(*self.moments)

    @cached_property
    def on_lattice(self) -> bool:
        """Whether it varies, and only with the discrete inputs."""
        low, high = self.extremes
        if not (self.repeats and high > low and self.discrete.any()):
            return False
        return self._agree(*moments(distinct_points(self.runs.u[:, self.discrete])[1], self.y))

    def regression(self, centre: Floats, noise: Noise, warm_start: WarmStart) -> Fitted:
        zero, tuning = self.criterion.zero, self.tuning
        return fit_surface(
            self.runs.u, self.y, centre, noise, tuning, warm_start, zero, streams=self.runs.streams
        )

    def _agree(self, counts: Floats, means: Floats, squares: Floats) -> bool:
        sizes = np.abs(means + self.criterion.limit)
        return bool(np.all(np.sqrt(squares / counts) <= _ROUNDING * sizes))


class OutputKind(ABC):
    """A new kind is a subclass in a file of this folder, and a line in `registry.KINDS`.

    It defines the three abstract methods. The rest tell the verdict and the search how to treat
    it, and their defaults suit an output that one run settles.
    """

    @classmethod
    @abstractmethod
    def recognise(cls, sample: Sample) -> Self | None:
        """None if the runs are not of this kind."""

    @abstractmethod
    def plain_estimates(self, sample: Sample, alpha: float) -> PointEstimates:
        """At each distinct point of the `sample`, from its own runs and without a fit."""

    @abstractmethod
    def fit(self, sample: Sample, centre: Floats, warm_start: WarmStart) -> FittedCriterion:
        """To the runs in a window. Those may be fewer than it was recognised from."""

    has_sampling_error: ClassVar[bool] = False
    """A point's mean is only an estimate, which more runs or a fit can sharpen."""
    has_tails: ClassVar[bool] = False
    """One run may lie far from the mean. So a single run may be lucky, or a spike."""
    has_predictable_runs: ClassVar[bool] = True
    """The fit predicts a run's value, so that a step can be checked against it."""
    needs_near_runs: ClassVar[bool] = False
    """Its runs are too crude to show that the polynomial is wrong far from the centre."""

    @property
    def needs_all_runs(self) -> bool:
        """Its noise is known from so few runs that zooming in must let none go."""
        return False

    @property
    def needs_own_seeds(self) -> bool:
        """Its fit would take runs on one seed for independent evidence."""
        return False

    @property
    def needs_repeats(self) -> bool:
        """A run that meets its limit counts as proof, and only repeats show if that was luck."""
        return False

    @property
    def passes_by_luck(self) -> bool:
        """Runs are seen to meet its limit by luck, at points where others break it."""
        return False

    @property
    def may_equal_limit(self) -> bool:
        """Its best point may lie exactly on the limit, so a step keeps no margin from it."""
        return False

    @property
    def risks_rank_points(self) -> bool:
        """Whether its risks say which points are safer, even where none is shown to be safe."""
        return True

    def rate_ruled_out(self, runs: int, alpha: float) -> float | None:
        """If its limit holds for having been met in all `runs`: the rate of breaks ruled out."""
        return None

    def share_meeting(
        self, criterion: Criterion, mean: float, runs: Floats, enough: bool
    ) -> float | None:
        """The share of single runs that meet the limit, at a point with this `mean`.

        `runs` are its own or stand in for them. With `enough` of its own, those show the share.
        """
        return float(np.mean(runs < 0 if criterion.strict else runs <= 0))
