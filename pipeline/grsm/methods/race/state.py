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
    """The state of one local search.

    A search sees only its own runs, or it would leave its basin for a better one.
    """

    numbers: list[int]
    """The search's own number, then those of the searches that it has met and taken over."""
    choice: int
    origin: list[float] | None = None
    """Where the search begins; by default at the race's current answer, as choices tend to share a
    shape."""
    inherits: bool = False
    """Whether the search owns the earlier data and the runs from before the race that have its
    choices."""
    state: AdaptiveState | None = None
    standing: Standing | None = None
    hopeless: bool = False
    """Whether the search has stalled without a feasible answer."""

    def owns(self, runs: History, began: int) -> Bools:
        """Which of the `runs` are this search's, in a race whose first round was `began`."""
        inherited = self.inherits & (runs.choices == self.choice)
        return np.where(runs.rounds < began, inherited, np.isin(runs.searches, self.numbers))


class RaceState(State):
    began: int
    """The race's first round."""
    survey: int
    """The number of runs that the survey is to have."""
    surveyed: int = 0
    """The number of survey runs asked so far."""
    searches: list[SearchState] = []
    """The race's searches; empty until the survey is in."""
    starts: int = 1
    start_outputs: dict[str, Interval] = {}
    judged_by: str = ""
    """The tolerance and the confidence that the standings are for."""
