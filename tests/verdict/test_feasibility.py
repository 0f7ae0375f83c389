import numpy as np
import pytest

from grsm.verdict.feasibility import shown_broken, shown_to_hold
from grsm.verdict.tolerance import tolerance_at
from tests.fits import fitted, grid


def test_limits_hold_together_only_while_their_risks_add_up_to_four_fifths_of_alpha():
    assert shown_to_hold(np.array([0.03, 0.005, 0.02]), 0.05).tolist() == [1, 2]
    assert shown_to_hold(np.array([0.045]), 0.05).tolist() == []


def test_a_limit_is_broken_at_the_level_alpha_over_their_number():
    assert shown_broken(np.array([0.96]), 0.05).tolist() == [0]
    assert shown_broken(np.array([0.96, 0.98]), 0.05).tolist() == [1]


def test_the_default_tolerance_follows_the_gain_or_else_the_noise():
    steep = fitted(lambda u: 300 * u[0], [0.1], grid(1, 201), noise=0.01)
    assert tolerance_at(steep, steep.centre) == pytest.approx(0.01 * 120, rel=0.01)
    noisy = fitted(lambda u: u[0], [0.1], grid(1, 201), noise=2)
    assert tolerance_at(noisy, noisy.centre) == pytest.approx(0.2, rel=0.25)
