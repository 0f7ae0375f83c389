"""The runs so far, in coded units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from grsm.arrays import Bools, Floats, Ints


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

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, rows: Bools | Ints | slice) -> Self:
        return type(self)(self.u[rows], self.y[rows], self.rounds[rows], self.streams[rows])

    @property
    def ok(self) -> Bools:
        return ~np.isnan(self.y[:, 0])

    def succeeded(self) -> Self:
        return self[self.ok]

    def last_round(self) -> Self:
        """The latest round's runs, failed ones included, row for row as they were planned."""
        return self[self.rounds == self.rounds.max(initial=0)]
