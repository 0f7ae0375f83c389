"""Every number that tunes the adaptive method. The fit's are in `grsm.metamodel.priors`.

Lengths are shares of an input's range, and margins are in standard errors. *Tuned* marks a
heuristic that was chosen on the benchmarks, *usual* the textbook value for a trust-region method,
and *derived* one that follows from the reason given.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The trust region and its ratio test.
    first_radius: float = 0.3
    """Tuned: twice `first_width`, as far as a first plane can be believed."""
    least_radius: float = 1e-3
    """Tuned: keeps a run of bad luck from ending the search."""
    most_radius: float = 0.5
    """Derived: from the middle, this covers the box."""
    low_ratio: float = 0.25
    """Usual: a step that gains less than this share of its prediction shrinks the region."""
    high_ratio: float = 0.6
    """Tuned, near the usual 0.75: a step that gains more than this share may widen it."""
    full_step: float = 0.7
    """Tuned: a step longer than this share of the radius was held back by the region."""
    shrink: float = 0.5
    """Usual: after a poor step, the radius is this share of the step's length ..."""
    most_shrink: float = 0.25
    """Usual: ... and at least this share of what it was."""
    growth: float = 2.0
    """Usual: the radius's factor after a good, full step."""
    ratio_margin: float = 2.5
    """Tuned: added to a step's gain, so that noise alone seldom shrinks the region."""
    merit_penalty: float = 2.0
    """Derived: a merit function is exact if violations cost more than their multipliers."""
    cliff_changes: float = 2.0
    """Tuned: a run is over a cliff if it is worse by this many predicted changes ..."""
    cliff_deviations: float = 6.0
    """Derived: ... and by this many standard deviations, which normal noise all but never is."""

    surprise_deviations: float = 4.0
    """Derived: runs this far from a prediction contradict it, as noise seldom is in 24 rounds."""

    # The window. An input's signal is what it changes in the Lagrangian over a quarter of it.
    wide_range: float = 60.0
    """Tuned: a range this many times the start's size says nothing of the input's scale ..."""
    first_window: float = 4.0
    """Derived: ... so the first window is this many, and the first design varies it by 60%."""
    zoom_radius: float = 0.06
    """Tuned: below this radius the window shrinks instead, and the radius is ..."""
    radius_after_zoom: float = 0.2
    """Tuned: ... this share of the new window."""
    arrived: float = 0.1
    """Tuned: after a step shorter than this, a poor fit is due to the scale and not to travel."""
    material_misfit: float = 0.25
    """Tuned: the share of the tolerance above which a misfit is worth zooming in for."""
    misfit_zoom: float = 0.4
    """Tuned: the window's factor then."""
    least_signal: float = 8.0
    """Tuned: in deviations of one run. No input is zoomed in on until its signal is less."""
    lost_signal: float = 2.0
    """Tuned: an input with less is zoomed out of."""
    ample_signal: float = 1000.0
    """Tuned: with more, zooming in costs nothing, and a fit's rounding would soon matter."""
    ample_tolerances: float = 10.0
    """Derived: the fit resolves 1e-5 of its signal, so up to 1000 times this many need no zoom."""
    settled: float = 0.02
    """Tuned: the step must be shorter than this too, to end well inside the new window."""
    ample_zoom: float = 0.15
    """Tuned: the window's factor then."""
    signal_range: float = 1e-3
    """Tuned: a signal below this share of the strongest counts as lost, even without noise."""
    near_zero: float = 0.03
    """Tuned: an input within this share of the window from 0 may act on its own scale ..."""
    relative_signal: float = 35.0
    """Tuned: ... so with this signal its window shrinks to a few times that size ..."""
    most_zoom: float = 0.03
    """Tuned: ... by at most this factor in one round."""
    zoom_out: float = 4.0
    """Tuned: the window's factor for an input whose signal is lost, or whose step was held back."""
    least_window: float = 1e-9
    """Derived: settings keep 13 digits of their range, which leaves a window 4."""
    least_whole_steps: int = 8
    """Tuned: that a whole-number input's window spans."""
    window_middle: float = 0.25
    """Tuned: the window moves once the centre is farther than this from its middle."""

    # The step.
    objective_margin: float = 0.35
    """Tuned, times √k: chance fakes more gain the more inputs there are."""
    constraint_margin: float = 0.2
    """Tuned, times √k: small, so that runs fall on both sides of a binding limit."""
    failure_margin: float = 0.7
    """Tuned: the centre stays where the model more likely works than not, so that it is run."""
    stuck_step: float = 0.25
    """Tuned: a step shorter than this share of the radius makes no headway towards feasibility."""
    strayed_margin: float = 2.0
    """Derived: the search goes back to an answer that beats its next centre by this much."""
    optimistic_margin: float = 2.0
    """Derived: a stuck search looks where a limit holds with a chance of at least about 2.5%."""

    # The answer.
    answer_margin: float = 0.5
    """Tuned: on the objective, which keeps the answer where the fit knows it."""
    least_risk_share: float = 0.05
    """Tuned: of the risk, for each constraint however cheap its margin."""
    negligible_risk: float = 1e-3
    """Tuned: a constraint with less takes no share of the risk."""
    risk_used: float = 0.99
    """Derived: a little of the risk is left for the solver's rounding."""

    answer_share: float = 0.03
    """Tuned: of the budget, kept for the last round, at the answer and points more cautious ..."""
    least_answer_runs: int = 3
    """Tuned: ... and enough for a bold, a middling and a safe one."""
    rough_answer_share: float = 0.12
    """Tuned: the same, where a binding limit is so rough that only own runs can show it ..."""
    rough_limit: float = 0.3
    """Tuned: ... as its nugget is this share of a run's deviation ..."""
    rough_rungs: int = 3
    """Tuned: ... and the candidates that share those runs then."""
    most_rungs: int = 7
    """Tuned: more candidates would leave too few runs at each, and gain little."""
    safest_rung: float = 3.0
    """Tuned: in deviations of what a round may do to an estimate. Without it, all may fail ..."""
    lone_rung: float = 1.0
    """Tuned: ... but a search round's candidate may, as later rounds bring others."""
    rung_offset: float = 0.15
    """Tuned: the share of their spacing by which the other candidates are moved towards safety."""
    pending_worth: float = 0.5
    """Tuned: how far a run under way will move a limit's estimate, beside one at a candidate."""

    # The subproblem.
    slope_floor: float = 10.0
    """Tuned: standard errors added to a slope before scaling by it, in case it is flat."""
    lattice_moves: int = 5
    """Tuned: the most moves to a better whole-number neighbour."""
    most_mixed_integers: int = 4
    """Tuned: beside continuous inputs each neighbour costs a search, so only so many get them."""

    # The design.
    first_width: float = 0.15
    """Tuned: the half-width of the first design."""
    spare_widths: tuple[float, ...] = (0.0, 0.5, 1.0)
    """Derived: three levels, so that runs beyond a first two-level design show curvature ..."""
    spare_width_chances: tuple[float, ...] = (0.2, 0.3, 0.5)
    """Tuned: ... with most of the weight at the ends, which show slopes."""
    centre_share: float = 0.3
    """Tuned: of a round's runs, at its centre, so that they can overrule the fit."""
    candidates: int = 160
    """Tuned: two-level rows to pick from. More cost time, and gain little."""
    held_shares: tuple[float, ...] = (0.0, 0.3, 0.6)
    """Tuned: the shares of a candidate's inputs that stay at the centre."""
    narrowest: tuple[float, float] = (1e-3, 0.03)
    """Tuned: limits on the least half-width, which follows the spread of the plausible optima."""
    widest: float = 0.33
    """Tuned: the greatest half-width."""
    widest_with_seeds: float = 0.1
    """Tuned: the same, where the noise follows the seed ..."""
    widest_for_events: float = 0.14
    """Tuned: ... and where a limit is on a chance, or an output is an event."""
    overshoot: float = 1.5
    """Tuned: widths are drawn up to this many times `widest`, so that it is often among them."""
    most_warp: float = 1.5
    """Tuned: the logarithm of the most by which a candidate's distance from a pole changes."""
    design_draws: int = 32
    """Tuned: plausible optima that a round is to tell apart."""
    slope_weight: float = 0.005
    """Tuned: the weight of the slopes in all directions, against the expected loss."""
    near_limit: float = 5.0
    """Tuned: a constraint within this many standard errors of its limit may bind."""
    binding_level_weight: float = 2.0
    """Derived: the answer backs off from a binding limit by about two standard errors."""
    other_level_weight: float = 0.05
    """Tuned: the weight of any other response's level."""
    failure_aversion: float = 1.0
    """Tuned: a candidate's worth is multiplied by this power of its chance of working."""
    most_points: tuple[int, int, int] = (24, 2, 8)
    """Tuned: a round has up to max(24, 2k + 8) points and then replicates, to keep fits cheap."""

    # Compass search.
    compass_share: float = 0.6
    """Tuned: of a round's runs. The rest keep the fit going, which alone can show `optimal`."""
    compass_reach: float = 0.2
    """Tuned: the longest probe, as a share of the box ..."""
    compass_windows: float = 50.0
    """Tuned: ... and in windows, so that a box that is far too wide does not waste them all."""
    compass_span: float = 100.0
    """Tuned: the longest probe over the shortest."""

    # Common random numbers.
    trial_block: int = 4
    """Tuned: the points that share a seed at first, to show whether that helps ..."""
    trial_runs: int = 12
    """Tuned: ... for this many times k + 2 runs. If it has not by then, only pairs do."""
    seed_distance: float = 0.1
    """Tuned: seeds matter if runs this far apart ..."""
    least_correlation: float = 0.25
    """Tuned: ... have more correlation than this."""
    largest_block: tuple[int, int] = (6, 16)
    """Derived: k + 2 points show a seed's slopes, and more tell little else; within these."""
    centre_share_with_seeds: float = 0.15
    """Tuned: for `centre_share` where seeds matter, since the centre's runs share none."""

    # The size of a round.
    round_growth: float = 0.15
    """Tuned: a round adds this share of the runs so far ..."""
    rounds_in_budget: tuple[int, int] = (80, 14)
    """Tuned: ... but from 1/80 to 1/14 of the budget, which makes about 24 rounds."""
    fewest_rounds: int = 7
    """Tuned: a small budget is cut into this many rounds, even if each then fits no plane."""
    last_round: float = 1.5
    """Derived: the rest of the budget joins a round if it would make less than half of one."""

    # Stopping.
    screening_quantile: float = 0.9
    """Tuned: the full verdict is worked out once this share of a few draws is within tolerance."""
    late_poll: float = 1.3
    """Tuned: near the budget's end a poll is run up to this many tolerances, as its runs help."""
    poll_share: float = 0.12
    """Tuned: the most of the budget that a poll takes, beyond its near points."""
    poll_rungs: int = 3
    """Tuned: the fewest candidates to run with a poll, so that one of them is shown feasible."""
    suspects: int = 2
    """Tuned: the most points that a round runs again, to tell a cliff from a spike."""
    flag_runs: int = 3
    """Derived: one run and two repeats, which is what shows a broken flag to be exact."""
    suspect_deviations: float = 2.5
    """Tuned: a single run this far from what the others predict is a suspect."""
    glaring_deviations: float = 3.5
    """Tuned: while a single run is this far off, the search does not stop as `optimal`."""
    stalled_rounds: int = 5
    """Tuned: rounds in a row with no way towards the feasible region, after which it stops."""


TUNING = Tuning()
