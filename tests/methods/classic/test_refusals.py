import pytest

import grsm
from tests import problem_t


def open_study(**changes):
    return grsm.Optimizer(grsm.Study.from_dict(problem_t.settings(**changes)))


@pytest.mark.parametrize("method", ["asa", "rsm"])
def test_a_limit_on_an_output_is_refused_before_any_run(method):
    with pytest.raises(grsm.StudyError, match=rf"{method} cannot.*load <= 2.*method: adaptive"):
        open_study(method=method)


@pytest.mark.parametrize("method", ["grsm", "asa", "rsm"])
def test_a_budget_without_room_for_a_step_is_refused_before_any_run(method):
    with pytest.raises(grsm.StudyError, match=r"budget.*method: adaptive"):
        open_study(method=method, subject_to=[], budget=4)
