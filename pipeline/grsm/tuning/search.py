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
    """Rule: each value of an input with at most `few_values` is run in the search. See
    `test_each_of_a_few_whole_values_is_tried`."""

    # The trust region and its ratio test.
    @property
    def first_radius(self) -> float:
        """The first trust radius. Twice the first design's reach is as far as its plane holds."""
        return 2 * self.first_width

    least_radius: float = 1e-3
    """Tuned: the least trust radius, which keeps a run of bad luck from ending the search."""
    low_ratio: float = 0.25
    """Usual: a step that gains less than this share of its prediction shrinks the region. One that
    falls short by less than this share may widen it."""
    full_step: float = 0.7
    """Tuned: a step longer than this share of the radius was held back by the region."""
    radius_factor: float = 2.0
    """Usual: the radius's factor after a good, full step. After a poor one it is the step's length
    over this, but falls by no more than the square of this."""
    merit_penalty: float = 2.0
    """Derived: the merit function's penalties over the multipliers. It is exact if this exceeds
    1."""
    retreat_from_cliffs: bool = True
    """Rule: a step is taken back if all runs at its end fail, or are far worse than predicted. See
    `test_a_step_over_a_cliff_is_taken_back`."""

    # The window. A direction's signal is its effect on the Lagrangian over a quarter of the window.
    narrow_first_window: bool = True
    """Rule: in a range that dwarfs the start, the first window follows the start's size. See
    `test_only_a_range_that_dwarfs_the_start_begins_with_a_window`."""
    wide_range: float = 45.0
    """Tuned: a window dwarfs an input that is this many times nearer to 0 than it is wide. To zoom
    towards 0, its signal must dwarf the noise by as much."""
    first_window: float = 4.0
    """Derived: the first window's width over the start's size, in a range that dwarfs the start.
    The first design then varies the start by 60%."""
    turn_frame: bool = True
    """Rule: the window turns to lie along a slanting valley. See
    `test_a_turned_window_finds_the_bottom_and_an_upright_one_does_not`."""
    slanting: float = 4.0
    """Tuned: the window first turns once the curvature differs by this factor between two
    directions, with each input scaled to the same curvature."""
    radius_after_zoom: float = 0.2
    """Tuned: the trust radius in a window that has shrunk. The last step must fit into it. A search
    whose step takes under half of it has arrived, and a poor fit is then due to the scale."""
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
    """Rule: the window of a strong input near 0 shrinks to a few times that input's size. On the
    panel, regret in far too wide boxes seems to grow without it."""
    strong_share: float = 0.25
    """Tuned: a strong input has this share of the strongest signal. A weaker one's may be only the
    other's misfit."""
    zoom_out: bool = True
    """Rule: the window grows in an input whose signal is lost, or whose step was held back. See
    `test_the_window_grows_where_a_step_is_held_back_or_an_input_shows_no_effect`."""
    zoom_out_factor: float = 4.0
    """Tuned: the factor on the window's width in an input in which it grows."""
    signal_range: float = 1e-3
    """Tuned: a signal below this share of the strongest counts as lost, even without noise."""
    least_whole_steps: int = 8
    """Tuned: the fewest steps that a whole-number input's window spans."""
    alike_windows: float = 0.1
    """Tuned: windows count as alike if their widths differ by at most this share, which a fit's
    hyperparameters hardly notice."""

    # The step.
    objective_margin: float = 0.35
    """Tuned: a step's margin on the objective, to be multiplied by √k. Chance fakes more gain the
    more inputs there are."""
    constraint_margin: float = 0.2
    """Tuned: a step's margin on each limit, to be multiplied by √k. It is small, so that runs fall
    on both sides of a binding limit."""
    reserve: bool = True
    """Rule: a step also keeps the margin from each noisy limit that the answer will need. See
    `test_a_step_stays_out_of_a_tip_too_thin_to_be_shown_feasible`."""
    failure_margin: float = 0.7
    """Tuned: a step's margin from a region in which runs fail. The centre stays where the model
    more likely works than not, so that it is run."""
    explore_plateaus: bool = True
    """Rule: a search that is stuck outside the feasible region goes where the fits know least. See
    `test_a_plateau_of_infeasibility_is_left`."""
    stuck_step: float = 0.25
    """Tuned: a step shorter than this share of the radius makes no headway towards feasibility."""
    follow_better_runs: bool = True
    """Rule: the search moves to a point whose runs clearly beat the fit's next centre. On the
    panel, regret grows without it."""

    # The subproblem.
    slope_floor: float = 10.0
    """Tuned: standard errors added to a slope before scaling by it, in case it is flat."""
    lattice_moves: int = 5
    """Tuned: the most moves to a better whole-number neighbour."""
    trade_whole_inputs: bool = True
    """Rule: a step may trade up to four whole-number inputs for one another. See
    `test_a_step_trades_one_whole_input_for_two_others`."""
    trades: int = 128
    """Derived: the moves that are paired into trades, and the trades that are then tried. It is
    every move of eight inputs."""

    # Candidates for the answer.
    least_risk_share: float = 0.05
    """Tuned: the least share of the risk that a constraint gets, however cheap its margin."""
    risk_used: float = 0.99
    """Derived: the share of the allowed risk that candidates use. The rest is for the solver's
    rounding."""
    most_rungs: int = 7
    """Tuned: the most candidates in a ladder. More would leave too few runs at each, for little
    gain."""
    lone_rung: float = 1.0
    """Tuned: the margin of a search round's only candidate, which later rounds can replace, in
    deviations of what the round may do to an estimate."""
    other_run_worth: float = 0.4
    """Tuned: how far a run elsewhere moves a limit's estimate, relative to one at a candidate."""

    # The last round.
    answer_share: float = 0.03
    """Tuned: the share of the budget that is kept for the candidates for the answer."""
    least_answer_runs: int = 3
    """Derived: a bold, a middling and a safe candidate. A poll and the last round have at least
    these, and the last round at a floored limit no others."""

    # The design.
    first_width: float = 0.15
    """Tuned: the half-width of the first design."""
    centre_share: float = 0.3
    """Tuned: the share of a design's runs at its centre, so that they can overrule the fit. It is
    halved where seeds matter, since those runs share none."""
    design_candidates: int = 160
    """Tuned: the two-level rows that a design is picked from. More cost time, and gain little."""
    most_held: float = 0.6
    """Tuned: each of those rows holds up to this share of the inputs at the centre."""
    narrowest: float = 0.03
    """Tuned: a design's least half-width, unless the plausible optima lie closer together."""
    widest: float = 0.33
    """Tuned: a design's greatest half-width."""
    near_width: float = 0.12
    """Tuned: a design's greatest half-width where the noise follows the seed, a limit is on a
    chance, or an output is an event."""
    overshoot: float = 1.5
    """Tuned: half-widths are drawn up to this many times the greatest and then clipped, so that the
    greatest is often among them."""
    most_warp: float = 1.5
    """Tuned: the logarithm of the largest factor by which a design changes the centre's distance
    from a warping's pole."""
    slope_weight: float = 0.005
    """Tuned: a design's weight on the slopes in all directions, against the expected loss."""
    other_level_weight: float = 0.05
    """Tuned: a design's weight on the level of the objective, or of a limit that cannot bind."""
    most_points: int = 24
    """Tuned: a round has up to this many points, or those of two smallest rounds, and then
    replicates. That keeps fits cheap."""
    repeat_suspects: bool = True
    """Rule: points whose runs may be a cliff, a spike or mere chance are run again. See
    `test_a_single_run_far_above_the_rest_is_run_again`."""
    repeat_share: float = 1 / 3
    """Tuned: the largest share of a round for repeats of single points, and for untried values."""
    suspects: int = 2
    """Tuned: the most points that a round runs again as a possible cliff, spike or mere chance."""

    # Compass search.
    compass: bool = True
    """Rule: without noise, an answer that has stopped improving gets probes along each axis. On the
    panel, regret grows without it."""
    compass_share: float = 0.6
    """Tuned: the probes' share of a round. The rest keeps the fit going, which alone can show
    `optimal`."""
    compass_span: float = 100.0
    """Tuned: the longest probe over the shortest. The shortest is no longer than the window, so
    that a far too wide box does not waste them all."""

    # Common random numbers.
    small_block: int = 3
    """Tuned: the points on one seed until sharing is seen to help. Then a design also tries one
    point, and k + 2, which show a seed's slopes."""
    least_correlation: float = 0.25
    """Tuned: seeds matter if two runs on one, `near_width` apart, are more correlated than this."""

    # The size of a round.
    round_growth: float = 0.15
    """Tuned: a round adds this share of the runs so far."""
    short_rounds: bool = True
    """Rule: a round in a window of a new shape is half as large. Steps, and not runs, are then what
    the search lacks, as in a curved valley. On the panel, regret seems to grow without it."""
    rounds_in_budget: tuple[int, int] = (80, 14)
    """Tuned: a round has from 1/80 to 1/14 of the budget, which makes about 24 rounds. To fit a
    plane it may grow to twice the most."""

    # Stopping.
    screening_quantile: float = 0.9
    """Tuned: the full gap bound is worked out once this share of a few draws is within
    tolerance."""
    poll_share: float = 0.12
    """Tuned: the most of the budget that a poll takes, beyond its near points. The last round gets
    as much at a floored limit."""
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
