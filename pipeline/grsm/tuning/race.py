"""The tuning of the race between several starts or choices."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RaceTuning:
    # The survey.
    survey_share: float = 0.12
    """Tuned: the share of the budget that is spread over the box to find places to start from."""
    most_survey: int = 3
    """Tuned: the survey takes at most one run in this many."""
    survey_oversampling: int = 8
    """Tuned: the Sobol points drawn for each survey run under input constraints, so that a small
    region gets points of its own."""

    # Sharing the budget.
    race_share: float = 0.7
    """Tuned: the share of the budget for the survey and the race. The rest is the winner's."""
    admission_share: float = 0.7
    """Tuned: the share of the race's runs that trials may take. The rest tells the best apart."""
    trial_rounds: tuple[int, int] = (2, 4)
    """Tuned: the shortest and the longest trial, in rounds of the smallest size."""
    horizon: tuple[int, int] = (4, 7)
    """Tuned: the runs that a racing search is told remain, so that it does not wind up: a number of
    its own rounds, plus a number of the smallest."""
    last_switch: float = 0.15
    """Tuned: with less than this share of the budget left, only the leader goes on."""
    most_rivals: int = 8
    """Tuned: the most rivals that get runs in one round, once the leader's search has stopped."""

    # Where only choices or plans vary.
    growth: float = 0.5
    """Usual: each round adds this share to an entrant's runs, which wastes a fifth at most."""
    risk_shares: tuple[float, float, float] = (0.45, 0.25, 0.3)
    """Usual: the shares of the risk for an infeasible leader, for the best being taken for
    infeasible, and for its being taken for no better than the leader."""

    # A trade-off.
    scouting_share: float = 0.2
    """Usual: the share of the budget that finds the ends of a curve whose levels are not given."""

    # Ending a search.
    merge_searches: bool = True
    """Rule: searches that have met are joined. See `test_searches_that_meet_are_joined`."""
    meeting_distance: float = 0.07
    """Tuned: two searches have met if their answers and their centres are within this share of the
    window."""
    ruling_margin: float = 2.5
    """Derived: the standard errors of margin for ruling a search out. Only the best rival can be
    ruled out wrongly, but in any round."""
    rounds_to_give_up: int = 3
    """Derived: the fewest rounds before a failing search is given up. The later ones reach all over
    the box."""
