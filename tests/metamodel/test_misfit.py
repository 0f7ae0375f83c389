import numpy as np
import pytest
from scipy import stats

from grsm.metamodel.misfit import Misses


def test_with_a_pooled_variance_it_is_the_analysis_of_variance():
    groups = np.random.default_rng(0).normal([[0], [0.5], [1], [0]], 1, (4, 6))
    misses = groups.mean(axis=1) - groups.mean()
    pure = groups.var(axis=1, ddof=1).mean()
    found = Misses(misses, np.full(4, 1 / 6), 20, dimensions=3, scale=pure).joint_test()
    assert found == pytest.approx(tuple(stats.f_oneway(*groups)))


def test_one_miss_has_students_test():
    y = np.random.default_rng(1).normal(0.6, 1, 9)
    misses = Misses(y.mean(keepdims=True), y.var(ddof=1, keepdims=True) / 9, 8)
    assert misses.p_values()[0] == pytest.approx(stats.ttest_1samp(y, 0).pvalue)
    one_sided = stats.ttest_1samp(y, 0, alternative="greater").pvalue
    assert misses.p_value_along(np.ones(1)) == pytest.approx(one_sided)


def test_each_form_holds_its_level_where_the_misses_share_an_error():
    rng = np.random.default_rng(2)
    shared, variances, p_values = rng.normal(0, 2, (5, 2)), rng.uniform(0.5, 2, 5), []
    for _ in range(2000):
        values = shared @ rng.normal(size=2) + rng.normal(0, np.sqrt(variances))
        misses = Misses(values, variances, 7, shared, scale=rng.chisquare(7) / 7)
        along = misses.p_value_along(np.array([0, 1, 1, 0, 1.0]))
        p_values.append([misses.joint_test().p_value, misses.p_values()[0], along])
    assert np.mean(np.array(p_values) < 0.1, axis=0) == pytest.approx([0.1] * 3, abs=0.02)


@pytest.mark.parametrize(("events", "side", "chance"), [(0, "less", 0.2), (19, "greater", 0.3)])
def test_counts_have_the_binomial_tail_at_the_nearer_end_of_the_prediction(events, side, chance):
    misses = Misses.of_counts(np.array([events]), np.array([30]), np.array([0.2]), np.array([0.3]))
    tail = stats.binomtest(events, 30, chance, side).pvalue
    assert misses.p_values()[0] == pytest.approx(2 * tail, rel=1e-4)
    assert (misses.scores[0] > 0) == (side == "greater")
