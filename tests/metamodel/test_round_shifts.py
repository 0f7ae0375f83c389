"""Rounds as blocks: runs that share a day, or a batch of material."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import days
from benchmarks.ablation.tunings import TunedOptimizer
from benchmarks.rosters import Roster
from grsm.metamodel.metamodel import Metamodel
from tests.fits import history_of, tuned, unit_problem

CENTRE, ROUNDS, RUNS = np.array([0.5, 0.5]), 12, 10


def fit(seed, shift, rule=True):
    rng = np.random.default_rng([seed, 1])
    u, rounds = rng.uniform(0.3, 0.7, (ROUNDS * RUNS, 2)), 1 + np.arange(ROUNDS * RUNS) // RUNS
    u[::5] = CENTRE
    history = history_of(lambda u: 3 * u[0], u, 0.1, seed, rounds)
    history = replace(history, y=history.y + shift * rng.standard_normal((ROUNDS + 1, 1))[rounds])
    return Metamodel(unit_problem(tuning=tuned(fit={"round_shifts": rule})), history, CENTRE)


def test_a_level_counts_rounds_and_a_slope_counts_runs():
    fits = [fit(seed, 0.2) for seed in range(12)]
    errors = [each.predict(CENTRE)[1][0] for each in fits]
    assert np.mean(errors) == pytest.approx(np.sqrt((0.2**2 + 0.1**2 / RUNS) / ROUNDS), rel=0.25)
    assert np.mean([each.round_shifts(CENTRE)[0] for each in fits]) == pytest.approx(0.2, rel=0.25)
    unblocked = [fit(seed, 0.2, rule=False) for seed in range(12)]
    assert np.mean([each.predict(CENTRE)[1][0] for each in unblocked]) < 0.6 * np.mean(errors)
    misses = [[each.slopes_in_box(CENTRE)[0] - [3, 0] for each in own] for own in (fits, unblocked)]
    assert np.linalg.norm(misses[0]) < 0.9 * np.linalg.norm(misses[1])


def test_rounds_that_share_nothing_are_not_said_to():
    assert sum(fit(seed, 0.0).round_shifts(CENTRE)[0] > 0 for seed in range(30)) <= 1


@pytest.mark.slow
def test_claims_hold_and_the_summary_says_that_rounds_differ():
    rows = [days.experiment(name, 1, seed) for name in ("edge", "vertex") for seed in range(6)]
    assert sum(row["said"] for row in rows) >= 10
    assert sum(row["false"] for row in rows) <= 2
    assert np.mean([covered for row in rows for covered in row["outputs"]]) >= 0.8


@pytest.mark.slow
def test_runs_that_all_but_tie_seldom_show_a_shift():
    """A roster's service levels, from a start at which most of them are saturated."""
    roster, shift = Roster.drawn(3), {"low": 0, "high": 45, "start": 25, "integer": True}
    inputs = {f"shift{i}": shift for i in range(8)}

    def shifts(seed, rule):
        study = roster.study(inputs=inputs, seed=seed, budget=1200)
        optimizer = TunedOptimizer(study, tuning=tuned(fit={"plausible_shifts": rule}))
        for _ in range(13):
            trials = optimizer.ask()
            optimizer.tell(trials, [roster.simulate(trial.x, trial.seed) for trial in trials])
            yield len(optimizer.result().round_shift)

    found = {rule: sum(sum(shifts(seed, rule)) for seed in range(3)) for rule in (True, False)}
    assert 2 * found[True] < found[False], found
