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
        """Whether the output varies, and only with the discrete inputs."""
        low, high = self.extremes
        if not (self.repeats and high > low and self.discrete.any()):
            return False
        return self._agree(*moments(distinct_points(self.runs.u[:, self.discrete])[1], self.y))

    def regression(self, centre: Floats, noise: Noise, warm_start: WarmStart) -> Fitted:
        """Fit a response surface to these runs, around `centre`."""
        runs, zero = self.runs, self.criterion.zero
        return fit_surface(
            runs.u, self.y, centre, noise, self.tuning, warm_start, zero, runs.streams, runs.rounds
        )

    def _agree(self, counts: Floats, means: Floats, squares: Floats) -> bool:
        sizes = np.abs(means + self.criterion.limit)
        return bool(np.all(np.sqrt(squares / counts) <= _ROUNDING * sizes))


class OutputKind(ABC):
    """How one kind of output is recognised, estimated without a fit, and fitted.

    A new kind is a subclass in a file of this folder, and a line in `registry`. It defines
    the three abstract methods. The rest tell the verdict and the search how to treat it, and their
    defaults suit an output that one run settles.
    """

    @classmethod
    @abstractmethod
    def recognise(cls, sample: Sample) -> Self | None:
        """The kind with the traits that the `sample` shows; None if it is of another kind."""

    @abstractmethod
    def plain_estimates(self, sample: Sample, alpha: float) -> PointEstimates:
        """Estimates at each distinct point of the `sample`, from its own runs and without a fit."""

    @abstractmethod
    def fit(self, sample: Sample, centre: Floats, warm_start: WarmStart) -> FittedCriterion:
        """Fit the runs in a window, which may be fewer than the kind was recognised from."""

    has_sampling_error: ClassVar[bool] = False
    """Whether a point's mean is only an estimate, which more runs or a fit can sharpen."""
    has_tails: ClassVar[bool] = False
    """Whether one run may lie far from the mean, and so be lucky or a spike."""
    has_predictable_runs: ClassVar[bool] = True
    """Whether the fit predicts a run's value, so that a step can be checked against it."""
    needs_near_runs: ClassVar[bool] = False
    """Whether designs must stay near the centre, because the runs are too crude to show that the
    polynomial is wrong far from it."""

    @property
    def needs_all_runs(self) -> bool:
        """Whether the noise is known from so few runs that zooming in must drop none."""
        return False

    @property
    def needs_own_seeds(self) -> bool:
        """Whether runs must not share seeds, as the fit would take them for independent."""
        return False

    @property
    def needs_repeats(self) -> bool:
        """Whether a run that meets the limit counts as proof, so that only repeats show luck."""
        return False

    @property
    def may_equal_limit(self) -> bool:
        """Whether the best point may lie exactly on the limit, so that a step keeps no margin."""
        return False

    @property
    def risks_rank_points(self) -> bool:
        """Whether the risks say which points are safer, even where none is shown to be safe."""
        return True

    def rate_ruled_out(self, runs: int, alpha: float) -> float | None:
        """The rate of breaks that `runs` clean runs rule out, for a limit that rests on them."""
        return None

    def share_meeting(
        self, criterion: Criterion, mean: float, runs: Floats, enough: bool
    ) -> float | None:
        """The share of single runs that meet the limit, at a point with this `mean`.

        `runs` are the point's own values, or stand-ins. `enough` says that its own show the share.
        """
        return float(np.mean(runs < 0 if criterion.strict else runs <= 0))
