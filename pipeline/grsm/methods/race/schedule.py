"""Which searches get the next round's runs.

Every search has a trial. After that, the one of rank r by its promise is due the share
1 / (H · max(r, 2)) of the race's runs, as in successive rejects; H makes these add up to 1.
One that is ruled out gets no more. Then the most promising goes on alone. If it stops with runs to
spare, those go to the rivals that are not ruled out yet.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from grsm.methods.race import tuning
from grsm.methods.race.entrant import Entrant
from grsm.methods.race.field import Field
from grsm.problem.responses import HUGE


class Heat(NamedTuple):
    entrants: list[Entrant]
    alone: bool = False
    """Its one search has the rest of the budget, and may poll and stop."""


def heats(field: Field, spent: int, remaining: int) -> Iterator[Heat]:
    """The next round's, and then those to fall back on if its searches have stopped.

    `spent` are the runs since the race began.
    """
    budget, leader = spent + remaining, field.leader
    for entrant in field.entrants:
        if entrant.search.state and entrant.search.state.poll:
            yield Heat([entrant], alone=True)
    race, least = tuning.RACE_SHARE * budget, least_round(field)
    fair = race / len(field.entrants) / 1.5
    trial = min(max(fair, tuning.TRIAL_ROUNDS[0] * least), tuning.TRIAL_ROUNDS[1] * least)
    running = _contenders(field)
    # Searches with other choices begin where the first ones have got to in their trials.
    on_trial = any(entrant.asked < trial for entrant in running)
    waiting = [e for e in _waiting(field) if e.search.origin and _is_first_choice(field, e)]
    room = max(int((tuning.ADMISSION_SHARE * race - spent) // trial), not running)
    admitted = (waiting or ([] if on_trial else _waiting(field)))[:room]
    if spent < tuning.OVERRUN * race and (
        admitted or len(running) > 1 or (room and _waiting(field))
    ):
        begun = sum(entrant.has_begun for entrant in field.entrants) + len(admitted)
        harmonic = np.sum(1 / np.maximum(np.arange(1, begun + 1), 2))
        ranks = np.maximum(np.arange(1, len(running) + 1), 2)
        due = np.maximum(race / harmonic / ranks * (not (room and _waiting(field))), trial)
        yield Heat(
            [*(e for e, runs in zip(running, due, strict=True) if e.asked < runs), *admitted]
        )

    running = _contenders(field)
    favourite = min(running, key=lambda entrant: _promise(entrant, +1), default=leader)
    if remaining < tuning.LAST_SWITCH * budget or not (favourite and favourite.standing):
        favourite = leader
    for first in dict.fromkeys([favourite, leader]):
        if first and not first.is_hopeless:
            yield Heat([first], alone=True)
    others = [e for e in [*_contenders(field), *_waiting(field)] if e is not leader]
    for place in range(0, len(others), tuning.MOST_RIVALS):
        rivals = others[place : place + tuning.MOST_RIVALS]
        yield Heat([*rivals, *([leader] if leader and _lags(leader, rivals) else [])])


def least_round(field: Field) -> int:
    """A plane, and two runs to spare."""
    return field.problem.space.k + 3


def _contenders(field: Field) -> list[Entrant]:
    """The most promising first."""
    running = [e for e in field.entrants if e.has_begun and not field.is_ruled_out(e)]
    return sorted(running, key=lambda entrant: _promise(entrant, -1))


def _promise(entrant: Entrant, errors: int) -> tuple[float, float]:
    standing = entrant.standing
    if standing is None or standing.promise >= HUGE:
        return HUGE, standing.risk if standing else 0.0
    return standing.promise + errors * min(standing.error, HUGE / 2), 0.0


def _waiting(field: Field) -> list[Entrant]:
    """The next wave: those whose choices differ least from the leader's.

    Further starts with other choices wait until every choice has been tried.
    """
    domain = field.problem.space.domain
    own = domain.places_of(
        field.leader.search.choice if field.leader else field.problem.space.choice
    )
    waiting = [e for e in field.entrants if not e.has_begun and not field.is_ruled_out(e)]
    waiting = [e for e in waiting if e.search.inherits or _is_first_choice(field, e)] or waiting
    changes = [
        max(len(domain.places_of(e.search.choice).items() - own.items()), 1) for e in waiting
    ]
    return [e for e, count in zip(waiting, changes, strict=True) if count == min(changes)]


def _is_first_choice(field: Field, entrant: Entrant) -> bool:
    return entrant.search.choice == field.entrants[0].search.choice


def _lags(leader: Entrant, rivals: list[Entrant]) -> bool:
    """Whether the leader's own error is a good part of what keeps a rival in the race."""
    if leader.asked < tuning.LEAST_PLAIN_RUNS:
        return not leader.is_hopeless
    errors = [rival.standing.error for rival in rivals if rival.standing]
    if leader.is_hopeless or not (leader.standing and errors):
        return False
    return 2 * leader.standing.error > min(errors)
