"""The tuning of the race between several starts or choices."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RaceTuning:
    # The survey.
    survey_share: float = 0.12
    """Tuned: of the budget, spread over the box to find places to start from."""
    survey_runs_a_start: int = 4
    """Tuned: the fewest survey runs for each start."""
    most_survey: int = 3
    """Tuned: the survey takes at most one in so many runs."""
    survey_oversampling: int = 8
    """Tuned: Sobol points for each run, so that a small region gets points of its own."""
    glance: bool = True
    """Rule: the first round runs the start once with other choices, in case its own always
    fails."""
    most_glances: int = 20
    """Tuned: those take at most one in so many runs."""

    # Sharing the budget.
    race_share: float = 0.6
    """Tuned: of the budget, for the survey and the race. The rest is the winner's."""
    admission_share: float = 0.8
    """Tuned: of the race's runs, that first trials may take. The rest tells the best apart."""
    overrun: float = 1.15
    """Tuned: searches change ranks, and may then take this many times the race's runs."""
    trial_discount: float = 1.5
    """Tuned: a trial is an equal share of the race's runs, divided by this."""
    trial_rounds: tuple[int, int] = (2, 4)
    """Tuned: the fewest and the most of the smallest rounds that a trial has."""
    round_growth: float = 0.3
    """Tuned: a search's round adds this share of its runs. It is twice the usual, to save fits."""
    horizon: tuple[int, int] = (4, 7)
    """Tuned: a racing search is told that so many of its rounds and so many of the smallest remain,
    so that it does not wind up."""
    last_switch: float = 0.15
    """Tuned: with less than this share of the budget left, only the leader goes on."""
    most_rivals: int = 8
    """Tuned: that get runs in one round, once the leader's own search has stopped."""
    lagging_leader: float = 0.5
    """Tuned: the leader runs beside them while its error is above this share of theirs."""
    least_replications: int = 4
    """Tuned: of one choice in a round, where only choices vary."""

    # Ending a search.
    merge_searches: bool = True
    """Rule: searches that have met are joined."""
    meeting_distance: float = 0.07
    """Tuned: they have met if their answers and their centres are this near, in the window."""
    ruling_margin: float = 2.5
    """Derived: in standard errors. Only the best rival can be ruled out wrongly, but in any
    round."""
    hopeless_risk: float = 0.999
    """Derived: where only choices vary, one that so surely breaks a limit is out."""
    least_plain_runs: int = 16
    """Tuned: of a choice without a fit, before it is ruled out. Fewer hide a skewed tail."""
    failures_to_give_up: int = 16
    """Tuned: twice a whole study's, as giving up a search clears the way for `optimal`."""
    rounds_to_give_up: int = 3
    """Derived: the fewest rounds for those failures. The later ones reach all over the box."""
