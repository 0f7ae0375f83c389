"""The numbers that tune a race. They are marked as in `grsm.methods.adaptive.tuning`."""

SURVEY_SHARE = 0.12
"""Tuned: of the budget, spread over the box to find places to start from ..."""
SURVEY_RUNS_A_START = 4
"""Tuned: ... but at least this many for each, while that is under a third of the budget."""
RACE_SHARE = 0.6
"""Tuned: of the budget, for the survey and the race. The rest is the winner's."""
ADMISSION_SHARE = 0.8
"""Tuned: of the race's runs, that first trials may take. The rest tells the best of them apart."""
OVERRUN = 1.15
"""Tuned: searches change ranks, and may then take this many times the race's runs."""
TRIAL_ROUNDS = (2, 4)
"""Tuned: the fewest and the most rounds of k + 3 runs that every search gets."""
ROUND_GROWTH = 0.3
"""Tuned: a search's round adds this share of its runs. It is twice the usual, to save fits."""
LAST_SWITCH = 0.15
"""Tuned: with less than this share of the budget left, only the search with the answer goes on."""
MOST_RIVALS = 8
"""Tuned: that get runs in one round, once the leader's own search has stopped."""
MEETING_DISTANCE = 0.07
"""Tuned: searches whose answers and centres are this near, in the window, have met."""
RULING_MARGIN = 2.5
"""Derived: in standard errors. Only the best rival can be ruled out wrongly, but in any round."""
HOPELESS_RISK = 0.999
"""Derived: where only choices vary, one that so surely breaks a limit stays out of the race."""
LEAST_PLAIN_RUNS = 16
"""Tuned: of a choice without a fit, before it is ruled out; fewer hide a skewed tail."""
FAILURES_TO_GIVE_UP = 16
"""Tuned: twice a whole study's, as giving up a search clears the way for `optimal` ..."""
ROUNDS_TO_GIVE_UP = 3
"""Derived: ... and in so many rounds, of which the later ones reach all over the box."""
