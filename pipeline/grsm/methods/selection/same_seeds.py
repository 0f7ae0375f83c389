"""Further runs for several entrants, so that they all work through the same seeds."""

import heapq
from collections.abc import Mapping

import numpy as np

from grsm.arrays import Ints


def level_up(
    had: Mapping[int, Ints], shared: Ints, runs: int, first_stream: int
) -> tuple[Ints, Ints]:
    """The entrant and the stream of each of so many `runs`. Whoever has had the fewest is next.

    `had` are each entrant's streams so far. It takes the first of the `shared` ones that it lacks,
    and then fresh ones, which the others take too. The first run's own is `first_stream`.
    """
    lacking = {entrant: np.setdiff1d(shared, own).tolist()[::-1] for entrant, own in had.items()}
    queue = sorted((len(own), place, entrant) for place, (entrant, own) in enumerate(had.items()))
    fresh, taken, laid_out = list[int](), dict.fromkeys(had, 0), []
    for run in range(runs):
        count, place, entrant = queue[0]
        heapq.heapreplace(queue, (count + 1, place, entrant))
        if lacking[entrant]:
            laid_out.append((entrant, lacking[entrant].pop()))
            continue
        if taken[entrant] == len(fresh):
            fresh.append(first_stream + run)
        laid_out.append((entrant, fresh[taken[entrant]]))
        taken[entrant] += 1
    entrants, streams = np.array(laid_out, dtype=np.int64).reshape(-1, 2).T
    return entrants, streams
