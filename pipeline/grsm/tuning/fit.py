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
    """Derived: all but flat. Slopes shrunk towards 0 would make any centre look stationary."""
    plane_variance_of_log_odds: float = 36.0
    """Tuned: without some restraint, a region without events sends the log odds to infinity."""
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
    """Tuned: between the coefficients of one even power, as inputs tend to curve alike."""
    relevance: Normal = Normal(0.0, 1.0)
    """Tuned: an input's log factor on its terms' variances. None is expected to dominate."""
    inflate_variances: bool = True
    """Rule: poorly known variances are raised from their mode towards their mean."""
    most_inflation: float = 2.0
    """Tuned: the most by which a log variance is so raised."""

    # The scales of inputs and outputs.
    bend: Normal = Normal(0.0, 1.0)
    """Tuned: each input's own part of its warping. Most inputs act on their plain scale."""
    shared_bend_deviation: float = 1.5
    """Tuned: of the bend that all inputs have in common, as in a model of many like stations."""
    most_bend: float = 6.0
    """Tuned: a warping's pole comes no nearer to the box than 1/400 of its range."""
    power: Normal = Normal(0.0, 0.5)
    """Tuned: the Box–Cox power. A bent input is expected to act through its logarithm."""
    power_range: tuple[float, float] = (-1.5, 0.7)
    """Tuned: from beyond a reciprocal to beyond a square root. At 1 the bend has no effect."""
    log_link: bool = True
    """Rule: an output that varies severalfold is also fitted through its logarithm."""
    severalfold: float = 4.0
    """Tuned: over a smaller ratio, a logarithm is too near a line to be worth a second fit."""

    # Roughness.
    nuggets: bool = True
    """Rule: an output that the polynomial misses even at the centre gets a nugget."""
    nugget: Normal = Normal(-6.0, 5.0)
    """Tuned: its log variance. It is wide, since the runs that showed the roughness settle it."""
    rough_odds: float = 3.0
    """Tuned: the log odds against a nugget, so that chance seldom gives a smooth output one."""

    # Noise.
    noise: Normal = Normal(-2.0, 4.0)
    """Tuned: a run's log variance at the centre. It is wide, since the runs soon settle it."""
    noise_slope: Normal = Normal(0.0, 2.0)
    """Tuned: the change of that log variance across an input's range."""
    spiky_noise_slope: Normal = Normal(0.0, 0.15)
    """Tuned: the same under spikes, where a free slope would follow the few that were seen."""
    least_freedom: float = 3.0
    """Derived: the fewest degrees of freedom with which Student's t has a variance."""
    allow_for_skewness: bool = True
    """Rule: skewed residuals widen the level's error, by Johnson's correction."""
    skewness_quantile: float = 2.0
    """Usual: the standard errors at which that correction is worked out."""
    uncorrelated_runs: int = 5
    """Tuned: prior runs that shrink the correlation of two criteria's noise towards 0."""
    local_noise: bool = True
    """Rule: noise that changes abruptly, as at a wall, is read from each point's neighbours."""
    local_noise_odds: float = 5.0
    """Tuned: the log odds against such noise."""
    local_noise_neighbours: int = 10
    """Tuned: fewer follow single runs, and more blur a wall."""
    local_noise_points: int = 30
    """Tuned: the fewest points in which it is looked for, three times the neighbours."""
    local_noise_passes: int = 2
    """Tuned: the first fit is bent to the noisy points, and so hides some of them."""
    local_noise_prior_runs: float = 2.0
    """Tuned: at the typical point's variance, towards which each local variance is shrunk."""
    local_noise_by_chance: float = 1.3
    """Tuned: times the median local variance, up to which nothing is added."""
    local_noise_freedom: float = 4.0
    """Tuned: of the Student's law that scores local variances, so that no one run decides."""
    local_noise_scales: tuple[float, float, int] = (0.05, 2.0, 12)
    """Tuned: the least and greatest common factor tried in that score, and their number."""
    local_noise_repeats: int = 3
    """Tuned: the repeats of one point that count, so that it does not speak for its neighbours."""

    # Common random numbers.
    seed_effects: bool = True
    """Rule: runs on one seed are fitted as correlated, once a score test shows that they are."""
    seed_evidence: float = 2.3
    """Tuned: that test's critical score. A false alarm costs only CPU time."""
    seed_decays: tuple[Normal, Normal, Normal] = (
        Normal(-3.0, 3.0),
        Normal(-1.5, 2.5),
        Normal(-0.5, 2.5),
    )
    """Tuned: the log rates at which that correlation decays. It is near 0.9 at a distance of
    0.2."""
    largest_earlier_block: int = 150
    """Tuned: points of earlier data that count as on one seed. The work grows with its cube."""

    # The search for the hyperparameters. Pairs are for a cold start and for a warm one.
    newton_steps: tuple[int, int] = (30, 8)
    """Tuned: the most steps without a link function."""
    link_passes: tuple[int, int] = (8, 3)
    """Tuned: the most passes of reweighting and Newton steps with one."""
    link_newton_steps: tuple[int, int] = (4, 2)
    """Tuned: the steps of one pass, before reweighting a logarithm and after any reweighting."""
    least_gain: tuple[float, float] = (0.1, 0.4)
    """Tuned: the rise of the log posterior, or twice the predicted rise, that ends the search."""
    step_lengths: tuple[float, ...] = (1.0, 0.35, 0.1)
    """Tuned: the shares of a Newton step that are tried in turn."""
    longest_step: float = 4.0
    """Tuned: in any hyperparameter. Farther off, the likelihood is not quadratic."""
    far_too_quiet: float = 8.0
    """Derived: a shortfall in log noise that the Newton steps of one warm fit cannot make up."""
    reweightings: int = 12
    """Tuned: the most in one pass."""
    longest_reweighting: float = 2.0
    """Tuned: the most that one changes a latent value. Beyond it the link's slope is no guide."""
    settled_reweighting: float = 0.01
    """Tuned: a squared change, as a share of the point's sampling variance, that ends them."""

    # Misfit. Levels are the chances that noise alone gives a true fit so large a miss.
    runs_overrule: bool = True
    """Rule: where a point's own runs contradict the fit, only they are believed."""
    doubt: float = 0.03
    """Tuned: the level of a miss that is worth a second look."""
    contradiction: float = 0.001
    """Tuned: the level of a miss that overrules the fit."""
    misfit_beside_spikes: float = 1e-6
    """Tuned: the level for a nugget under spikes, as a few spikes give small p-values too."""
    steady_freedom: int = 20
    """Tuned: the fewest degrees of freedom of a test. With fewer, any miss would be excused."""
    nearest_share: float = 0.25
    """Tuned: of the points or runs, those nearest to the centre that count as its own."""
    vague_fit: float = 4.0
    """Tuned: a fit with this many times a plain mean's error has taken its misses for noise."""

    # Cliffs.
    cliffs: bool = True
    """Rule: points far above the rest are left out of the fit, unless it can explain them."""
    above_near_runs: float = 4.0
    """Tuned: a suspect rises this many times as high as the highest run near the centre."""
    above_spread: float = 6.0
    """Tuned: it also rises this many times the spread of the points nearest to that level."""
    typical_points: int = 3
    """Tuned: one in so many points makes that spread, and is enough to lie below a gap."""
    above_most: float = 5.0
    """Tuned: a gap of this many times the range of the points below it, if they are most."""
    above_few: float = 100.0
    """Tuned: the same if they are few. No smooth surface reaches higher than this."""
    above_spikes: float = 2.0
    """Tuned: under spikes, a single run rises this many times the widest range at one point."""
    most_range: float = 8.0
    """Tuned: of a suspect's runs, over the rise of its lowest. With more, the highest is a
    spike."""
    harmless_error: float = 1.3
    """Tuned: suspects stay if they raise the errors at the centre by no more than this factor."""
    within_error: float = 3.0
    """Tuned: a suspect within this many standard errors of its prediction may be explained."""
    beyond_noise: float = 6.0
    """Derived: standard deviations that normal noise all but never reaches."""
    most_variance_ratio: float = 25.0
    """Tuned: of an explained suspect's own variance to the fitted noise."""
    reexamined_growth: float = 1.6
    """Tuned: cleared suspects are examined again once the points have grown by this factor."""

    # Spikes.
    spikes: bool = True
    """Rule: an output with rare, large values is taken to have them everywhere."""
    spike: float = 8.0
    """Tuned: a spike near the search is this many deviations of the other repeats."""
    far_spike: float = 20.0
    """Tuned: the same anywhere, since far from the search the noise itself may be larger."""
    near_share: float = 0.75
    """Tuned: the share of the runs that count as near the search."""
    one_spike_share: float = 0.07
    """Tuned: of the repeats' summed squares, that one spike makes by itself."""
    all_spikes_share: float = 0.8
    """Tuned: or else the share that all spikes make together."""
    rare_changes: float = 0.2
    """Tuned: if no more than this share of repeats differ, the differences are spikes."""
    least_repeats_for_spikes: int = 5
    """Tuned: fewer show no usual noise to compare a spike with."""

    # Telling the kind of an output.
    agreeing_runs: int = 3
    """Tuned: repeats that show a round-valued output to be exact, and not a lucky count."""
    round_decimals: int = 3
    """Tuned: a value with no more decimals is round."""
    agreeing_flags: tuple[int, int] = (4, 2)
    """Tuned: the passing and the failing repeats that show a flag not to be left to chance."""
    unseen_events: bool = True
    """Rule: a limited output that is always 0, 1 or 100 is an event whose other value is to
    come."""
    equality_on_lattice: bool = True
    """Rule: an exact output of whole-number inputs may equal its limit."""
    lattice_slack: tuple[float, float] = (4.0, 1e-4)
    """Tuned: that limit is raised by so many standard errors, or at least so many spreads."""
    points_on_a_floor: int = 3
    """Tuned: such an output is floored once so many points equal its limit and none is below."""

    # Plain means.
    pooled_freedom: int = 10
    """Tuned: repeats pooled for a point's noise, enough for Student's law to be near the normal."""
    least_pooled_freedom: int = 2
    """Tuned: with fewer repeats, the noise is unknown."""
    most_pools: int = 200
    """Tuned: the most repeated points, to which the search for the nearest is confined."""

    # Edges.
    failing_regions: bool = True
    """Rule: where runs fail in a region, its edge is a further limit."""
    region_odds: float = 1.0
    """Tuned: the log odds against such a region, where scattered failures would do."""
    scattered_failures: tuple[float, float] = (0.5, 5.0)
    """Tuned: before any run is repeated, so many in so many are taken to fail by chance."""
    measured_edges: bool = True
    """Rule: an edge is also sought from how far the limit was broken beyond it."""
    lucky_passes: tuple[float, float] = (0.05, 1.0)
    """Tuned: before any run is repeated, so many in so many pass beyond a floor's edge."""
    lucky_at_the_edge: float = 0.7
    """Tuned: where a count's mean fades to 0, this share of the runs just beyond still pass."""
    mislabelled: float = 1e-3
    """Tuned: the chance that a point is on the wrong side, however many runs it has had."""
    edge_intercept_deviation: float = 0.4
    """Derived: an edge passes through the window, and its latent value is about a distance."""
    edge_shapes: tuple[tuple[float, float], ...] = ((0.15, 0.1), (1.0, 1.0), (4.0, 4.0))
    """Tuned: the deviations of curvature and remainder for a flat, a bent and an irregular edge."""
    edge_least_slope_share: float = 0.02
    """Tuned: of the slopes' mean variance, kept by an input that seems not to matter."""
    edge_relevance_passes: int = 2
    """Tuned: of expectation–maximisation, which learn each slope's variance."""
    edge_most_points: int = 600
    """Tuned: the nearest points that an edge is fitted to, which bounds the work."""
    edge_most_inputs_with_cross_terms: int = 10
    """Tuned: passes and failures say too little for more cross terms."""

    # Chances.
    chances_as_quantiles: bool = True
    """Rule: a limit on P(...) is fitted as a limit on a quantile of the event's margin."""
    least_distinct_margins: float = 0.3
    """Tuned: the share of distinct values above which a margin counts as continuous."""
    most_leverage: float = 0.3
    """Tuned: a fit's variance at a point over the noise's, below which a residual is noise."""
    shape_shares: tuple[float, float] = (0.75, 0.3)
    """Tuned: the nearest shares of those residuals that show their law, and that check it."""
    tail_runs: int = 10
    """Tuned: beyond fewer runs than this, the tail is extrapolated as an exponential one."""
    quantile_prior: tuple[float, float] = (0.2, 0.15)
    """Derived: a + b·z² as the prior deviation of a quantile z covers an exponential law."""
    skewness_share: float = 0.6
    """Tuned: of the Cornish–Fisher term, which alone overshoots for common skewed laws."""
    most_skewness: float = 3.0
    """Tuned: beyond it that term is no guide."""
    heavier_tail: float = 0.15
    """Tuned: covers how log-normal and Student tails outgrow an exponential one."""
    least_shape_share: float = 0.25
    """Tuned: of a quantile's variance, that is added to the fit's for the law's shape."""
    quantile_knots: int = 13
    """Tuned: of the map from a quantile back to a chance."""
    narrowest_knots: float = 0.25
    """Tuned: with few runs, the knots still reach to this share of the law at each end."""
    knot_clearance: float = 0.25
    """Tuned: of their reach. Knots nearer to the limit would make the slope there noisy."""
    outer_knots: int = 3
    """Tuned: beyond its ends, the map follows the outermost one in so many knots."""
    density_prior_runs: float = 4.0
    """Tuned: added to the runs in the tail, so that the density's error is at most 50%."""
    density_smoothing: float = 0.8
    """Tuned: deviations each way. A slope between nearer quantiles is mostly their noise."""
