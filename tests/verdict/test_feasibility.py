import numpy as np

from grsm.verdict.feasibility import shown_broken, shown_to_hold


def test_limits_hold_together_only_while_their_risks_add_up_to_what_is_allowed():
    assert shown_to_hold(np.array([0.03, 0.005, 0.02]), 0.045).tolist() == [1, 2]
    assert shown_to_hold(np.array([0.046]), 0.045).tolist() == []


def test_a_limit_is_broken_at_the_level_alpha_over_their_number():
    assert shown_broken(np.array([0.96]), 0.05).tolist() == [True]
    assert shown_broken(np.array([0.96, 0.98]), 0.05).tolist() == [False, True]
