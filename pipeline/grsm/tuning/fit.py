"""The tuning of `grsm.metamodel`.

Values are in units of a criterion's own spread, and inputs in the window's unit cube. Prior
variances are natural logarithms.
"""

from dataclasses import dataclass
from typing import NamedTuple


class Normal(NamedTuple):
    mean: float
    deviation: float


class Descent(NamedTuple):
    """A log variance that is normal around that of a simpler kind of term, plus `change`."""

    change: float
    deviation: float


@dataclass(frozen=True)
class FitTuning:
    # The basis.
    most_inputs_by_order: tuple[int, int, int] = (30, 5, 3)
    """Tuned: the most inputs for which mixed terms of order 2, 3 and 4 are affordable."""
    most_work: float = 2e8
    """Tuned: the most points × terms² in a fit. Beyond it the farthest points are left out."""
    least_points_kept: int = 1500
    """Tuned: the points that a fit keeps however many terms it has."""

    # The priors of the coefficients.
    plane_variance: float = 1e6
    """Derived: the prior variance of the slopes and the intercept, all but flat. Slopes shrunk
    towards 0 would make any centre look stationary."""
    plane_variance_of_log_odds: float = 100.0
    """Tuned: the prior variance of the slopes and the intercept of log odds. Without some
    restraint, a region without events sends the log odds to infinity."""
    squares: Normal = Normal(4.0, 3.5)
    """Tuned: the squares' log variance. The first runs span a small part of the box, so over the
    whole of it the curvature may be many spreads."""
    cross_terms: Descent = Descent(0.0, 3.0)
    """Tuned: the cross terms' summed log variance, relative to the squares'."""
    cubic_terms: Descent = Descent(-0.5, 3.5)
    """Tuned: the cubes' log variance, relative to the squares'."""
    higher_powers: Descent = Descent(-0.5, 2.0)
    """Tuned: the log variance of each higher power, relative to the power below it."""
    mixed_terms: Descent = Descent(0.0, 2.5)
    """Tuned: the summed log variance of mixed terms of order 3 and 4, relative to the cubes'."""
    remainder: Descent = Descent(-1.0, 2.5)
    """Tuned: the log variance of what the basis leaves out, relative to the cubes'."""
    even_power_correlation: float = 0.5
    """Tuned: the prior correlation of one even power's coefficients, as inputs tend to curve
    alike."""
    relevance: Normal = Normal(0.0, 1.0)
    """Tuned: an input's log factor on its terms' variances. None is expected to dominate."""
    inflate_variances: bool = True
    """Rule: poorly known variances are raised from their mode towards their mean."""
    most_inflation: float = 2.0
    """Tuned: the most by which a log variance is raised from its mode towards its mean."""

    # The scales of inputs and outputs.
    bend: Normal = Normal(0.0, 1.0)
    """Tuned: each input's own part of its warping. Most inputs act on their plain scale."""
    shared_bend_deviation: float = 1.5
    """Tuned: the prior deviation of the bend that all inputs have in common, as in a model of many
    like stations."""
    most_bend: float = 6.0
    """Tuned: the largest bend, at which a warping's pole lies 1/400 of the range outside the
    box."""
    power: Normal = Normal(0.0, 0.5)
    """Tuned: the Box–Cox power. A bent input is expected to act through its logarithm."""
    power_range: tuple[float, float] = (-1.5, 0.7)
    """Tuned: the range of the Box–Cox power, from beyond a reciprocal to beyond a square root. At 1
    the bend has no effect."""
    log_link: bool = True
    """Rule: an output that varies severalfold is also fitted through its logarithm."""
    severalfold: float = 4.0
    """Tuned: the ratio of largest to least mean above which a log link is tried. Below it, a
    logarithm is too near a line to be worth a second fit."""

    # Roughness.
    nuggets: bool = True
    """Rule: an output that the polynomial misses even at the centre gets a nugget."""
    nugget: Normal = Normal(-6.0, 5.0)
    """Tuned: the nugget's log variance. It is wide, as the runs that showed the roughness settle
    it."""
    rough_odds: float = 3.0
    """Tuned: the log odds against a nugget, so that chance seldom gives a smooth output one."""

    # Ridge terms: steps, kinks and walls.
    ridges: bool = True
    """Rule: a surface gets ridge terms where they raise its marginal likelihood."""
    ridge_odds: float = 3.0
    """Tuned: the log odds against each ridge term, which was picked from many."""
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
    ridge_directions: int = 3
    """Tuned: the directions of strongest curvature in which slanting planes are scanned."""
    ridge_steps: int = 8
    """Tuned: the most Gauss–Newton steps of one refinement."""
    ridge_additions: int = 4
    """Tuned: the most terms that a search from nothing finds. Later fits each add one."""
    ridge_damping: float = 6.0
    """Tuned: by how much the log variances of higher terms are lowered for such a search."""
    ridge_growth: float = 1.3
    """Tuned: after a search has found nothing, the next waits for this many times the points."""
    ridge_points: int = 3
    """Tuned: ridges are sought among at least this many times the points of a smallest round."""

    # Noise.
    noise: Normal = Normal(-2.0, 4.0)
    """Tuned: a run's log variance at the centre. It is wide, since the runs soon settle it."""
    noise_slope: Normal = Normal(0.0, 2.0)
    """Tuned: the change of a run's log variance across an input's range."""
    spiky_noise_slope: Normal = Normal(0.0, 0.15)
    """Tuned: the change of a run's log variance across an input's range, for an output with spikes.
    A free slope would follow the few that were seen."""
    noise_follows_mean: bool = True
    """Rule: the noise may grow with the mean's distance from its least or greatest value."""
    noise_growth: Normal = Normal(-9.0, 3.5)
    """Tuned: the log variance of that noise at a distance of 1. It is about 1% of the distance, and
    may well be none or all of it."""
    least_freedom: float = 3.0
    """Derived: the fewest degrees of freedom with which Student's t has a variance."""
    allow_for_skewness: bool = True
    """Rule: skewed residuals widen the level's error, by Johnson's correction."""
    skewness_quantile: float = 2.0
    """Usual: the normal quantile at which Johnson's correction for skewness is worked out."""
    uncorrelated_runs: int = 5
    """Tuned: prior runs that shrink the correlation of two criteria's noise towards 0."""

    # Common random numbers.
    seed_effects: bool = True
    """Rule: runs on one seed are fitted as correlated, once a score test shows that they are."""
    seed_evidence: float = 2.3
    """Tuned: the critical value of the score test for seed effects. A false alarm costs only CPU
    time."""
    seed_decays: tuple[Normal, Normal, Normal] = (
        Normal(-3.0, 3.0),
        Normal(-1.5, 2.5),
        Normal(-0.5, 2.5),
    )
    """Tuned: the log rates at which the correlation of runs on one seed decays with distance. It is
    near 0.9 at a distance of 0.2."""
    largest_earlier_block: int = 150
    """Tuned: the most points of earlier data that count as sharing a seed. The work grows with the
    cube of this."""

    # The search for the hyperparameters. A warm fit starts from an earlier one's, a cold one not.
    newton_steps: tuple[int, int] = (30, 8)
    """Tuned: the most Newton steps of a fit without a link function, cold and warm."""
    link_passes: tuple[int, int] = (8, 3)
    """Tuned: the most passes of reweighting and Newton steps of a fit with a link, cold and
    warm."""
    link_newton_steps: tuple[int, int] = (4, 2)
    """Tuned: the Newton steps in one pass of a fit with a link: before reweighting a logarithm, and
    after any reweighting."""
    least_gain: tuple[float, float] = (0.1, 0.4)
    """Tuned: Newton steps end once the log posterior rises by less than this, or is predicted to by
    less than half of it; cold and warm."""
    step_lengths: tuple[float, ...] = (1.0, 0.35, 0.1)
    """Tuned: the shares of a Newton step that are tried in turn."""
    longest_step: float = 4.0
    """Tuned: the longest Newton step in any hyperparameter. Farther off, the likelihood is not
    quadratic."""
    far_too_quiet: float = 8.0
    """Derived: the shortfall in log noise above which the noise is reset to that of the repeats,
    since the Newton steps of one warm fit cannot make it up."""
    reweightings: int = 12
    """Tuned: the most reweightings in one pass of a fit with a link."""
    longest_reweighting: float = 2.0
    """Tuned: the most that one reweighting changes a latent value. Beyond it the link's slope is no
    guide."""
    settled_reweighting: float = 0.01
    """Tuned: reweighting ends once no squared change exceeds this share of its point's sampling
    variance."""

    # Misfit. Levels are the chances that noise alone gives a true fit so large a miss.
    runs_overrule: bool = True
    """Rule: where a point's own runs contradict the fit, only they are believed."""
    doubt: float = 0.03
    """Tuned: the significance level of a miss that is worth a second look."""
    contradiction: float = 0.001
    """Tuned: the significance level of a miss that overrules the fit."""
    misfit_beside_spikes: float = 1e-6
    """Tuned: the significance level of lack of fit at which an output with spikes is tried with a
    nugget. A few spikes give small p-values too."""
    steady_freedom: int = 20
    """Tuned: the fewest degrees of freedom in a test of misses. With fewer, any would be
    excused."""
    nearest_share: float = 0.25
    """Tuned: the share of the points or runs, nearest first, that count as near the centre."""
    vague_fit: float = 4.0
    """Tuned: a fit with this many times a plain mean's error is overruled, as it has taken its
    misses for noise."""

    # Cliffs. A suspect is a point that may lie beyond one.
    cliffs: bool = True
    """Rule: points far above the rest are left out of the fit, unless it can explain them."""
    above_near_runs: float = 4.0
    """Tuned: a suspect rises this many times as far as the highest run near the centre, both from
    the median there."""
    above_spread: float = 6.0
    """Tuned: a suspect rises above the median near the centre by this many times the spread of the
    points closest to that value."""
    typical_points: int = 3
    """Tuned: one in this many points makes the spread that suspects are measured by, and is enough
    to lie below a gap in the values."""
    above_most: float = 5.0
    """Tuned: points above a gap in the values are suspects if most points lie below it, and it is
    this many times their range."""
    above_few: float = 100.0
    """Tuned: points above a gap in the values are suspects even if few lie below it, if it is this
    many times their range. No smooth surface reaches higher than this."""
    above_spikes: float = 2.0
    """Tuned: under spikes, a single run is a suspect only if it rises this many times the widest
    range of runs at one point."""
    most_range: float = 8.0
    """Tuned: the largest range of a suspect's runs, over the rise of its lowest. With more, the
    highest is a spike."""
    harmless_error: float = 1.3
    """Tuned: suspects stay if they raise the errors at the centre by no more than this factor."""
    within_error: float = 3.0
    """Tuned: a suspect within this many standard errors of its prediction may be explained."""
    beyond_noise: float = 6.0
    """Derived: standard deviations that normal noise all but never reaches."""
    most_variance_ratio: float = 25.0
    """Tuned: the largest ratio of a suspect's own variance to the fitted noise, for the fit to
    explain it."""
    reexamined_growth: float = 1.6
    """Tuned: cleared suspects are examined again once the points have grown by this factor."""

    # Spikes.
    spikes: bool = True
    """Rule: an output with rare, large values is taken to have them everywhere."""
    spike: float = 8.0
    """Tuned: near the search, a spike lies this many deviations from the other runs at its
    point."""
    far_spike: float = 20.0
    """Tuned: anywhere, a run this many deviations from the others at its point is a spike. Far from
    the search the noise itself may be larger."""
    near_share: float = 0.75
    """Tuned: the share of the runs that count as near the search."""
    one_spike_share: float = 0.07
    """Tuned: the share of the repeats' summed squares that one spike must make by itself."""
    all_spikes_share: float = 0.8
    """Tuned: the share of the repeats' summed squares that spikes must make together, if none
    reaches `one_spike_share`."""
    rare_changes: float = 0.2
    """Tuned: if no more than this share of repeats differ, the differences are spikes."""
    least_repeats_for_spikes: int = 5
    """Tuned: the fewest repeats in which spikes are sought. Fewer show no usual noise to compare
    with."""

    # Telling the kind of an output.
    agreeing_runs: int = 3
    """Tuned: the agreeing repeats that show a round-valued output to be exact, not a lucky
    count."""
    round_decimals: int = 3
    """Tuned: a value with at most this many decimals counts as round."""
    agreeing_flags: tuple[int, int] = (4, 2)
    """Tuned: the passing and the failing repeats that show a flag not to be left to chance."""
    unseen_events: bool = True
    """Rule: a limited output that is always 0, 1 or 100 is an event whose other value is to
    come."""
    equality_on_lattice: bool = True
    """Rule: an exact output of whole-number inputs may equal its limit."""
    lattice_slack: tuple[float, float] = (4.0, 1e-4)
    """Tuned: how far the limit on an exact output of whole-number inputs is raised: in standard
    errors, and at the least in spreads."""
    points_on_a_floor: int = 3
    """Tuned: an exact output of whole-number inputs is floored once this many points equal its
    limit and none is below."""
    shares: bool = True
    """Rule: a share that saturates is fitted through its log odds."""
    saturated: float = 0.1
    """Tuned: a share saturates if a run misses the end by less than this part of what the limit
    allows."""
    loud_share: float = 0.25
    """Tuned: a share's log odds are fitted if a run's deviation at the limit is this part of the
    way to the end. With less noise, the runs near the limit never saturate."""

    # Plain means.
    pooled_freedom: int = 10
    """Tuned: repeats pooled for a point's noise, enough for Student's law to be near the normal."""
    least_pooled_freedom: int = 2
    """Tuned: the fewest pooled repeats with which a point's noise counts as known."""
    most_pools: int = 200
    """Tuned: how many of the most repeated points are searched for repeats to pool."""

    # Edges.
    failing_regions: bool = True
    """Rule: where runs fail in a region, its edge is a further limit."""
    region_odds: float = 1.0
    """Tuned: the log odds against a region in which runs fail, where scattered failures would
    do."""
    scattered_failures: tuple[float, float] = (0.5, 5.0)
    """Tuned: the prior for the rate of failures by chance, as a number of failures and of runs."""
    measured_edges: bool = True
    """Rule: an edge is also sought from how far the limit was broken beyond it."""
    lucky_passes: tuple[float, float] = (0.05, 1.0)
    """Tuned: the prior for the rate of passes beyond a floored output's edge, as a number of passes
    and of runs."""
    lucky_at_the_edge: float = 0.7
    """Tuned: the share of the runs just beyond an edge that still pass, where a count's mean fades
    to 0."""
    mislabelled: float = 1e-3
    """Tuned: the chance that a point is put on the wrong side of an edge, however many its runs."""
    edge_intercept_deviation: float = 0.4
    """Derived: the prior deviation of an edge's intercept. An edge passes through the window, and
    its latent value is about a distance."""
    edge_shapes: tuple[tuple[float, float], ...] = ((0.15, 0.1), (1.0, 1.0), (4.0, 4.0))
    """Tuned: the deviations of curvature and remainder for a flat, a bent and an irregular edge."""
    edge_least_slope_share: float = 0.02
    """Tuned: the share of an edge's mean slope variance kept by an input that seems not to
    matter."""
    edge_relevance_passes: int = 2
    """Tuned: the passes of expectation–maximisation that learn the variances of an edge's
    slopes."""
    edge_most_points: int = 600
    """Tuned: the nearest points that an edge is fitted to, which bounds the work."""
    edge_most_inputs_with_cross_terms: int = 10
    """Tuned: the most inputs for which an edge has cross terms. Passes and failures say too little
    for more."""

    # Chances.
    chances_as_quantiles: bool = True
    """Rule: a limit on P(...) is fitted as a limit on a quantile of the event's margin."""
    least_distinct_margins: float = 0.3
    """Tuned: the share of distinct values above which a margin counts as continuous."""
    most_leverage: float = 0.3
    """Tuned: the leverage below which a margin's residual counts as noise. It is the fit's variance
    at the point over the noise's."""
    shape_shares: tuple[float, float] = (0.75, 0.3)
    """Tuned: the shares of a margin's residuals, nearest first, that show their law and check
    it."""
    tail_runs: int = 10
    """Tuned: with fewer runs than this beyond a quantile, the tail is extrapolated as
    exponential."""
    quantile_prior: tuple[float, float] = (0.2, 0.15)
    """Derived: a and b in a + b·z², the prior deviation of a quantile z, which covers an
    exponential law."""
    skewness_share: float = 0.6
    """Tuned: the share of the Cornish–Fisher term in a quantile's prior mean. All of it overshoots
    for common skewed laws."""
    most_skewness: float = 3.0
    """Tuned: the largest skewness in the Cornish–Fisher term, which is no guide beyond it."""
    heavier_tail: float = 0.15
    """Tuned: the factor of an extrapolated quantile's added error, which covers how log-normal and
    Student tails outgrow an exponential one."""
    least_shape_share: float = 0.25
    """Tuned: the least share of a quantile's variance that is added to the fit's for the law's
    shape."""
    quantile_knots: int = 13
    """Tuned: the number of knots in the map from a quantile back to a chance."""
    narrowest_knots: float = 0.25
    """Tuned: the largest share of the law left beyond each outermost knot, however few the runs."""
    knot_clearance: float = 0.25
    """Tuned: knots within this share of their reach from the limit are dropped, as they would make
    the slope there noisy."""
    outer_knots: int = 3
    """Tuned: beyond its ends, the map to a chance follows the outermost one in this many knots."""
    density_prior_runs: float = 4.0
    """Tuned: the runs added to those in the tail, so that the density's error is at most 50%."""
    density_smoothing: float = 0.8
    """Tuned: the half-width, in standard deviations, over which a margin's density is measured. A
    slope between nearer quantiles is mostly their noise."""
