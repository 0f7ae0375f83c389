"""The tuning of the adaptive search, and of `verify`.

Lengths are shares of the window, and margins are in standard errors.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchTuning:
    # Discrete inputs.
    coarse_step: float = 0.02
    """Tuned: an input with a step this long does not pass for continuous."""
    few_values: int = 8
    """Tuned: so few values may be codes in no true order, and cost little to try."""
    try_few_values: bool = True
    """Rule: each value of such an input is run in the search."""
    untried_runs: int = 2
    """Tuned: the runs of each such value, so that one run's luck does not decide."""

    # The trust region and its ratio test.
    first_radius: float = 0.3
    """Tuned: twice `first_width`, as far as a first plane can be believed."""
    least_radius: float = 1e-3
    """Tuned: keeps a run of bad luck from ending the search."""
    most_radius: float = 0.5
    """Derived: from the middle, this covers the window."""
    low_ratio: float = 0.25
    """Usual: a step that gains less than this share of its prediction shrinks the region."""
    high_ratio: float = 0.6
    """Tuned, near the usual 0.75: a step that gains more than this share may widen it."""
    full_step: float = 0.7
    """Tuned: a step longer than this share of the radius was held back by the region."""
    shrink: float = 0.5
    """Usual: after a poor step, the radius is this share of the step's length."""
    most_shrink: float = 0.25
    """Usual: the least share of the radius that a poor step leaves."""
    growth: float = 2.0
    """Usual: the radius's factor after a good, full step."""
    ratio_margin: float = 2.5
    """Tuned: added to a step's gain, so that noise alone seldom shrinks the region."""
    merit_penalty: float = 2.0
    """Derived: a merit function is exact if violations cost more than their multipliers."""
    retreat_from_cliffs: bool = True
    """Rule: a step is taken back if all runs at its end fail, or are far worse than predicted."""
    cliff_changes: float = 2.0
    """Tuned: far worse is by this many predicted changes, beyond all noise."""

    # The window. An input's signal is what it changes in the Lagrangian over a quarter of it.
    narrow_first_window: bool = True
    """Rule: in a range that dwarfs the start, the first window follows the start's size."""
    wide_range: float = 60.0
    """Tuned: a range dwarfs the start if it is this many times the start's size."""
    first_window: float = 4.0
    """Derived: times that size, so that the first design varies the start by 60%."""
    zoom_with_radius: bool = True
    """Rule: the window shrinks in place of a trust region that has become small."""
    zoom_radius: float = 0.06
    """Tuned: the radius below which it does."""
    radius_after_zoom: float = 0.2
    """Tuned: the radius in a window that has shrunk."""
    zoom_on_misfit: bool = True
    """Rule: the window shrinks where runs contradict the fit after a short step."""
    arrived: float = 0.1
    """Tuned: after a step shorter than this, a poor fit is due to the scale and not to travel."""
    material_misfit: float = 0.25
    """Tuned: the share of the tolerance above which a misfit is worth zooming in for."""
    misfit_zoom: float = 0.4
    """Tuned: the window's factor for a misfit."""
    zoom_on_ample_signal: bool = True
    """Rule: the window shrinks where the signals dwarf the noise and the tolerance."""
    ample_signal: float = 1000.0
    """Tuned: with more, zooming in costs nothing, and a fit's rounding would soon matter."""
    ample_tolerances: float = 10.0
    """Derived: the fit resolves 1e-5 of its signal, so up to 1000 times this many need no zoom."""
    settled: float = 0.02
    """Tuned: the longest step that ends well inside the window after such a zoom."""
    ample_zoom: float = 0.15
    """Tuned: the window's factor for an ample signal."""
    least_signal: float = 8.0
    """Tuned: in deviations of one run. No input is zoomed in on until its signal is less."""
    zoom_near_zero: bool = True
    """Rule: the window of a strong input near 0 shrinks to a few times that input's size."""
    near_zero: float = 0.03
    """Tuned: an input this near to 0 may act on its own scale."""
    relative_signal: float = 35.0
    """Tuned: a strong input's signal is this many times the noise and the tolerance."""
    strong_share: float = 0.25
    """Tuned: a strong input's signal is also this share of the strongest."""
    most_zoom: float = 0.03
    """Tuned: the least factor of such a window in one round."""
    zoom_out: bool = True
    """Rule: the window grows in an input whose signal is lost, or whose step was held back."""
    zoom_out_factor: float = 4.0
    """Tuned: by how much it then grows."""
    lost_signal: float = 2.0
    """Tuned: in deviations of one run, a signal that counts as lost."""
    signal_range: float = 1e-3
    """Tuned: a signal below this share of the strongest counts as lost, even without noise."""
    least_window: float = 1e-9
    """Derived: settings keep 13 digits of their range, which leaves a window 4."""
    least_whole_steps: int = 8
    """Tuned: that a whole-number input's window spans."""
    window_middle: float = 0.25
    """Tuned: the window moves once the centre is farther than this from its middle."""
    alike_windows: float = 0.1
    """Tuned: a relative change of width that a fit's hyperparameters hardly notice."""
    rounds_for_a_window: int = 2
    """Tuned: with fewer of the smallest rounds left, the window keeps its size."""

    # The step.
    objective_margin: float = 0.35
    """Tuned, times √k: chance fakes more gain the more inputs there are."""
    constraint_margin: float = 0.2
    """Tuned, times √k: small, so that runs fall on both sides of a binding limit."""
    failure_margin: float = 0.7
    """Tuned: the centre stays where the model more likely works than not, so that it is run."""
    explore_plateaus: bool = True
    """Rule: a search that is stuck outside the feasible region goes where the fits know least."""
    stuck_step: float = 0.25
    """Tuned: a step shorter than this share of the radius makes no headway towards feasibility."""
    optimistic_margin: float = 2.0
    """Derived: a stuck search looks where a limit holds with a chance of at least about 2.5%."""
    follow_better_runs: bool = True
    """Rule: the search moves to a point whose runs clearly beat the fit's next centre."""
    keep_incumbent: bool = True
    """Rule: an earlier answer that the search has left is judged again, by a fit of its own."""
    return_to_answer: bool = True
    """Rule: a search that has strayed from its answer to somewhere worse goes back."""
    strayed_margin: float = 2.0
    """Derived: by how much the answer must then beat the next centre."""
    at_the_start: float = 0.005
    """Tuned: of the box. Earlier data this near hold the start, but for rounding in their file."""

    # The subproblem.
    slope_floor: float = 10.0
    """Tuned: standard errors added to a slope before scaling by it, in case it is flat."""
    solver_iterations: int = 60
    """Tuned: the most of one SLSQP search."""
    restoring_depth: float = 1e-4
    """Tuned: how far into the feasible region a search for it goes."""
    lattice_moves: int = 5
    """Tuned: the most moves to a better whole-number neighbour."""
    most_mixed_integers: int = 4
    """Tuned: beside continuous inputs each neighbour costs a search, so only so many get them."""

    # Candidates for the answer.
    least_risk_share: float = 0.05
    """Tuned: of the risk, for each constraint however cheap its margin."""
    negligible_risk: float = 1e-3
    """Tuned: a constraint with less takes no share of the risk."""
    risk_used: float = 0.99
    """Derived: a little of the risk is left for the solver's rounding."""
    most_rungs: int = 7
    """Tuned: candidates in a ladder. More would leave too few runs at each, and gain little."""
    safest_rung: float = 3.0
    """Tuned: the last one's margin, in deviations of what the round may do to an estimate."""
    lone_rung: float = 1.0
    """Tuned: the same for a search round's only candidate, which later rounds can replace."""
    rung_offset: float = 0.15
    """Tuned: the share of their spacing by which the other candidates are moved towards safety."""
    pending_worth: float = 0.5
    """Tuned: how far a run under way will move a limit's estimate, beside one at a candidate."""
    search_run_worth: int = 3
    """Tuned: so many runs of a search round move it as far as one at a candidate."""
    poll_run_worth: int = 2
    """Tuned: the same for the runs of a poll."""
    repeat_lucky_answer: bool = True
    """Rule: an answer that beats the candidates is run again, since it may have been lucky."""
    lucky_rung: int = 3
    """Tuned: in a ladder it is compared with the candidate one in so many from the boldest."""

    # The last round.
    answer_share: float = 0.03
    """Tuned: of the budget, kept for the candidates for the answer."""
    least_answer_runs: int = 3
    """Tuned: enough for a bold, a middling and a safe candidate."""
    longer_rough_answer: bool = True
    """Rule: more is kept where only a point's own runs can show that a binding limit holds."""
    rough_answer_share: float = 0.12
    """Tuned: the share of the budget then."""
    rough_limit: float = 0.3
    """Tuned: that is so where the limit's nugget is this share of a run's deviation."""
    rough_rungs: int = 3
    """Tuned: the candidates that share those runs."""

    # The design.
    first_width: float = 0.15
    """Tuned: the half-width of the first design."""
    retry_widening: float = 2.0
    """Tuned: its factor for another first design, after every run has failed."""
    spare_widths: tuple[float, ...] = (0.0, 0.5, 1.0)
    """Derived: three levels, so that runs beyond a first two-level design show curvature."""
    spare_width_chances: tuple[float, ...] = (0.2, 0.3, 0.5)
    """Tuned: the chances of those levels. The ends, which show slopes, get most."""
    centre_share: float = 0.3
    """Tuned: of a design's runs, at its centre, so that they can overrule the fit."""
    centre_share_with_seeds: float = 0.15
    """Tuned: the same where seeds matter, since the centre's runs share none."""
    exact_centre_runs: int = 2
    """Derived: without noise, a run and one repeat are all that the centre needs."""
    design_candidates: int = 160
    """Tuned: two-level rows to pick from. More cost time, and gain little."""
    held_shares: tuple[float, ...] = (0.0, 0.3, 0.6)
    """Tuned: the shares of such a row's inputs that stay at the centre."""
    narrowest: tuple[float, float] = (1e-3, 0.03)
    """Tuned: limits on the least half-width, which follows the spread of the plausible optima."""
    widest: float = 0.33
    """Tuned: the greatest half-width."""
    widest_with_seeds: float = 0.1
    """Tuned: the greatest where the noise follows the seed."""
    widest_for_events: float = 0.14
    """Tuned: the greatest where a limit is on a chance, or an output is an event."""
    overshoot: float = 1.5
    """Tuned: widths are drawn up to this many times the greatest, so that it is often among
    them."""
    most_warp: float = 1.5
    """Tuned: the logarithm of the most by which a point's distance from a pole changes."""
    design_draws: int = 32
    """Tuned: plausible optima that a round is to tell apart."""
    slope_weight: float = 0.005
    """Tuned: the weight of the slopes in all directions, against the expected loss."""
    near_limit: float = 5.0
    """Tuned: a constraint within this many standard errors of its limit may bind."""
    binding_level_weight: float = 2.0
    """Derived: the answer backs off from a binding limit by about two standard errors."""
    other_level_weight: float = 0.05
    """Tuned: the weight of any other criterion's level."""
    most_points: tuple[int, int, int] = (24, 2, 8)
    """Tuned: a round has up to max(24, 2k + 8) points and then replicates, to keep fits cheap."""
    repeat_suspects: bool = True
    """Rule: points whose runs may be a cliff, a spike or mere chance are run again."""
    repeat_share: float = 1 / 3
    """Tuned: the most of a round that goes to such points, and to values that are untried."""
    suspects: int = 2
    """Tuned: the most such points in a round."""

    # Compass search.
    compass: bool = True
    """Rule: without noise, an answer that has stopped improving gets probes along each axis."""
    compass_share: float = 0.6
    """Tuned: of a round's runs. The rest keep the fit going, which alone can show `optimal`."""
    compass_reach: float = 0.2
    """Tuned: the longest probe, as a share of the box."""
    compass_windows: float = 50.0
    """Tuned: the longest in windows, so that a box that is far too wide does not waste them all."""
    compass_span: float = 100.0
    """Tuned: the longest probe over the shortest."""

    # Common random numbers.
    trial_block: int = 4
    """Tuned: the points that share a seed at first, to show whether that helps."""
    trial_runs: int = 12
    """Tuned: that lasts for this many times k + 2 runs. If it has not helped, pairs share one."""
    seed_distance: float = 0.1
    """Tuned: the typical distance of two points on one seed."""
    least_correlation: float = 0.25
    """Tuned: seeds matter if runs so far apart have more correlation than this."""
    small_block: int = 3
    """Tuned: the points on one seed that are tried between one and the largest block."""
    largest_block: tuple[int, int] = (6, 16)
    """Derived: limits on k + 2 points, which show a seed's slopes. More tell little else."""

    # The size of a round.
    round_growth: float = 0.15
    """Tuned: a round adds this share of the runs so far."""
    rounds_in_budget: tuple[int, int] = (80, 14)
    """Tuned: a round has from 1/80 to 1/14 of the budget, which makes about 24 rounds."""
    fewest_rounds: int = 7
    """Tuned: a small budget is cut into this many rounds, even if each then fits no plane."""
    last_round: float = 1.5
    """Derived: the rest of the budget joins a round if it would make less than half of one."""

    # Stopping.
    screening_quantile: float = 0.9
    """Tuned: the full gap bound is worked out once this share of a few draws is within
    tolerance."""
    late_poll: float = 1.3
    """Tuned: near the budget's end a poll is run up to this many tolerances, as its runs help."""
    poll_share: float = 0.12
    """Tuned: the most of the budget that a poll takes, beyond its near points."""
    poll_rungs: int = 3
    """Tuned: the fewest candidates to run with a poll, so that one of them is shown feasible."""
    stalled_rounds: int = 5
    """Tuned: rounds in a row with no way towards the feasible region, after which it stops."""
    failures_to_give_up: int = 8
    """Derived: seeds without a success. Even if half of all seeds fail, one study in 256 starts
    so."""

    # Verifying a given point.
    verify_rounds: int = 6
    """Tuned: the rounds that its budget is cut into."""
    verify_slope_weight: float = 0.1
    """Tuned: more than `slope_weight`, since the KKT test rests on the slopes."""
