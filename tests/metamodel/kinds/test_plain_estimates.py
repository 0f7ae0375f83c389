import numpy as np
import pytest
from scipy import stats

from grsm.metamodel.kinds.event import Event
from grsm.metamodel.kinds.noisy import Noisy
from tests.fits import sample_of


def column(y, kind):
    return kind.plain_estimates(sample_of(np.zeros((len(y), 1)), y), 0.05)


def test_a_noisy_output_has_students_test_and_interval():
    y = np.random.default_rng(0).normal(-0.3, 1, 12)
    found = column(y, Noisy())
    assert found.risks[0] == pytest.approx(stats.ttest_1samp(y, 0, alternative="less").pvalue)
    assert [found.lows[0], found.highs[0]] == pytest.approx(
        stats.ttest_1samp(y, 0).confidence_interval()
    )
    assert np.isinf(column(y[:2], Noisy()).errors[0])


@pytest.mark.parametrize(("events", "side"), [(0, "less"), (2, "less"), (9, "greater")])
def test_an_event_has_the_exact_binomial_test_and_interval(events, side):
    found = column((np.arange(40) < events) - 0.1, Event((-0.1, 0.9)))
    p_value = stats.binomtest(events, 40, 0.1, side).pvalue
    assert found.risks[0] == pytest.approx(p_value if side == "less" else 1 - p_value)
    interval = stats.binomtest(events, 40).proportion_ci()
    assert [found.lows[0] + 0.1, found.highs[0] + 0.1] == pytest.approx(interval)
