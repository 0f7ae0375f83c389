from dataclasses import replace

import numpy as np
import pytest

from grsm.verdict.censoring import judged_runs, unbiased_rounds
from tests.fits import TUNING, grid, history_of

ROUNDS = np.repeat(np.arange(1, 11), 40)


def judged(missing, tied):
    """Ten rounds of 40 runs. If `tied`, a run's length follows its noise."""
    asked = history_of(lambda _: 0, np.tile(grid(1, 10), (40, 1)), noise=1.0, rounds=ROUNDS)
    seconds = np.exp(asked.y[:, 0] if tied else np.random.default_rng(1).standard_normal(400))
    finished = ~np.isin(np.arange(400), missing)
    asked.y[~finished] = np.nan
    return unbiased_rounds(asked, finished, seconds, TUNING)


@pytest.mark.parametrize(
    ("missing", "tied", "expected"),
    [
        ([], True, 10),
        ([3], True, 10),
        (range(330, 400), True, 9),
        (range(281, 400, 10), True, 8),
        (range(281, 400, 10), False, 10),
        (range(1, 400, 2), False, 0),
        (range(400), True, 0),
    ],
)
def test_rounds_count_as_far_as_their_missing_runs_cannot_bias_them(missing, tied, expected):
    assert judged(list(missing), tied) == expected


def test_the_runs_that_count_have_an_unbiased_mean():
    """Twenty workers are cut off after 120 runs have started, all a while ago."""
    rng, u = np.random.default_rng(0), np.tile(grid(1, 10), (12, 1))
    allowed = 4 + np.arange(120)[::-1] * 1.65 / 20
    plain, judged = [], []
    for _ in range(600):
        asked = history_of(lambda _: 0, u[:1])[np.zeros(120, int)]
        asked = replace(
            asked, u=u, y=rng.standard_normal((120, 1)), rounds=1 + np.arange(120) // 12
        )
        noise = asked.y[:, 0].copy()
        finished = np.exp(noise) < allowed
        asked.y[~finished] = np.nan
        kept = noise[
            judged_runs(asked, finished, np.where(finished, np.exp(noise), np.nan), TUNING).runs
        ]
        plain.append(noise[finished].sum() / np.sqrt(finished.sum()))
        judged.append(kept.sum() / np.sqrt(max(len(kept), 1)))
    assert np.mean(plain) < -0.4
    assert abs(np.mean(judged)) < 0.12
