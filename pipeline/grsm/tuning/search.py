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
    """Tuned: an input with up to this many values has each tried. They may be codes in no true
    order, and cost little to try."""
    try_few_values: bool = True
    """Rule: each value of an input with at most `few_values` is run in the search."""
    untried_runs: int = 2
    """Tuned: the runs at each untried value of an input with few, so that luck does not decide."""

    # The trust region and its ratio test.
    first_radius: float = 0.3
    """Tuned: the first trust radius. At twice `first_width`, it is as far as a first plane
    holds."""
    least_radius: float = 1e-3
    """Tuned: the least trust radius, which keeps a run of bad luck from ending the search."""
    most_radius: float = 0.5
    """Derived: the greatest trust radius. From the middle, it covers the window."""
    low_ratio: float = 0.25
    """Usual: a step that gains less than this share of its prediction shrinks the region."""
    high_ratio: float = 0.6
    """Tuned, near the usual 0.75: a step that gains more than this share of its prediction may
    widen the region."""
    full_step: float = 0.7
    """Tuned: a step longer than this share of the radius was held back by the region."""
    shrink: float = 0.5
    """Usual: after a poor step, the radius is this share of the step's length."""
    most_shrink: float = 0.25
    """Usual: the least share of the radius that a poor step leaves."""
    growth: float = 2.0
    """Usual: the radius's factor after a good, full step."""
    ratio_margin: float = 2.5
    """Tuned: the margin added to a step's gain, so that noise alone seldom shrinks the region."""
    merit_penalty: float = 2.0
    """Derived: the merit function's penalties over the multipliers. It is exact if this exceeds
    1."""
    retreat_from_cliffs: bool = True
    """Rule: a step is taken back if all runs at its end fail, or are far worse than predicted."""
    cliff_changes: float = 2.0
    """Tuned: a run at a step's end is far worse than predicted if it is so by this many times the
    predicted change, beyond all noise."""

    # The window. A direction's signal is its effect on the Lagrangian over a quarter of the window.
    narrow_first_window: bool = True
    """Rule: in a range that dwarfs the start, the first window follows the start's size."""
    wide_range: float = 60.0
    """Tuned: a range dwarfs the start if it is this many times the start's size."""
    first_window: float = 4.0
    """Derived: the first window's width over the start's size, in a range that dwarfs the start.
    The first design then varies the start by 60%."""
    turn_frame: bool = True
    """Rule: the window turns to lie along a slanting valley."""
    slanting: float = 4.0
    """Tuned: the window first turns once the curvature differs by this factor between two
    directions, with each input scaled to the same curvature."""
    zoom_with_radius: bool = True
    """Rule: the window shrinks in place of a trust region that has become small."""
    zoom_radius: float = 0.06
    """Tuned: the trust radius below which the window shrinks in its place."""
    radius_after_zoom: float = 0.2
    """Tuned: the trust radius in a window that has shrunk."""
    arrived: float = 0.1
    """Tuned: the share of a window that has shrunk which the last step may take up. After a longer
    step, a poor fit is due to travel and not to the scale."""
    material_misfit: float = 0.25
    """Tuned: the share of the tolerance above which a misfit is worth zooming in for."""
    misfit_zoom: float = 0.4
    """Tuned: the factor on the window's width after a misfit."""
    most_blur: float = 5.0
    """Tuned: the window shrinks until a run a quarter of its width away misses the fit by at most
    this many times the noise at the centre. Blurred runs tell little, and bend the fit."""
    most_zoom: float = 0.15
    """Tuned: the least factor on the window's width for blur, which leaves it some runs."""
    least_signal: float = 8.0
    """Tuned: the least signal that zooming in leaves an input, in deviations of one run."""
    zoom_near_zero: bool = True
    """Rule: the window of a strong input near 0 shrinks to a few times that input's size."""
    near_zero: float = 0.03
    """Tuned: an input that cannot change sign may act on its own scale this near to 0. It is
    also the least factor on its window in one round."""
    relative_signal: float = 35.0
    """Tuned: a strong input's signal is this many times the noise and the tolerance."""
    strong_share: float = 0.25
    """Tuned: a strong input's signal exceeds this share of the strongest."""
    zoom_out: bool = True
    """Rule: the window grows in an input whose signal is lost, or whose step was held back."""
    zoom_out_factor: float = 4.0
    """Tuned: the factor on the window's width in an input in which it grows."""
    lost_signal: float = 2.0
    """Tuned: a signal below this many deviations of one run counts as lost."""
    signal_range: float = 1e-3
    """Tuned: a signal below this share of the strongest counts as lost, even without noise."""
    least_window: float = 1e-9
    """Derived: the least width of a window, as a share of the box. Settings keep 13 digits of their
    range, which leaves such a window 4."""
    least_whole_steps: int = 8
    """Tuned: the fewest steps that a whole-number input's window spans."""
    window_middle: float = 0.25
    """Tuned: the window moves once the centre is farther than this from its middle."""
    alike_windows: float = 0.1
    """Tuned: windows count as alike if their widths differ by at most this share, which a fit's
    hyperparameters hardly notice."""
    rounds_for_a_window: int = 2
    """Tuned: with no more than this many of the smallest rounds left, the window keeps its size."""

    # The step.
    objective_margin: float = 0.35
    """Tuned: a step's margin on the objective, to be multiplied by √k. Chance fakes more gain the
    more inputs there are."""
    constraint_margin: float = 0.2
    """Tuned: a step's margin on each limit, to be multiplied by √k. It is small, so that runs fall
    on both sides of a binding limit."""
    reserve: bool = True
    """Rule: a step also keeps the margin from each noisy limit that the answer will need."""
    failure_margin: float = 0.7
    """Tuned: a step's margin from a region in which runs fail. The centre stays where the model
    more likely works than not, so that it is run."""
    explore_plateaus: bool = True
    """Rule: a search that is stuck outside the feasible region goes where the fits know least."""
    stuck_step: float = 0.25
    """Tuned: a step shorter than this share of the radius makes no headway towards feasibility."""
    optimistic_margin: float = 2.0
    """Derived: the margin in a limit's favour with which a stuck search looks for feasibility. The
    limit then holds with a chance of at least about 2.5%."""
    follow_better_runs: bool = True
    """Rule: the search moves to a point whose runs clearly beat the fit's next centre."""
    keep_incumbent: bool = True
    """Rule: an earlier answer that the search has left is judged again, by a fit of its own."""
    return_to_answer: bool = True
    """Rule: a search that has strayed from its answer to somewhere worse goes back."""
    strayed_margin: float = 2.0
    """Derived: the margin by which the answer must beat the next centre for the search to go
    back."""
    at_the_start: float = 0.005
    """Tuned: earlier data within this share of the box from the start hold it, but for rounding in
    their file."""

    # The subproblem.
    slope_floor: float = 10.0
    """Tuned: standard errors added to a slope before scaling by it, in case it is flat."""
    solver_iterations: int = 60
    """Tuned: the most iterations of one SLSQP search."""
    restoring_depth: float = 1e-4
    """Tuned: how far into the feasible region the solver goes when it restores feasibility."""
    lattice_moves: int = 5
    """Tuned: the most moves to a better whole-number neighbour."""
    trade_whole_inputs: bool = True
    """Rule: a step may trade up to four whole-number inputs for one another."""
    trades: int = 128
    """Derived: the moves that are paired into trades, and the trades that are then tried. It is
    every move of eight inputs."""
    most_mixed_integers: int = 4
    """Tuned: the most whole-number inputs whose neighbours are tried beside continuous inputs,
    where each neighbour costs a search."""

    # Candidates for the answer.
    least_risk_share: float = 0.05
    """Tuned: the least share of the risk that a constraint gets, however cheap its margin."""
    negligible_risk: float = 1e-3
    """Tuned: a constraint that is broken with less than this chance takes no share of the risk."""
    risk_used: float = 0.99
    """Derived: the share of the allowed risk that candidates use. The rest is for the solver's
    rounding."""
    most_rungs: int = 7
    """Tuned: the most candidates in a ladder. More would leave too few runs at each, for little
    gain."""
    safest_rung: float = 3.0
    """Tuned: the safest candidate's margin, in deviations of what the round may do to an
    estimate."""
    lone_rung: float = 1.0
    """Tuned: the margin of a search round's only candidate, which later rounds can replace, in the
    units of `safest_rung`."""
    rung_offset: float = 0.15
    """Tuned: the share of their spacing by which all candidates but the safest move towards
    safety."""
    pending_worth: float = 0.5
    """Tuned: how far a run under way will move a limit's estimate, relative to one at a
    candidate."""
    search_run_worth: int = 3
    """Tuned: this many runs of a search round move a limit's estimate as far as one at a
    candidate."""
    poll_run_worth: int = 2
    """Tuned: this many runs of a poll move a limit's estimate as far as one at a candidate."""
    repeat_lucky_answer: bool = True
    """Rule: an answer that beats the candidates is run again, since it may have been lucky."""
    lucky_rung: int = 3
    """Tuned: an answer that may be lucky is compared with the candidate 1 / `lucky_rung` of the way
    along the ladder from the boldest."""

    # The last round.
    answer_share: float = 0.03
    """Tuned: the share of the budget that is kept for the candidates for the answer."""
    least_answer_runs: int = 3
    """Tuned: the fewest runs of the last round, enough for a bold, a middling and a safe
    candidate."""
    longer_rough_answer: bool = True
    """Rule: the last round is larger where a binding limit is rough, so that only a point's own
    runs can show that it holds."""
    rough_answer_share: float = 0.12
    """Tuned: the last round's share of the budget where a binding limit is rough."""
    rough_limit: float = 0.3
    """Tuned: a limit is rough if its nugget's deviation exceeds this share of a run's."""
    rough_rungs: int = 3
    """Tuned: the candidates that share the last round where a binding limit is rough."""

    # The design.
    first_width: float = 0.15
    """Tuned: the half-width of the first design."""
    retry_widening: float = 2.0
    """Tuned: the factor on `first_width` for another first design, after every run has failed."""
    spare_widths: tuple[float, ...] = (0.0, 0.5, 1.0)
    """Derived: the levels of the runs beyond a first two-level design, as shares of its half-width.
    There are three, so that they show curvature."""
    spare_width_chances: tuple[float, ...] = (0.2, 0.3, 0.5)
    """Tuned: the chances of the `spare_widths`. The ends, which show slopes, get most."""
    centre_share: float = 0.3
    """Tuned: the share of a design's runs at its centre, so that they can overrule the fit."""
    centre_share_with_seeds: float = 0.15
    """Tuned: the centre's share of a design where seeds matter, less since its runs share none."""
    exact_centre_runs: int = 2
    """Derived: without noise, a run and one repeat are all that the centre needs."""
    design_candidates: int = 160
    """Tuned: the two-level rows that a design is picked from. More cost time, and gain little."""
    held_shares: tuple[float, ...] = (0.0, 0.3, 0.6)
    """Tuned: the shares of inputs that stay at the centre, one drawn for each two-level row."""
    narrowest: tuple[float, float] = (1e-3, 0.03)
    """Tuned: the range of a design's least half-width, which follows the spread of the plausible
    optima."""
    widest: float = 0.33
    """Tuned: a design's greatest half-width."""
    widest_with_seeds: float = 0.1
    """Tuned: a design's greatest half-width where the noise follows the seed."""
    widest_for_events: float = 0.14
    """Tuned: a design's greatest half-width where a limit is on a chance, or an output is an
    event."""
    overshoot: float = 1.5
    """Tuned: half-widths are drawn up to this many times the greatest and then clipped, so that the
    greatest is often among them."""
    most_warp: float = 1.5
    """Tuned: the logarithm of the largest factor by which a design changes the centre's distance
    from a warping's pole."""
    design_draws: int = 32
    """Tuned: the number of plausible optima, drawn from the fit, that a round is to tell apart."""
    slope_weight: float = 0.005
    """Tuned: a design's weight on the slopes in all directions, against the expected loss."""
    near_limit: float = 5.0
    """Tuned: a constraint within this many standard errors of its limit may bind."""
    binding_level_weight: float = 2.0
    """Derived: a design's weight on the level of a limit that may bind. The answer backs off from a
    binding limit by about two standard errors."""
    other_level_weight: float = 0.05
    """Tuned: a design's weight on the level of the objective, or of a limit that cannot bind."""
    most_points: tuple[int, int, int] = (24, 2, 8)
    """Tuned: a round has up to max(24, 2k + 8) points and then replicates, to keep fits cheap."""
    repeat_suspects: bool = True
    """Rule: points whose runs may be a cliff, a spike or mere chance are run again."""
    repeat_share: float = 1 / 3
    """Tuned: the largest share of a round for repeats of single points, and for untried values."""
    suspects: int = 2
    """Tuned: the most points that a round runs again as a possible cliff, spike or mere chance."""

    # Compass search.
    compass: bool = True
    """Rule: without noise, an answer that has stopped improving gets probes along each axis."""
    compass_share: float = 0.6
    """Tuned: the probes' share of a round. The rest keeps the fit going, which alone can show
    `optimal`."""
    compass_reach: float = 0.2
    """Tuned: the longest probe, as a share of the box."""
    compass_windows: float = 50.0
    """Tuned: the longest probe in window widths, so that a far too wide box does not waste them
    all."""
    compass_span: float = 100.0
    """Tuned: the longest probe over the shortest."""

    # Common random numbers.
    trial_block: int = 4
    """Tuned: the points that share a seed at first, to show whether that helps."""
    trial_runs: int = 12
    """Tuned: blocks of `trial_block` are used for this many times k + 2 runs. If sharing has not
    helped by then, pairs share a seed."""
    seed_distance: float = 0.1
    """Tuned: the typical distance of two points on one seed."""
    least_correlation: float = 0.25
    """Tuned: seeds matter if two runs on one, `seed_distance` apart, are more correlated than
    this."""
    small_block: int = 3
    """Tuned: the middle one of the three numbers of points on one seed that a design tries."""
    largest_block: tuple[int, int] = (6, 16)
    """Derived: the range to which the largest block on one seed is clipped. Its k + 2 points show a
    seed's slopes, and more tell little else."""

    # The size of a round.
    round_growth: float = 0.15
    """Tuned: a round adds this share of the runs so far."""
    short_rounds: bool = True
    """Rule: a round in a window of a new shape is half as large. Steps, and not runs, are then what
    the search lacks, as in a curved valley."""
    rounds_in_budget: tuple[int, int] = (80, 14)
    """Tuned: a round has from 1/80 to 1/14 of the budget, which makes about 24 rounds."""
    fewest_rounds: int = 7
    """Tuned: a small budget is cut into this many rounds, even if each then fits no plane."""
    last_round: float = 1.5
    """Derived: a round takes all of the search's remaining runs if they are under this many times
    its size, as they would leave less than half a round."""

    # Stopping.
    screening_quantile: float = 0.9
    """Tuned: the full gap bound is worked out once this share of a few draws is within
    tolerance."""
    late_poll: float = 1.3
    """Tuned: near the budget's end a poll is run with a gap bound of up to this many tolerances, as
    its runs help."""
    poll_share: float = 0.12
    """Tuned: the most of the budget that a poll takes, beyond its near points."""
    poll_rungs: int = 3
    """Tuned: the fewest candidates to run with a poll, so that one of them is shown feasible."""
    stalled_rounds: int = 5
    """Tuned: the search stops after this many rounds in a row with no way towards feasibility."""
    failures_to_give_up: int = 8
    """Derived: a study gives up after this many seeds without a success. Even if half of all seeds
    fail, only one study in 256 starts so."""

    # Verifying a given point.
    verify_rounds: int = 6
    """Tuned: the rounds that the budget of a `verify` is cut into."""
    verify_slope_weight: float = 0.1
    """Tuned: the `slope_weight` of a `verify`. It is larger, as the KKT test rests on the
    slopes."""
