"""The tuning of `grsm.verdict`. Lengths are shares of the window."""

from dataclasses import dataclass


@dataclass(frozen=True)
class VerdictTuning:
    # The risk.
    feasibility_share: float = 0.9
    """Tuned: of the risk 1 − confidence, for feasibility, where a margin costs the objective most.
    The gap bound gets the rest."""

    # Estimates at the points that were run.
    neighbourhood: float = 0.25
    """Tuned: how far "nearby" reaches, for the gap and for the fit's word on the objective."""
    false_gain_chance: float = 0.01
    """Tuned: the chance that noise alone makes any of the points look clearly better."""
    runs_to_believe: int = 4
    """Tuned: with fewer, one run in the tail of skewed noise decides a plain mean."""
    runs_for_a_share: int = 200
    """Derived: runs at the answer that show the share meeting a limit to a few points."""

    # Choosing the answer.
    objective_margin: float = 0.5
    """Tuned: standard errors on the objective, which keep the answer where the fit knows it."""
    common_error: float = 1.5
    """Tuned: times the least error. So much is common to all points, and does not rank them."""
    allow_for_picking: bool = True
    """Rule: the risk of a point that rests on its own runs counts once for each such point."""
    lonely_error: float = 2.5
    """Tuned: with this many times the least error near its limit, a point rests on its own runs."""
    risk_slack: float = 1.25
    """Tuned: where no point is safe, those with this many times the least risk compete."""

    # The gap.
    preliminary_draws: int = 64
    """Tuned: enough to follow the search's progress."""
    draws_in_tail: int = 5
    """Tuned: beyond the gap bound, so that its quantile is steady."""
    draws: tuple[int, int] = (400, 4000)
    """Tuned: the fewest and the most for a verdict."""
    lagrangian_passes: int = 2
    """Tuned: solutions that find the multipliers, which weigh the limits' curvatures."""
    whole_number_gaps: bool = True
    """Rule: whole-number moves are tried one by one, which is sharper than relaxing them."""
    most_mixed_integers: int = 5
    """Tuned: beside continuous inputs, each such move costs a solution for each draw."""
    lattice_steps: float = 2.5
    """Derived: the neighbours cover a relaxed optimum that lies within so many steps."""

    # Kinks. σ is a run's deviation, and m the runs for each input.
    kink_doubt: bool = True
    """Rule: the gap's draws hold the doubt about a kink that noise may hide from the fit."""
    kink_errors: float = 2.0
    """Tuned: that doubt's deviation over σ / √m, where there is a sign of a kink."""
    unseen_kink: float = 1.5
    """Tuned: its deviation over σ / m, for kinks that few runs have had no chance to show."""
    kink_distance: float = 0.1
    """Tuned: the distance at which the fit's shape is compared with a parabola."""
    kink_flattening: float = 1.3
    """Tuned: the tolerances by which it may fall short there, or be unsure, without being a
    sign."""
    kinks_in_wider_window: bool = True
    """Rule: signs are also sought around a zoomed window, which may be too small to show them."""
    wider_window: float = 4.0
    """Tuned: times the window, for that."""

    # The poll.
    poll_distances: tuple[float, float, int] = (0.12, 0.7, 16)
    """Tuned: the longest near distance, the ratio of each next one, and their number."""
    poll_loss: float = 1.5
    """Tuned: tolerances that the fit expects to lose at a near point."""
    poll_repeats: int = 5
    """Tuned: the most of a near point. They bring its error down to about that loss."""
    poll_along_limits: float = 0.1
    """Tuned: the distance of the points along the binding limits."""
    poll_beyond_window: int = 3
    """Tuned: distances between a zoomed window and the neighbourhood in the whole box."""
    poll_drawn_directions: int = 2
    """Tuned: the steps that are taken from the draws that gain most."""
    poll_centred: float = 0.05
    """Tuned: how far the answer may lie from a poll's centre."""
    poll_immaterial: float = 0.3
    """Tuned: of the tolerance, a miss that is not held against the fit."""
    poll_whole: float = 0.75
    """Tuned: of a poll's runs, enough to stop asking and to wait for the rest."""

    # Further runs before a search stops as optimal.
    repeat_against_luck: bool = True
    """Rule: an answer at a floored limit is repeated, since one run may have passed by luck."""
    repeat_glaring_runs: bool = True
    """Rule: the search goes on while a single run that contradicts the fit is not repeated."""

    # The default tolerance.
    share_of_change: float = 0.01
    """Usual: of the objective's change from the start."""
    least_share_of_noise: float = 0.1
    """Derived: a smaller gain would take hundreds of runs to notice."""
    noise_caps: tuple[float, float] = (1 / 3, 2.0)
    """Tuned: in deviations of a run, the cap under an absurd start and under an ordinary one. Tens
    of runs an input resolve the first, and a few the second."""
    exact_shares: tuple[float, float] = (1e-4, 1e-3)
    """Tuned: without noise, the caps as shares of the change and of the objective."""

    # Binding limits.
    clearly_slack: float = 3.5
    """Tuned: standard errors of slack, more than any margin of safety."""
    touching: float = 0.005
    """Tuned: a distance from a limit that nobody would call a slack."""
    cheap_reach: float = 4.0
    """Tuned: times as far may a limit lie, if its slack is worth less than the tolerance."""
    runs_off_an_equality: int = 5
    """Tuned: the fewest for its multiplier. Fewer could be taken for spikes, or fitted exactly."""
    equality_rounding: tuple[float, float] = (0.005, 0.015)
    """Tuned: a run that misses an equality by less than these shares of its range and of its terms
    may only have been rounded in a file."""

    # The budget that may settle a verdict.
    budget_safety: float = 1.2
    """Tuned: on the runs that a gap bound falling as their inverse square root calls for."""
    budget_factors: tuple[float, float, float] = (1.5, 2.0, 1e4)
    """Tuned: on the runs so far: the least, that for a search still travelling, and the most."""
    budget_rounds: int = 10
    """Tuned: of the smallest size, where no fit can be made yet."""
    budget_polls: int = 4
    """Tuned: the fewest further runs, in polls of the smallest size."""
    most_given_risk: float = 0.25
    """Tuned: no budget is offered for a given point with more risk, since no search moves it."""
    gap_quantiles: tuple[float, float] = (0.05, 0.95)
    """Usual: the low and the high quantile that show how well a gap is known."""
    known_gap: float = 0.4
    """Tuned: it is well known if their ratio is above this."""

    # Slow runs that are missing.
    harmless_missing: float = 0.3
    """Derived: times √n, for a bias of up to 0.6 standard errors before it is offset."""
    always_harmless_missing: int = 2
    """Tuned: runs, so that a small study survives a hung one or two."""
    least_judged_share: float = 0.25
    """Tuned: a sure answer from fewer of the runs is worth less than a guess from all."""
    trimmed_among: int = 30
    """Tuned: the quickest of so many runs is about as far below the mean as a cut one is above."""
    least_kept_a_trimmed_run: int = 10
    """Tuned: runs for each that is left out."""
    correlation_errors: float = 2.0
    """Usual: standard errors added to the measured correlation of noise and run time."""

    # Reporting.
    most_extra_outputs: int = 30
    """Tuned: unused outputs that get an interval. Each takes a fit."""
    most_refits: int = 3
    """Tuned: of a verdict without a search's state, each around the point that the last found
    best."""
