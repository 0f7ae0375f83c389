import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

from benchmarks.ablation import pairs, panel
from benchmarks.ablation.__main__ import main
from benchmarks.ablation.tunings import tuning_with
from grsm.tuning.fit import Normal

STUDY = {"group": "smooth", "name": "vertex20", "seed": 0}


def run(cases):
    return [case | panel.experiment(**case) for case in cases]


@pytest.mark.slow
def test_a_study_runs_again_only_for_a_field_that_it_read_and_no_other_changes_it():
    baseline = run([STUDY | {"changes": {}}])
    unread = {"search.compass": False, "race.race_share": 0.1, "fit.failing_regions": False}
    assert pairs.changed(baseline, unread, run)[0][1] is baseline[0]
    assert run([STUDY | {"changes": unread}])[0]["regret"] == baseline[0]["regret"]
    # The priors are cached, and must be seen to be read by each study.
    assert "fit.squares" in run([STUDY | {"changes": {}}])[0]["read"]
    assert (
        pairs.changed(baseline, {"fit.squares": [0, 1]}, run)[0][1]["regret"]
        != baseline[0]["regret"]
    )


def test_differences_are_paired():
    before, after = np.random.default_rng(0).normal(size=(2, 12))
    mean, error = pairs.paired([*before, None], [*after, 1.0])
    assert mean / error == pytest.approx(stats.ttest_rel(after, before).statistic)


def test_a_row_has_the_change_in_regret_as_a_share_and_the_others_in_points():
    before = {"regret": 0.01, "false": False, "intervals": 1.0, "gaps": None, "optimal": True}
    after = before | {"regret": 0.04, "intervals": 0.5}
    row = pairs.summary("x", "all", [(before, before), (before, after)])
    assert row[2:] == ["1/2", "+100% ± 139%", "+0.0 ± 0.0", "-25.0 ± 25.0", "–", "+0.0 ± 0.0"]
    false = before | {"regret": 1.0, "false": True}
    row = pairs.summary("x", "all", [(before, before), (before, after), (before, false)])
    assert row[3:5] == ["+100% ± 139%", "+33.3 ± 33.3"]


def test_with_a_cap_only_studies_that_read_the_change_are_compared():
    baseline = [STUDY | {"seed": seed, "read": ["a"] * (seed % 2)} for seed in range(10)]
    found = pairs.changed(baseline, {"a": 0}, lambda cases: cases, most=3)
    assert len(found) == 3
    assert all(before["seed"] == after["seed"] and before["read"] for before, after in found)


def test_a_value_takes_the_form_of_its_default():
    assert tuning_with({"fit.nugget": [-5, 2]}).fit.nugget == Normal(-5.0, 2.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--off", "search.compas"], "Did you mean search.compass?"),
        (["--off", "search.first_width"], "is no rule"),
        (["--set", "fit.nugget=3"], "fit.nugget=[-6.0, 5.0]"),
        (["--set", "search.suspects=many"], "search.suspects=2"),
        ([], "Name a change"),
    ],
)
def test_a_faulty_change_is_refused_before_any_study(arguments, message):
    done = CliRunner().invoke(main, arguments)
    assert done.exit_code == 2 and message in done.output


@pytest.mark.slow
def test_the_command_prints_a_row_for_each_change(tmp_path):
    arguments = [
        "--off",
        "race.merge_searches",
        "--set",
        "search.first_width=0.1",
        "--group",
        "rough",
    ]
    done = CliRunner().invoke(
        main, [*arguments, "--scale", "0.01", "--jobs", "1", "--out", tmp_path]
    )
    unread, read = done.stdout.splitlines()[-2:]
    assert "race.merge_searches=false" in unread and "| 0/2 | never read |" in unread
    assert "| 2/2 |" in read
