import numpy as np
import pytest

from grsm.verdict.censoring import unbiased_rounds
from tests.fits import grid, history_of

ROUNDS = np.repeat(np.arange(1, 11), 40)


def judged(missing, tied):
    """Ten rounds of 40 runs. If `tied`, a run's length follows its noise."""
    asked = history_of(lambda _: 0, np.tile(grid(1, 10), (40, 1)), noise=1.0, rounds=ROUNDS)
    seconds = np.exp(asked.y[:, 0] if tied else np.random.default_rng(1).standard_normal(400))
    finished = ~np.isin(np.arange(400), missing)
    asked.y[~finished] = np.nan
    return unbiased_rounds(asked, finished, seconds)


@pytest.mark.parametrize(
    ("missing", "tied", "expected"),
    [
        ([], True, 10),
        ([3], True, 10),
        (range(330, 400), True, 9),
        (range(281, 400, 10), True, 7),
        (range(281, 400, 10), False, 10),
        (range(1, 400, 2), False, 0),
        (range(400), True, 0),
    ],
)
def test_rounds_count_as_far_as_their_missing_runs_cannot_bias_them(missing, tied, expected):
    assert judged(list(missing), tied) == expected
