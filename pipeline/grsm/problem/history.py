"""The runs so far, in coded units."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats, Ints, distinct_points
from grsm.problem.frame import Frame

SAME = 2e-15
"""Coded points that are nearer than this differ only by rounding."""


def _not_given() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class History:
    """Runs in the order in which they were asked. Earlier data come first, as round 0."""

    u: Floats
    """(n, k) coded points."""
    y: Floats
    """(n, 1 + J): each criterion's value; a row of NaN for a failed run."""
    rounds: Ints
    streams: Ints
    """Runs with the same stream had the same seed."""
    polls: Ints
    """For a run of a poll around an answer, the round in which that poll began; else 0."""

    places: Ints = field(default_factory=_not_given)
    """Each run's place among all that were asked, earlier data included."""
    choices: Ints = field(default_factory=_not_given)
    """The number of each run's combination of choices."""
    searches: Ints = field(default_factory=_not_given)
    """In a race, the number of the search that asked for each run; else 0."""
    operands: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """(n, m): what the criteria that are no plain means need of each run, one after another."""

    def __post_init__(self) -> None:
        count = len(self.u)
        if len(self.operands) != count:
            object.__setattr__(self, "operands", np.zeros((count, 0)))
        for name in ("places", "choices", "searches"):
            if len(getattr(self, name)) != count:
                object.__setattr__(self, name, np.arange(count) * (name == "places"))

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, rows: Bools | Ints | slice) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    def followed_by(self, later: Self) -> Self:
        pairs = ((getattr(self, each.name), getattr(later, each.name)) for each in fields(self))
        return type(self)(*map(np.concatenate, pairs))

    @property
    def ok(self) -> Bools:
        """The runs that succeeded."""
        return ~np.isnan(self.y[:, 0])

    @cached_property
    def distinct(self) -> tuple[Floats, Ints]:
        """The distinct points, and which of them each run is at."""
        return distinct_points(self.u)

    def in_frame(self, frame: Frame) -> Self:
        return replace(self, u=frame.to_window(self.u))

    def at(self, point: Floats) -> Bools:
        """The study's own runs at `point`."""
        return np.asarray((self.rounds > 0) & (np.abs(self.u - point).max(axis=1) <= SAME))

    def succeeded(self) -> Self:
        return self[self.ok]
