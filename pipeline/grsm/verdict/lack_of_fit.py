"""Whether the fit describes the runs near the answer."""

from grsm.metamodel.metamodel import Metamodel
from grsm.metamodel.regression import RegressionSurface
from grsm.result.fields import TestOutcome


def lack_of_fit(metamodel: Metamodel, alpha: float) -> TestOutcome:
    """The worst of the responses' F tests against pure error, with Bonferroni's correction."""
    measured = (s for s in metamodel.surfaces if isinstance(s, RegressionSurface))
    tests = [test for surface in measured if (test := surface.lack_of_fit())]
    if not tests:
        return TestOutcome(name="lack_of_fit")
    statistic, p_value = min(tests, key=lambda test: test[1])
    p_value = min(1.0, p_value * len(tests))
    return TestOutcome(
        name="lack_of_fit", statistic=statistic, p_value=p_value, rejected=p_value < alpha
    )
