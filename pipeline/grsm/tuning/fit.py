"""The tuning of `grsm.metamodel`, and the levels of evidence that all parts share.

Values are in units of a criterion's own spread, and inputs in the window's unit cube. Prior
variances are natural logarithms.
"""

from dataclasses import dataclass
from typing import NamedTuple

from scipy.special import ndtri


class Normal(NamedTuple):
    mean: float
    deviation: float


@dataclass(frozen=True)
class FitTuning:
    # Evidence. A level is the chance that noise alone gives so large a miss.
    doubt: float = 0.03
    """Tuned: the level of what is worth a second look, or a change of course."""
    contradiction: float = 0.001
    """Tuned: the level of what is taken as shown, and may overrule the fit."""
    odds_against: float = 3.0
    """Usual: the log odds against each part that a fit may do without: a nugget, a ridge term or a
    region in which runs fail."""
    far: float = 5.0
    """Tuned: a number of deviations or spreads that normal noise all but never reaches. It is also
    the ratio that counts as severalfold, between means, errors or an edge's bends."""
    few_runs: int = 5
    """Tuned: the fewest runs that show anything of their own noise. A prior counts as this many. So
    many lie beyond a gap bound among its draws, repeat a poll's point at most, and survey for each
    start."""
    steady_freedom: int = 20
    """Usual: the degrees of freedom from which Student's law is near the normal."""
    nearest_share: float = 0.25
    """Tuned: the share of the points or runs that count as nearest to the centre, or farthest."""

    @property
    def clear_errors(self) -> float:
        """The standard errors of a miss at the level `doubt`."""
        return -float(ndtri(self.doubt / 2))

    @property
    def sure_errors(self) -> float:
        """The standard errors of a miss at the level `contradiction`."""
        return -float(ndtri(self.contradiction / 2))

    # The basis.
    most_inputs_by_order: tuple[int, int, int] = (30, 5, 3)
    """Tuned: the most inputs for which mixed terms of order 2, 3 and 4 are affordable."""
    most_points: int = 1500
    """Tuned: the nearest points that a fit keeps, which bounds its work."""

    component_groups: int = 6
    """Tuned: the most response surfaces for a calibration's outputs. The components from the 17th
    on are mostly noise, and share the last."""

    # The priors of the coefficients.
    plane_variance_of_log_odds: float = 2000.0
    """Tuned: the prior variance of the slopes and the intercept of log odds. Without some
    restraint, a region without events sends the log odds to infinity."""
    squares: Normal = Normal(4.0, 3.5)
    """Tuned: the squares' log variance. The first runs span a small part of the box, so over the
    whole of it the curvature may be many spreads."""
    descent: Normal = Normal(-0.5, 2.75)
    """Tuned: the change in the log variance from one order of terms to the next."""
    even_power_correlation: float = 0.5
    """Tuned: the prior correlation of one even power's coefficients, as inputs tend to curve
    alike."""
    input_deviation: float = 1.0
    """Tuned: the prior deviation of what sets one input apart: its log factor on its terms'
    variances, and its own bend."""
    inflate_variances: bool = True
    """Rule: poorly known variances are raised from their mode towards their mean. See
    `test_an_interval_holds_where_few_runs_leave_the_curvature_in_doubt`."""
    most_inflation: float = 2.0
    """Tuned: the most by which a log variance is raised from its mode towards its mean."""

    # The scales of inputs and outputs.
    shared_bend_deviation: float = 1.5
    """Tuned: the prior deviation of the bend that all inputs have in common, as in a model of many
    like stations."""
    most_bend: float = 6.0
    """Tuned: the largest bend, at which a warping's pole lies 1/400 of the range outside the
    box."""
    power_range: tuple[float, float] = (-1.5, 0.7)
    """Tuned: the range of the Box–Cox power, from beyond a reciprocal to beyond a square root. At 1
    the bend has no effect. Its prior is around 0, a logarithm, and has a quarter of this range as
    its deviation."""
    log_link: bool = True
    """Rule: an output whose means vary by the factor `far` is also fitted through its logarithm.
    See `test_an_exponential_output_is_fitted_through_the_logarithm_of_its_mean`."""

    # Roughness.
    nuggets: bool = True
    """Rule: an output that the polynomial misses even at the centre gets a nugget. See
    `test_a_ripple_is_zoomed_in_on_unless_noise_would_hide_the_inputs`."""
    nugget: Normal = Normal(-6.0, 5.0)
    """Tuned: the nugget's log variance. It is wide, as the runs that showed the roughness settle
    it."""

    # Ridge terms: steps, kinks and walls.
    ridges: bool = True
    """Rule: a surface gets ridge terms where they raise its marginal likelihood. See
    `test_the_interval_at_a_kink_covers_its_depth`."""
    ridge_rival: float = 8.0
    """Tuned: ridge terms that lose to the polynomial by less than these log odds are not ruled out.
    They are tried again, and the gap bound allows for a kink."""
    sharp_ridge: float = 0.06
    """Tuned: a ridge term that is wider than this, or farther from the centre, is no sign of a kink
    there. Smooth outputs have such bends too."""
    ridge_reach: float = 0.25
    """Tuned: the prior deviation of a ridge's place, and its greatest width."""
    ridge_places: int = 7
    """Tuned: the planes that are scanned in each direction."""
    ridge_additions: int = 4
    """Tuned: the most terms that a search from nothing finds, and the slanting directions that it
    scans for them. Later fits each add one."""
    ridge_damping: float = 6.0
    """Tuned: by how much the log variances of higher terms are lowered for such a search."""
    ridge_points: int = 3
    """Tuned: ridges are sought among at least this many times the points of a smallest round."""
    growth_to_look_again: float = 1.4
    """Tuned: after a search for ridges or cliffs has found none, the next waits for this many times
    the points."""

    # Noise.
    noise: Normal = Normal(-2.0, 4.0)
    """Tuned: a run's log variance at the centre. It is wide, since the runs soon settle it."""
    noise_slope_deviation: float = 2.0
    """Tuned: the prior deviation of the change in that log variance across an input's range."""
    noise_follows_mean: bool = True
    """Rule: the noise may grow with the mean's distance from its least or greatest value. See
    `test_noise_that_follows_the_mean_is_learnt_on_both_sides_of_a_bowl`."""
    noise_growth: Normal = Normal(-9.0, 3.5)
    """Tuned: the log variance of that noise at a distance of 1. It is about 1% of the distance, and
    may well be none or all of it."""
    allow_for_skewness: bool = True
    """Rule: skewed residuals widen the level's error, by Johnson's correction. See
    `test_an_upper_bound_holds_under_skewed_noise`."""

    # Common random numbers.
    seed_effects: bool = True
    """Rule: runs on one seed are fitted as correlated, once a score test shows that they are. See
    `test_runs_that_share_a_seed_count_once`."""
    seed_decay: Normal = Normal(-2.0, 3.0)
    """Tuned: each log rate at which the correlation of runs on one seed decays with distance. It is
    near 0.85 at a distance of 0.2."""
    round_shifts: bool = True
    """Rule: the runs of a round are fitted as correlated, if they are seen to share a shift. See
    `test_a_level_counts_rounds_and_a_slope_counts_runs`."""
    plausible_shifts: bool = True
    """Rule: such a shift must be of the order of the misses that it explains. See
    `test_runs_that_all_but_tie_seldom_show_a_shift`."""
    largest_earlier_block: int = 150
    """Tuned: the most points of earlier data that count as sharing a seed. The work grows with the
    cube of this."""

    # Earlier runs that fresh ones contradict.
    earlier_miss: float = 3.0
    """Tuned: the deviations from which an earlier run counts as missing the fresh runs' fit. At 2
    and at 5, twice as many true tables of rough problems were set aside."""
    earlier_as_block: bool = True
    """Rule: earlier runs are tested as a block, for a shift and for another spread.
    See `test_a_shift_too_small_for_single_rows_counts`."""

    # The search for the hyperparameters. A warm fit starts from an earlier one's, a cold one not.
    passes: tuple[int, int] = (8, 3)
    """Tuned: the most passes of a cold fit and of a warm one. Each has some Newton steps, after any
    reweighting for a link."""
    steps_a_pass: int = 3
    """Tuned: the most Newton steps of a pass, and the most lengths that each is tried at."""
    least_gain: float = 0.15
    """Tuned: steps end once the log posterior rises by less than this, or is predicted to by less
    than half of it."""
    longest_step: float = 3.0
    """Tuned: the longest step in a logarithm: a hyperparameter, or a point's latent value. Farther
    off, the slope is no guide."""

    # Misfit.
    runs_overrule: bool = True
    """Rule: where a point's own runs contradict the fit, or it has `far` times their error, only
    they are believed. See
    `test_the_fit_sharpens_runs_that_agree_with_it_and_yields_to_runs_that_do_not`."""
    doubt_lucky_runs: bool = True
    """Rule: a few runs below a limit's fit overrule it only from farther off. See
    `test_one_run_from_a_tail_does_not_show_a_limit_met`."""

    # Cliffs. A suspect is a point that may lie beyond one.
    cliffs: bool = True
    """Rule: points far above the rest are left out of the fit, unless it can explain them. See
    `test_a_cliff_is_seen_though_lower_suspects_were_cleared_before`."""
    out_of_reach: float = 100.0
    """Tuned: no smooth surface rises above some points by this many times their range."""
    harmless_error: float = 1.3
    """Tuned: suspects stay if they raise the errors at the centre by no more than this factor."""

    # Spikes.
    spikes: bool = True
    """Rule: an output with rare, large values is taken to have them everywhere. See
    `test_spikes_are_still_spikes_when_the_runs_have_shown_many`."""
    spike: float = 8.0
    """Tuned: a spike lies this many deviations from the other runs at its point."""
    one_spike_share: float = 0.07
    """Tuned: the share of the repeats' summed squares that one spike must make by itself."""
    rare_share: float = 0.2
    """Tuned: spikes are at most this share of the repeats, or leave at most this share of their
    summed squares to the other noise."""

    # Telling the kind of an output.
    agreeing_runs: int = 3
    """Tuned: the repeats that show a round value, or a flag, to be exact and not luck."""
    round_decimals: int = 3
    """Tuned: a value with at most this many decimals counts as round."""
    unseen_events: bool = True
    """Rule: a limited output that is always 0, 1 or 100 is an event whose other value is to come.
    See `test_an_event_that_no_run_has_shown_is_not_taken_to_be_impossible`."""
    equality_on_lattice: bool = True
    """Rule: an exact output of whole-number inputs may equal its limit. On the panel, far fewer
    studies end `optimal` without it."""
    shares: bool = True
    """Rule: a share that saturates is fitted through its log odds. See
    `test_the_interval_of_a_service_level_is_neither_too_narrow_nor_too_wide`."""
    saturated: float = 0.1
    """Tuned: a share saturates if a run misses the end by less than this part of what the limit
    allows."""
    loud_share: float = 0.25
    """Tuned: a share's log odds are fitted if a run's deviation at the limit is this part of the
    way to the end. With less noise, the runs near the limit never saturate."""

    # Edges.
    failing_regions: bool = True
    """Rule: where runs fail in a region, its edge is a further limit. See
    `test_where_runs_fail_is_ruled_out`."""
    measured_edges: bool = True
    """Rule: an edge is also sought from how far the limit was broken beyond it. On the panel,
    intervals cover less often without it."""
    lucky_passes: float = 0.05
    """Tuned: the prior rate of passes beyond a floored output's edge, worth one run."""
    lucky_at_the_edge: float = 0.7
    """Tuned: the share of the runs just beyond an edge that still pass, where a count's mean fades
    to 0."""
    edge_intercept_deviation: float = 0.4
    """Derived: the prior deviation of an edge's intercept. An edge passes through the window, and
    its latent value is about a distance."""

    # Chances and other statistics.
    excesses: bool = True
    """Rule: a limited output that is often 0 is fitted on a logarithmic scale. See
    `test_a_limit_on_an_output_that_is_often_zero_holds`."""
    often_zero: float = 0.25
    """Usual: the share of runs at 0 from which an output is an excess."""
    excess_ceiling: float = 4.0
    """Usual: an excess is fitted as a share of so many times its largest run. That far below a
    share's upper end, log odds are near to logarithms."""
    chances_as_quantiles: bool = True
    """Rule: a limit on P(...) is fitted as a limit on a quantile of the event's margin. See
    `test_the_runs_values_average_to_the_quantile_where_the_spread_changes`."""
    least_distinct_margins: float = 0.3
    """Tuned: the share of distinct values above which a margin counts as continuous."""
    most_leverage: float = 0.3
    """Tuned: the leverage below which a margin's residual counts as noise. It is the fit's variance
    at the point over the noise's."""
    tail_runs: int = 10
    """Tuned: with fewer runs than this beyond a quantile, the tail is extrapolated as
    exponential."""
    quantile_prior: tuple[float, float] = (0.2, 0.15)
    """Derived: a and b in a + b·z², the prior deviation of a quantile z, which covers an
    exponential law. An extrapolated one gets b·ln² more, for tails that outgrow that law."""
    skewness_share: float = 0.6
    """Tuned: the share of the Cornish–Fisher term in a quantile's prior mean. All of it overshoots
    for common skewed laws."""
    most_skewness: float = 3.0
    """Tuned: the largest skewness in the Cornish–Fisher term, which is no guide beyond it."""
    least_shape_share: float = 0.25
    """Tuned: the least share of a quantile's variance that is added to the fit's for the law's
    shape."""
    knot_spacing: float = 0.8
    """Tuned: the normal scores between two knots of the map from a quantile back to a chance. A
    slope between nearer quantiles is mostly their noise."""
