import numpy as np
import pytest
from scipy import stats

from grsm.metamodel.kinds import Kind, Nature
from grsm.verdict.plain_runs import plain_column


def column(y, nature):
    return plain_column(np.zeros((1, 1)), np.zeros(len(y), int), np.array(y, float), nature, 0.05)


def test_a_noisy_output_has_students_test_and_interval():
    y = np.random.default_rng(0).normal(-0.3, 1, 12)
    found = column(y, Nature(Kind.NOISY))
    assert found.risks[0] == pytest.approx(stats.ttest_1samp(y, 0, alternative="less").pvalue)
    assert [found.lows[0], found.highs[0]] == pytest.approx(
        stats.ttest_1samp(y, 0).confidence_interval()
    )
    assert np.isinf(column(y[:2], Nature(Kind.NOISY)).errors[0])


@pytest.mark.parametrize(("events", "side"), [(0, "less"), (2, "less"), (9, "greater")])
def test_an_event_has_the_exact_binomial_test_and_interval(events, side):
    found = column((np.arange(40) < events) - 0.1, Nature(Kind.EVENT, (-0.1, 0.9)))
    p_value = stats.binomtest(events, 40, 0.1, side).pvalue
    assert found.risks[0] == pytest.approx(p_value if side == "less" else 1 - p_value)
    interval = stats.binomtest(events, 40).proportion_ci()
    assert [found.lows[0] + 0.1, found.highs[0] + 0.1] == pytest.approx(interval)
