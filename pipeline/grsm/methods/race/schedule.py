"""Which searches get the next round's runs.

Every search has a trial. After that, the one of rank r by its promise is due the share
1 / (H · max(r, 2)) of the race's runs, as in successive rejects; H makes these add up to 1.
One that is ruled out gets no more. Then the most promising goes on alone. If it stops with runs to
spare, those go to the rivals that are not ruled out yet.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grsm.methods.race.local_search import LocalSearch
from grsm.methods.race.standings import Standings
from grsm.problem.criteria import HUGE
from grsm.problem.space import least_runs
from grsm.tuning import Tuning


class Allocation(NamedTuple):
    """The searches that share one round."""

    searches: list[LocalSearch]
    alone: bool = False
    """Whether a single search has the rest of the budget, and may poll and stop."""


def allocations(standings: Standings, spent: int, remaining: int) -> Iterator[Allocation]:
    """The next round's allocation, and then those to fall back on if its searches have stopped.

    `spent` are the runs since the race began.
    """
    budget, leader, tuning = spent + remaining, standings.leader, standings.problem.tuning.race
    for search in standings.searches:
        if search.saved.state and search.saved.state.poll:
            yield Allocation([search], alone=True)
    race, least = tuning.race_share * budget, least_runs(standings.problem.space.k)
    fair = tuning.admission_share * race / len(standings.searches)
    trial = min(max(fair, tuning.trial_rounds[0] * least), tuning.trial_rounds[1] * least)
    running = _contenders(standings)
    # Searches with other choices begin where the first ones have got to in their trials.
    on_trial = any(search.asked < trial for search in running)
    waiting = [e for e in _waiting(standings) if e.saved.origin and _is_first_choice(standings, e)]
    room = max(int((tuning.admission_share * race - spent) // trial), not running)
    admitted = (waiting or ([] if on_trial else _waiting(standings)))[:room]
    if spent < race and (admitted or len(running) > 1 or (room and _waiting(standings))):
        begun = sum(search.has_begun for search in standings.searches) + len(admitted)
        harmonic = np.sum(1 / np.maximum(np.arange(1, begun + 1), 2))
        ranks = np.maximum(np.arange(1, len(running) + 1), 2)
        due = np.maximum(race / harmonic / ranks * (not (room and _waiting(standings))), trial)
        yield Allocation(
            [*(e for e, runs in zip(running, due, strict=True) if e.asked < runs), *admitted]
        )

    running = _contenders(standings)
    favourite = min(running, key=lambda search: _promise(search, +1), default=leader)
    if remaining < tuning.last_switch * budget or not (favourite and favourite.standing):
        favourite = leader
    for first in dict.fromkeys([favourite, leader]):
        if first and not first.is_hopeless:
            yield Allocation([first], alone=True)
    others = [e for e in [*_contenders(standings), *_waiting(standings)] if e is not leader]
    for place in range(0, len(others), tuning.most_rivals):
        rivals = others[place : place + tuning.most_rivals]
        lagging = [leader] if leader and _lags(leader, rivals, standings.problem.tuning) else []
        yield Allocation([*rivals, *lagging])


def _contenders(standings: Standings) -> list[LocalSearch]:
    """The searches that have begun and are not ruled out, the most promising first."""
    running = [e for e in standings.searches if e.has_begun and not standings.is_ruled_out(e)]
    return sorted(running, key=lambda search: _promise(search, -1))


def _promise(search: LocalSearch, errors: int) -> tuple[float, float]:
    """A sort key: the best objective that the search foresees, plus `errors` standard errors."""
    standing = search.standing
    if standing is None or standing.promise >= HUGE:
        return HUGE, standing.risk if standing else 0.0
    return standing.promise + errors * min(standing.error, HUGE / 2), 0.0


def _waiting(standings: Standings) -> list[LocalSearch]:
    """The searches to begin next: the waiting ones whose choices differ least from the leader's.

    Further starts with other choices wait until every choice has been tried.
    """
    domain = standings.problem.space.domain
    own = domain.places_of(
        standings.leader.saved.choice if standings.leader else standings.problem.space.choice
    )
    waiting = [e for e in standings.searches if not e.has_begun and not standings.is_ruled_out(e)]
    waiting = [e for e in waiting if e.saved.inherits or _is_first_choice(standings, e)] or waiting
    changes = [max(len(domain.places_of(e.saved.choice).items() - own.items()), 1) for e in waiting]
    return [e for e, count in zip(waiting, changes, strict=True) if count == min(changes)]


def _is_first_choice(standings: Standings, search: LocalSearch) -> bool:
    return search.saved.choice == standings.searches[0].saved.choice


def _lags(leader: LocalSearch, rivals: list[LocalSearch], tuning: Tuning) -> bool:
    """Whether the leader's own error is over half of a rival's, and so keeps it in the race."""
    if leader.asked < tuning.fit.steady_freedom:
        return not leader.is_hopeless
    errors = [rival.standing.error for rival in rivals if rival.standing]
    if leader.is_hopeless or not (leader.standing and errors):
        return False
    return leader.standing.error > min(errors) / 2
