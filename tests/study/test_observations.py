"""The `match:` key, and the files that it reads."""

import pytest

import grsm
from tests.saved_forms import SAVED_FORMS


def study(match, folder=None, **changes):
    settings = {"inputs": {"a": [0, 3]}, "match": match, "budget": 50}
    return grsm.Study.from_dict(settings | changes, folder)


def test_each_form_gives_values_and_their_sd():
    match = {
        "peak": {"value": 1180, "sd": 60},
        "cases": {"value": [30, None, -20], "sd": "10%"},
        "flow": {"value": [1, 2], "sd": [3, 4]},
    }
    found = study(match)
    assert found.statement.observed == {
        "peak": (1180, 60), "cases[0]": (30, 3), "cases[2]": (-20, 2),
        "flow[0]": (1, 3), "flow[1]": (2, 4),
    }  # fmt: skip
    assert (found.objective, found.statement.required) == ("misfit", [*match])
    assert grsm.Study.from_dict(found.to_dict()) == found


@pytest.mark.parametrize("saved", SAVED_FORMS.values(), ids=SAVED_FORMS)
def test_a_file_is_read_like_data_and_then_not_needed(saved, tmp_path):
    text = "Counts in March\nday;Wait (min);error (s)\n1;1,5;6\n2;;\n3;2,25;12\nTotal;3,75;\n"
    (tmp_path / "seen.csv").write_bytes(saved(text))
    match = {"wait": {"file": "seen.csv", "sd": "error"}}
    found = study(match, tmp_path, outputs={"wait": {"unit": "s"}})
    assert found.statement.observed == {"wait[0]": (90, 6), "wait[2]": (135, 12)}
    (tmp_path / "seen.csv").unlink()
    assert grsm.Study.from_dict(found.to_dict(), tmp_path) == found


@pytest.mark.parametrize(
    ("match", "changes", "words"),
    [
        ({"y": {"value": 3, "sd": 0}}, {}, "match.y.sd: the sd is 0"),
        ({"y": {"value": [3, 0], "sd": "10%"}}, {}, "the sd of value 1 is 0, as 10% of 0"),
        ({"y": {"value": [3, 4], "sd": [1]}}, {}, "1 values for 2 observed"),
        ({"y": {"value": [3, "many"]}}, {}, r"match.y.value\[1\]: 'many' is not a number"),
        ({"y": {"sd": 1}}, {}, "either the observed value, or the file"),
        ({"y": {"value": 1, "std": 1}}, {}, "Did you mean sd"),
        ({"y": {"file": "none.csv"}}, {}, "match.y.file: .*none.csv"),
        ({"y": {"file": "seen.csv"}}, {}, "seen.csv has no column y among"),
        ({"y": {"file": "seen.csv", "column": "n"}}, {}, "line 3: n is not a number"),
        (
            {"y": {"file": "seen.csv", "column": "t", "sd": "5%"}},
            {},
            "in seen.csv, the sd of value 0",
        ),
        ({"a": 1}, {}, "a is an input"),
        ({"y": 1}, {"minimize": "z"}, "minimises the misfit"),
        ({"y": 1}, {"outputs": {"y": {"formula": "sd(z)"}}}, "y is a statistic"),
        ({"y": 1}, {"outputs": {"y": {"exact": True}}}, "Give its sd"),
        ({"y": 1}, {"subject_to": ["misfit <= 3"]}, "no other use"),
    ],
)
def test_a_faulty_observation_is_refused_with_its_place(match, changes, words, tmp_path):
    (tmp_path / "seen.csv").write_text("t,n\n0,4\n1,lots\n")
    with pytest.raises(grsm.StudyError, match=words):
        study(match, tmp_path, **changes)


def test_an_empty_line_among_single_values_is_refused_and_na_is_not(tmp_path):
    settings = {"inputs": {"a": [0, 1]}, "match": {"y": {"file": "y.csv"}}, "budget": 9}
    (tmp_path / "y.csv").write_text("y\n10\n8\n\n5\n4\n")
    with pytest.raises(grsm.StudyError, match=r"no value on line 4\. Write NA"):
        grsm.Study.from_dict(settings, tmp_path)
    (tmp_path / "y.csv").write_text("y\n10\n8\nNA\n5\n4\n")
    assert grsm.Study.from_dict(settings, tmp_path).match["y"].value == (10, 8, None, 5, 4)
