"""The keys `plans` and `trade_off`."""

import json

import pytest

import grsm

INPUTS = {
    "a": {"low": 0, "high": 1, "unit": "m"},
    "n": {"low": 1, "high": 9, "integer": True},
    "rule": {"choices": ["fifo", "spt"]},
}


def study(folder=None, **changes):
    settings = {"inputs": INPUTS, "minimize": "cost", "subject_to": "load <= 2", "budget": 200}
    return grsm.Study.from_dict(settings | changes, folder)


def test_a_table_of_plans_may_leave_cells_empty(tmp_path):
    (tmp_path / "p.csv").write_text(
        "Plan;a [cm];n;rule\ntoday;;12;SPT\nlong;250,5;;\nTotal;250,5;12;\n"
    )
    expected = {"today": {"n": 12, "rule": "spt"}, "long": {"a": pytest.approx(2.505)}}
    assert study(tmp_path, plans="p.csv").plans == expected


def test_a_folder_stands_for_its_answer(tmp_path):
    x = {"a": 0.25, "n": 3, "rule": "fifo"}
    (tmp_path / "result.json").write_text(json.dumps({"x": x, "units": {"a": "m"}}))
    found = study(plans={"found": tmp_path})
    assert found.plans == {"found": x} == grsm.Study.from_dict(found.to_dict()).plans
    (tmp_path / "result.json").write_text(json.dumps({"x": x, "units": {"a": "km"}}))
    with pytest.raises(grsm.StudyError, match=r"plans\.found: that study has a in km"):
        study(plans={"found": tmp_path})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"plans": {"today": {"rul": "spt"}}}, "plans.today: rul is not one .* mean rule"),
        ({"plans": {"today": {"rule": "lifo"}}}, "plans.today: rule is lifo, and its choices"),
        ({"plans": {"today": {"n": 2.5}}}, "plans.today: n is 2.5, but .* whole number"),
        ({"plans": {"today": "nowhere"}}, "plans.today: .*nowhere is no folder of a study"),
        ({"plans": [{"a": 1}]}, "plans: give 1 to 1,000 plans by name"),
        ({"method": "compare"}, "plans: there is nothing to compare"),
        ({"plans": {"today": {}}, "method": "grsm"}, "plans: method grsm cannot"),
        ({"trade_off": {"levels": 3}}, "trade_off: name one output"),
        ({"trade_off": {"maximize": "cost"}}, "trade_off: name an output other than"),
        ({"trade_off": {"minimize": "n"}}, "trade_off: name an output other than"),
        ({"trade_off": {"minimize": "load", "levels": 0.8}}, "trade_off.levels: give their number"),
        ({"trade_off": {"maximize": "P(load < 1)", "levels": [80, 90]}}, "write 95% as 0.95"),
        ({"trade_off": {"minimize": "load"}, "starts": 3}, "trade_off: .* from one start"),
    ],
)
def test_a_mistake_is_named_with_its_place(changes, words):
    with pytest.raises(grsm.StudyError, match=words):
        study(**changes)


def test_a_budget_that_is_too_small_to_compare_gets_a_warning():
    assert "budget of 40 or more" in study(plans={"today": {}}, budget=39).warnings[0]
    assert study(plans={"today": {}}, budget=40).warnings == []
