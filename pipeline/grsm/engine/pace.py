"""A study's pace, and how many more runs its time limit leaves.

Times are seconds that the study has run, over all resumes.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable

import numpy as np

# The seconds kept for the verdict and the report, and the most of the time limit they may take.
_CLOSING, _CLOSING_SHARE = 20.0, 0.25
_WAITED_FOR = 0.99  # the share of runs that are short enough to end, if they start last
_LEAST_WAITED_FOR = 0.9  # the least such share, where the wait would exceed `_MOST_WAIT`
_MOST_WAIT = 0.25  # the share of the time limit to which that wait is cut, if it can be
_SLOWER = 1.05  # a factor on the wait, as runs of one length still vary a little
_RECENT_RUNS = 1000  # the runs whose lengths are kept: enough for the 99th percentile
_STEADY = 4  # times the runs under way: with fewer finished, the rate is mostly luck


def deadline(time_limit: float) -> float:
    """When runs are cut off, so that the study has closed by its limit."""
    return time_limit - min(_CLOSING, _CLOSING_SHARE * time_limit)


class Pace:
    """The rate at which runs finish, and the lengths of the recent ones."""

    def __init__(self) -> None:
        self._times, self._totals = [0.0], [0]
        self._lengths: deque[float] = deque(maxlen=_RECENT_RUNS)

    def note(self, now: float, lengths: Iterable[float], runs: int) -> None:
        """Record that `runs` more have finished, of which these `lengths` are known."""
        self._lengths.extend(lengths)
        if not self._totals[-1] and self._lengths:  # the start-up is no part of the pace
            self._times[0] = max(now - sum(self._lengths), 0.0)
        if runs:
            self._times.append(now)
            self._totals.append(self._totals[-1] + runs)

    def runs_left(self, time_limit: float, now: float, under_way: int) -> int | None:
        """How many more runs can start in time to end; None if it is too early to tell."""
        seconds = deadline(time_limit) - self._wait(time_limit) - now
        if seconds <= 0:
            return 0
        finished = self._totals[-1]
        if finished <= under_way:
            return None
        # The latest quarter of the runs, so that the rate follows the cluster and the search.
        recent = max(finished // 4, _STEADY * under_way, 1)
        first = max(bisect_right(self._totals, finished - recent) - 1, 0)
        rate = (finished - self._totals[first]) / max(now - self._times[first], 1e-9)
        return int(rate * seconds) + 1

    def _wait(self, time_limit: float) -> float:
        """The time between the last start and the deadline."""
        if not self._lengths:
            return 0.0
        least, usual = np.quantile(self._lengths, [_LEAST_WAITED_FOR, _WAITED_FOR], method="higher")
        return float(_SLOWER * min(usual, max(least, _MOST_WAIT * time_limit)))
