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
    """Tuned: how far "nearby" reaches, for the gap and for the fit's estimates of the objective.
    The window moves once its middle is no longer nearby. Compass probes and a poll's farthest
    points reach this share of the box."""
    immaterial: float = 0.3
    """Tuned: the share of the tolerance by which a fit may miss, and still stand."""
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
    risk_slack: float = 1.25
    """Tuned: where no point is safe, those with up to this many times the least risk compete."""

    # The gap.
    draws: tuple[int, int] = (48, 4000)
    """Tuned: the draws that follow a search's progress and guide its designs, and the most for a
    verdict. That takes enough for `FitTuning.few_runs` to lie beyond its gap bound."""
    whole_number_gaps: bool = True
    """Rule: whole-number moves are tried one by one, which is sharper than relaxing them. See
    `test_an_integer_input_under_a_linear_constraint`."""
    most_mixed_integers: int = 5
    """Tuned: the most whole-number inputs whose moves are tried one by one beside continuous
    inputs, where each move costs a solution for each draw."""

    # Kinks. σ is a run's deviation, and m the runs for each input.
    kink_doubt: bool = True
    """Rule: the gap's draws hold the doubt about a kink that noise may hide from the fit. See
    `test_doubt_about_kinks_covers_the_gap_beside_a_cone_and_leaves_a_bowl_within_tolerance`."""
    kink_errors: float = 2.0
    """Tuned: the deviation of a hidden kink's gain, in units of σ / √m, where there is a sign of
    one."""
    unseen_kink: float = 1.5
    """Tuned: the least deviation of a hidden kink's gain, in units of σ / m, for kinks that few
    runs have had no chance to show."""

    # The poll.
    poll_reach: float = 0.12
    """Tuned: the longest distance of a poll's near points, and that of those along the limits."""
    poll_loss: float = 1.5
    """Tuned: the loss that the fit expects at a poll's near point, in tolerances."""
    poll_centred: float = 0.05
    """Tuned: how far the answer may lie from a poll's centre."""
    poll_whole: float = 0.75
    """Tuned: the share of a poll's runs that must be in to stop asking, and to wait for the
    rest."""

    # Further runs before a search stops as optimal.
    repeat_against_luck: bool = True
    """Rule: an answer at a floored limit is repeated, since one run may have passed by luck. See
    `test_an_answer_at_a_floored_limit_is_repeated_before_the_search_stops`."""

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
    touching: float = 0.005
    """Tuned: a distance that nobody would call one: a limit's slack, or a point's rounding in a
    file."""
    cheap_reach: float = 4.0
    """Tuned: a limit whose slack is worth less than the tolerance may bind at this many times the
    usual distance."""
    equality_rounding: float = 0.015
    """Tuned: a run that misses an equality by less than this share of its terms, and by less than
    `touching`, may only have been rounded in a file."""

    # The budget that may settle a verdict.
    budget_safety: float = 1.5
    """Tuned: the factor on the runs that would just do if the gap bound fell as 1 / √runs. Those
    suffice in only half of the studies."""
    most_budget_factor: float = 1e4
    """Tuned: the most times the runs so far that are advised."""
    most_given_risk: float = 0.25
    """Tuned: no budget is advised for a given point with more risk than this, as no search moves
    it."""
    known_gap: float = 0.4
    """Tuned: a gap is well known if its lower confidence bound is this share of its upper one."""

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

    # Reporting.
    confounded: float = 0.8
    """Usual: the correlation from which two calibrated inputs are said to make up for each other,
    if the interval of either spans half of its range."""
    least_range_loss: float = 0.25
    """Tuned: the share of the tolerance that an input's range may lose, whatever the answer's gap.
    At a smooth optimum that halves the range, which still says how exactly to hit the setting."""
    most_extra_outputs: int = 30
    """Tuned: the most outputs unused by the study that get an interval. Each takes a fit."""
