"""The runs so far, in coded units."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats, Ints
from grsm.problem.window import Window

SAME = 2e-15
"""Coded points that are nearer than this differ only by rounding."""


@dataclass(frozen=True)
class History:
    """Runs in the order in which they were asked. Earlier data come first, as round 0."""

    u: Floats
    """(n, k) coded points."""
    y: Floats
    """(n, 1 + J) responses; a row of NaN for a failed run."""
    rounds: Ints
    streams: Ints
    """Runs with the same stream had the same seed."""
    polls: Ints
    """For a run of a poll around an answer, the round in which that poll began; else 0."""

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, rows: Bools | Ints | slice) -> Self:
        return type(self)(
            self.u[rows], self.y[rows], self.rounds[rows], self.streams[rows], self.polls[rows]
        )

    @property
    def ok(self) -> Bools:
        return ~np.isnan(self.y[:, 0])

    def zoomed(self, window: Window) -> Self:
        return replace(self, u=window.inward(self.u))

    def at(self, point: Floats) -> Bools:
        """The study's own runs at `point`."""
        return np.asarray((self.rounds > 0) & (np.abs(self.u - point).max(axis=1) <= SAME))

    def succeeded(self) -> Self:
        return self[self.ok]
