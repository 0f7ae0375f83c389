import pytest

import grsm
from grsm.study.model.spec import check_model

STUDY = """\
simulator: {command: echo}
inputs:
  r: {low: 4.7k, high: 2Meg, start: 10k}
  c: [100p, 4.7n]
  k: 1.5u
minimize: cost
subject_to:
  - bw >= 2Meg
budget: 2k
"""


@pytest.fixture
def load(tmp_path):
    def load(old="", new=""):
        (tmp_path / "study.yaml").write_text(STUDY.replace(old, new))
        study = grsm.Study.load(tmp_path / "study.yaml")
        check_model(study)
        return study

    return load


def test_numbers_take_si_and_spice_prefixes(load):
    study = load()
    bounds = [spec.bounds for spec in study.inputs.values()]
    assert bounds == [(4700, 2e6), (100e-12, 4.7e-9), (1.5e-6, 1.5e-6)]
    assert (study.inputs["r"].start, study.budget) == (1e4, 2000)
    assert study.output_constraints[0].limit == -2e6
    assert [c.limit for c in load("bw >= 2Meg", "1u <= t <= 2u").output_constraints] == [
        -1e-6,
        2e-6,
    ]


@pytest.mark.parametrize("name", ["5k", "10m"])
def test_an_output_that_looks_like_a_number_keeps_its_name(load, name):
    assert load("bw >= 2Meg", f"{name} <= 20").outputs == ["cost", name]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("high: 2Meg", "high: 2M", "line 3.*write 2Meg or 2e-3"),
        (">= 2Meg", ">= 2M", "line 8.*write 2Meg or 2e-3"),
        ("1.5u", "5m", "line 5.*milli, metres or minutes"),
        (">= 2Meg", ">= 2k", r"line 8.*write 2\*k or 2000"),
    ],
)
def test_an_ambiguous_prefix_is_refused(load, old, new, words):
    with pytest.raises(grsm.StudyError, match=words):
        load(old, new)
