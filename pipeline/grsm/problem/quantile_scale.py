"""From a quantile of an event's margin back to the chance of that event."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from grsm.arrays import Floats


@dataclass(frozen=True, eq=False)
class QuantileScale:
    """The map from a fitted quantile y of an event's margin to the chance of the event.

    Where the quantile is y, a run's margin is y + d, and the runs have shown the law of d.
    """

    offsets: Floats
    """Some values of d, in rising order."""
    scores: Floats
    """The normal score of the chance that d is below each of the `offsets`."""
    level_error: float
    """The standard error that the quantile has from the law's shape, beside that of its fit."""
    density_error: float
    """The standard error of the logarithm of `density` at the limit."""
    zero: float | None
    """The origin of a log link: the y from which a logarithm may be taken."""

    def share_meeting(self, y: Any) -> Any:
        """The chance that a run's margin is below 0."""
        return ndtr(self._score(-np.asarray(y)))[()]

    def density(self, y: float) -> float:
        """By how much `share_meeting` falls for each unit of y, over about a knot each way."""
        half = float(np.diff(self.offsets).mean())
        below, here, above = self._score(-y + half * np.array([-1.0, 0.0, 1.0]))
        return float(np.exp(-(here**2) / 2) / np.sqrt(2 * np.pi) * (above - below) / (2 * half))

    def _score(self, d: Floats) -> Floats:
        """The normal score at each d. Beyond the ends, a line through the outer values goes on."""
        offsets, scores = self.offsets, self.scores
        below, above = (np.diff(scores) / np.diff(offsets))[[0, -1]]
        beyond = below * np.minimum(d - offsets[0], 0) + above * np.maximum(d - offsets[-1], 0)
        return np.asarray(np.interp(d, offsets, scores) + beyond)
