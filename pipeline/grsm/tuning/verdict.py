"""The tuning of `grsm.verdict`. Lengths are shares of the window."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VerdictTuning:
    # The risk.
    feasibility_share: float = 0.9
    """Tuned: the share of the risk 1 − confidence that goes to feasibility, where a margin costs
    the objective most. The gap bound gets the rest."""

    # Estimates at the points that were run.
    neighbourhood: float = 0.25
    """Tuned: how far "nearby" reaches, for the gap and for the fit's estimates of the objective."""
    false_gain_chance: float = 0.01
    """Tuned: the chance that noise alone makes any of the points look clearly better."""
    runs_to_believe: int = 4
    """Tuned: a plain mean of fewer runs needs a wider margin, as one run in the tail of skewed
    noise decides it."""
    runs_for_a_share: int = 200
    """Derived: the runs at the answer that by themselves show the share meeting a limit, to a few
    percentage points."""

    # Choosing the answer.
    objective_margin: float = 0.5
    """Tuned: the standard errors added to each point's objective, which keep the answer where the
    fit knows it."""
    common_error: float = 1.5
    """Tuned: up to this many times the least standard error is common to all points, and does not
    rank them."""
    allow_for_picking: bool = True
    """Rule: the risk of a point that rests on its own runs counts once for each such point."""
    lonely_error: float = 2.5
    """Tuned: with this many times the least error near its limit, a point rests on its own runs."""
    risk_slack: float = 1.25
    """Tuned: where no point is safe, those with up to this many times the least risk compete."""

    # The gap.
    preliminary_draws: int = 64
    """Tuned: the draws of a preliminary assessment, enough to follow the search's progress."""
    draws_in_tail: int = 5
    """Tuned: the draws that are to lie beyond the gap bound, so that its quantile is steady."""
    draws: tuple[int, int] = (400, 4000)
    """Tuned: the fewest and the most draws for a verdict."""
    lagrangian_passes: int = 2
    """Tuned: the local solutions made to find the multipliers, which weigh the limits'
    curvatures."""
    whole_number_gaps: bool = True
    """Rule: whole-number moves are tried one by one, which is sharper than relaxing them."""
    most_mixed_integers: int = 5
    """Tuned: the most whole-number inputs whose moves are tried one by one beside continuous
    inputs, where each move costs a solution for each draw."""
    lattice_steps: float = 2.5
    """Derived: the whole-number neighbours cover a relaxed optimum within this many steps."""

    # Kinks. σ is a run's deviation, and m the runs for each input.
    kink_doubt: bool = True
    """Rule: the gap's draws hold the doubt about a kink that noise may hide from the fit."""
    kink_errors: float = 2.0
    """Tuned: the deviation of a hidden kink's gain, in units of σ / √m, where there is a sign of
    one."""
    unseen_kink: float = 1.5
    """Tuned: the least deviation of a hidden kink's gain, in units of σ / m, for kinks that few
    runs have had no chance to show."""

    # The poll.
    poll_distances: tuple[float, float, int] = (0.12, 0.7, 16)
    """Tuned: the distances that a poll's near points may have: the longest, the ratio of each to
    the one before, and their number."""
    poll_loss: float = 1.5
    """Tuned: the loss that the fit expects at a poll's near point, in tolerances."""
    poll_repeats: int = 5
    """Tuned: the most runs at a poll's near point. They bring its error down to about
    `poll_loss`."""
    poll_along_limits: float = 0.1
    """Tuned: the distance of a poll's points along the binding limits."""
    poll_beyond_window: int = 3
    """Tuned: the number of distances polled beyond a zoomed window, out to the `neighbourhood` in
    the whole box."""
    poll_drawn_directions: int = 2
    """Tuned: a poll also runs the optima of this many draws, those that gain most."""
    poll_centred: float = 0.05
    """Tuned: how far the answer may lie from a poll's centre."""
    poll_immaterial: float = 0.3
    """Tuned: the share of the tolerance by which a poll may miss without counting against the
    fit."""
    poll_whole: float = 0.75
    """Tuned: the share of a poll's runs that must be in to stop asking, and to wait for the
    rest."""

    # Further runs before a search stops as optimal.
    repeat_against_luck: bool = True
    """Rule: an answer at a floored limit is repeated, since one run may have passed by luck."""
    repeat_glaring_runs: bool = True
    """Rule: the search goes on while a single run that contradicts the fit is not repeated."""

    # The default tolerance.
    share_of_change: float = 0.01
    """Usual: the default tolerance, as a share of the objective's change from the start."""
    least_share_of_noise: float = 0.1
    """Derived: the least default tolerance, as a share of a run's deviation. A smaller gain would
    take hundreds of runs to notice."""
    noise_caps: tuple[float, float] = (1 / 3, 2.0)
    """Tuned: the default tolerance's cap in deviations of a run, under an absurd start and under an
    ordinary one. Tens of runs an input resolve the first, and a few the second."""
    exact_shares: tuple[float, float] = (1e-4, 1e-3)
    """Tuned: the default tolerance's caps without noise, as shares of the change from the start and
    of the objective."""

    # Binding limits.
    clearly_slack: float = 3.5
    """Tuned: a limit may bind with up to this many standard errors of slack, which is more than any
    margin of safety."""
    touching: float = 0.005
    """Tuned: a limit may bind within this distance, which nobody would call a slack."""
    cheap_reach: float = 4.0
    """Tuned: a limit whose slack is worth less than the tolerance may bind at this many times the
    usual distance."""
    runs_off_an_equality: int = 5
    """Tuned: the fewest runs off an equality for it to get a multiplier. Fewer could be taken for
    spikes, or fitted exactly."""
    equality_rounding: tuple[float, float] = (0.005, 0.015)
    """Tuned: a run that misses an equality by less than these shares of its range and of its terms
    may only have been rounded in a file."""

    # The budget that may settle a verdict.
    budget_safety: float = 1.2
    """Tuned: the safety factor on the runs called for if the gap bound falls as 1 / √runs."""
    budget_factors: tuple[float, float, float] = (1.5, 2.0, 1e4)
    """Tuned: the advised budget over the runs so far: the least, that for a search still
    travelling, and the most."""
    budget_rounds: int = 10
    """Tuned: the advised budget where no fit can be made yet, in rounds of the smallest size."""
    budget_polls: int = 4
    """Tuned: the fewest further runs that are advised, in polls of the smallest size."""
    most_given_risk: float = 0.25
    """Tuned: no budget is advised for a given point with more risk than this, as no search moves
    it."""
    gap_quantiles: tuple[float, float] = (0.05, 0.95)
    """Usual: the low and the high quantile that show how well a gap is known."""
    known_gap: float = 0.4
    """Tuned: a gap is well known if the ratio of its two `gap_quantiles` is above this."""

    # Slow runs that are missing.
    harmless_missing: float = 0.3
    """Derived: the slow runs that may be missing, in units of √n / ρ, for n runs whose noise and
    run time have the correlation ρ. The bias is up to 0.6 standard errors before it is offset."""
    always_harmless_missing: int = 2
    """Tuned: the slow runs that may always be missing, so that a small study survives a hung one or
    two."""
    least_judged_share: float = 0.25
    """Tuned: the least share of the finished runs that a verdict may rest on. A sure answer from
    fewer is worth less than a guess from all."""
    trimmed_among: int = 30
    """Tuned: each slow run that is missing is offset by leaving out the quickest of this many,
    which is about as far below the mean as a cut one is above."""
    least_kept_a_trimmed_run: int = 10
    """Tuned: at most one in this many runs is left out to offset slow runs that are missing."""
    correlation_errors: float = 2.0
    """Usual: standard errors added to the measured correlation of noise and run time."""

    # Reporting.
    most_extra_outputs: int = 30
    """Tuned: the most outputs unused by the study that get an interval. Each takes a fit."""
    most_refits: int = 3
    """Tuned: the most fits for a verdict without a search's state, each around the point that the
    last found best."""
