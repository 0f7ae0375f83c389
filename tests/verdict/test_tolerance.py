import numpy as np
import pytest

from grsm.verdict.fit_at_point import FitAtPoint
from tests.fits import fitted, grid


@pytest.mark.parametrize(
    ("slope", "noise", "expected"),
    [
        (300, 1, 1.2),  # 1% of the change
        (1, 2, 0.2),  # a tenth of the noise
        (3e8, 300, 100),  # an absurd start: a third of the noise
        (300, 0, 0.012),  # without noise, a ten-thousandth of the change
    ],
)
def test_the_default_tolerance(slope, noise, expected):
    metamodel = fitted(
        lambda u: slope * (u[0] - 0.1) + 100, [0.1], np.repeat(grid(1, 101), 2, axis=0), noise
    )
    assert FitAtPoint(metamodel, metamodel.centre).tolerance == pytest.approx(
        expected, rel=0.25 if noise else 0.01
    )
