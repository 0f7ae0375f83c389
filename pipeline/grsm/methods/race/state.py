"""What a race keeps from round to round. Points are in the whole box's coded units."""

import numpy as np

from grsm.arrays import Bools
from grsm.frozen import Frozen
from grsm.methods.adaptive.state import AdaptiveState
from grsm.methods.base import State
from grsm.methods.race.standing import Standing
from grsm.problem.history import History
from grsm.result.fields import Interval


class SearchState(Frozen):
    """One local search. It sees only its own runs, or it would leave its basin for a better one."""

    numbers: list[int]
    """Its own, then those of the searches that it has met and taken over."""
    choice: int
    origin: list[float] | None = None
    """Where it begins; by default at the answer of the moment, as choices tend to share a shape."""
    inherits: bool = False
    """It has the earlier data with its choices, and the runs from before the race."""
    state: AdaptiveState | None = None
    standing: Standing | None = None
    hopeless: bool = False
    """Its runs all fail, or it sees no way to meet the limits."""

    def owns(self, runs: History, began: int) -> Bools:
        inherited = self.inherits & (runs.choices == self.choice)
        return np.where(runs.rounds < began, inherited, np.isin(runs.searches, self.numbers))


class RaceState(State):
    began: int
    """The race's first round."""
    survey: int
    """The runs that its survey is to have."""
    surveyed: int = 0
    """Those of them that were asked."""
    searches: list[SearchState] = []
    """Empty until the survey is in."""
    starts: int = 1
    start_outputs: dict[str, Interval] = {}
    judged_by: str = ""
    """The tolerance and the confidence that the standings are for."""
