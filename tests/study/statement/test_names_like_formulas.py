"""Release 1.0.0 had no formulas, so an output may have a name that looks like one."""

import itertools
import re

import numpy as np
import pytest

import grsm
from grsm.cli.diagnostics import check_study
from grsm.runtime.journal.amending import checked_amendment
from grsm.runtime.run_sheet import read_sheet
from grsm_tasks.outcomes import outcome_table
from tests import problem_t
from tests.problem_t import drive, solve

pytestmark = pytest.mark.usefixtures("no_plots")


@pytest.mark.parametrize(
    "name",
    [
        "v(c)",
        "abs(err)",
        "max(q)",
        "P(wait<15)",
        "wait>15",
        "a,b",
        "log(x,2)",
        "stock<demand",
        "P(a>b)",
    ],
)
@pytest.mark.slow
def test_a_name_that_release_1_0_0_accepts_is_still_an_output(name):
    def model(x, seed):
        outputs = problem_t.simulate(x, seed)
        return {"cost/day": outputs["cost"], name: outputs["load"], "err": 0, "wait": 0}

    result = solve(model, minimize="cost/day", subject_to=[f"{name} <= 2"], budget=20)
    assert result.x == solve(budget=20).x and [*result.outputs][:2] == ["cost/day", name]


def test_such_a_name_is_a_formula_if_the_model_returns_its_parts():
    result = solve(subject_to=["abs(load) <= 2"], budget=10)
    runs = result.replications().to_pydict()
    assert runs["abs(load)"] == pytest.approx(np.abs(runs["load"])) and not result.failed


def renamed(name):
    """Problem T, whose `load` has this name."""

    def model(x, seed):
        outputs = problem_t.simulate(x, seed)
        return {"cost": outputs["cost"], name: outputs["load"]}

    return model


def study(limit, model=None, **keys):
    keys = {"subject_to": [limit], "budget": 30, "simulator": model and {"python": model}} | keys
    return grsm.Study.from_dict(problem_t.settings(**keys))


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("max(a,b)", "adaptive"),
        ("0<load", "adaptive"),
        ("0 < a", "adaptive"),
        ("min(a,1)", "adaptive"),
        ("1<b", "adaptive"),
        ("max(a,b)", "grsm"),
    ],
)
@pytest.mark.slow
def test_a_returned_output_comes_before_a_formula_of_inputs_or_a_range(name, method):
    limit = f"{name} <= 2"
    result = drive(grsm.Optimizer(study(limit, method=method)), renamed(name))
    plain = drive(grsm.Optimizer(study("load <= 2", method=method)), renamed("load"))
    assert result.x == plain.x and not result.failed
    assert result.outputs[name] == plain.outputs["load"]
    assert result.limits == {limit: plain.limits["load <= 2"].model_copy(update={"output": name})}


def test_without_that_output_the_formula_holds_at_every_point():
    runs = drive(grsm.Optimizer(study("max(a,b) <= 1")), renamed("load")).replications()
    assert 0.99 < np.max([runs["a"], runs["b"]]) <= 1


def test_a_folder_keeps_the_reading_when_it_is_opened_and_continued(tmp_path):
    name, folder = "max(a,b)", tmp_path / "study"
    optimizer = grsm.Optimizer(study(f"{name} <= 2", budget=12), out=folder)
    trials = optimizer.ask()
    optimizer.tell(trials[:2], [None, renamed(name)(trials[1].x, trials[1].seed)])
    optimizer = grsm.Optimizer.open(folder)
    assert optimizer.study.outputs == ["cost", name]
    optimizer.set_budget(40)
    result = drive(optimizer, renamed(name))
    assert result.x["a"] + result.x["b"] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("output_file", [None, "out.txt"])
@pytest.mark.parametrize("name", ["0<load", "load"])
def test_a_program_may_print_either(name, output_file, tmp_path):
    (tmp_path / "model.sh").write_text(
        f"printf 'cost = 1\\n{name} = 1.5\\nwait = 2\\n' | tee out.txt\n"
    )
    simulator = {"command": "sh model.sh {a} {b} {seed}", "output_file": output_file}
    settings = problem_t.settings(simulator=simulator, subject_to=["0<load <= 2"], budget=2)
    result = grsm.optimize(grsm.Study.from_dict(settings, tmp_path), backend="serial")
    assert not result.failed and result.outputs[name].mean == 1.5
    assert {limit.output for limit in result.limits.values()} == {name}


@pytest.mark.parametrize("outputs", [None, {n: {"file": "other.csv"} for n in ("cost", "load")}])
def test_an_output_file_that_cannot_be_read_does_not_make_a_range_a_name(outputs, tmp_path):
    (tmp_path / "model.sh").write_text("printf 'cost,load\\n1,1.5\\n' > other.csv; touch out.csv\n")
    simulator = {"command": "sh model.sh {a} {b} {seed}", "output_file": "out.csv"}
    keys = {"simulator": simulator, "subject_to": ["0 < load <= 2"], "outputs": outputs}
    settings = problem_t.settings(budget=1, **keys)
    result = grsm.optimize(grsm.Study.from_dict(settings, tmp_path), backend="serial")
    assert result.failed == (outputs is None)
    assert "0 < load" not in result.replications().column_names


def test_a_later_run_that_lacks_the_output_has_failed():
    def model(x, seed):
        return renamed("load" if next(runs) == 2 else "max(a,b)")(x, seed)

    runs = itertools.count()
    result = grsm.optimize(study("max(a,b) <= 2", model, budget=5), backend="serial")
    assert result.failures == {"the model returned no max(a,b)": 1}


@pytest.mark.parametrize("name", ["0<load", "max(a,b)"])
def test_a_column_of_the_first_sheet_settles_it(name, tmp_path):
    optimizer = grsm.Optimizer(study(f"{name} <= 2"))
    optimizer.ask()
    (sheet := tmp_path / "runs.csv").write_text(f'replication,cost,"{name}"\n0,3,1.5\n')
    optimizer.tell_table(outcome_table(read_sheet(sheet, optimizer.record())[0]))
    assert optimizer.study.outputs == ["cost", name]


def test_check_shows_the_limit_beside_that_output(tmp_path):
    (tmp_path / "model.sh").write_text("printf 'cost = 1\\n0<load = 1.5\\n'\n")
    simulator = {"command": "sh model.sh {a} {b} {seed}"}
    settings = problem_t.settings(simulator=simulator, subject_to=["0<load <= 2"])
    lines = [*check_study(grsm.Study.from_dict(settings, tmp_path), None)]
    assert any(re.fullmatch(r"0<load( +1.5){3} +0<load <= 2", line) for line in lines)


def test_a_limit_on_that_output_can_be_amended():
    model = renamed("0<load")
    optimizer = grsm.Optimizer(study("0<load <= 2", model))
    trials = optimizer.ask()
    optimizer.tell(trials, [model(t.x, t.seed) for t in trials])
    amended = study("0<load <= 1", model)
    assert checked_amendment(optimizer.record(), amended, ["subject_to"], same_model=True)[
        0
    ].restarts


def test_a_column_of_the_data_settles_it_before_any_run(tmp_path):
    (tmp_path / "runs.csv").write_text('a,b,cost,"max(a,b)"\n2.5,-1,3,1.5\n')
    optimizer = grsm.Optimizer(study("max(a,b) <= 2", data=str(tmp_path / "runs.csv")))
    assert optimizer.study.outputs == ["cost", "max(a,b)"]
    assert optimizer.result().earlier_runs == 1


def test_a_point_that_only_the_formula_rules_out_can_be_verified():
    verified = study("max(a,b) <= 2", renamed("max(a,b)"), budget=8)
    result = grsm.verify(verified, at={"a": 2.5, "b": -3}, backend="serial")
    assert result.limits["max(a,b) <= 2"].holds


@pytest.mark.parametrize(
    ("limit", "method", "objection"),
    [
        ("max(a,b) <= -2", "adaptive", r"the start .* breaks max\(a,b\) <= -2"),
        ("max(a,b) >= 4", "adaptive", "no point"),
        ("max(a,b) <= 2", "grsm", "method grsm cannot follow"),
    ],
)
def test_what_is_neither_is_warned_of_at_once_and_then_refused(limit, method, objection, caplog):
    optimizer = grsm.Optimizer(study(limit, method=method))
    assert re.search(f"{objection}.*\nSo `{re.escape(limit.split()[0])}` is taken for", caplog.text)
    with pytest.raises(grsm.StudyError, match=objection):
        drive(optimizer, renamed("load"))
    assert len(optimizer.rounds) == 1


def test_the_warning_names_every_formula_that_is_taken_for_an_output(caplog):
    grsm.Optimizer(study("", subject_to=["0 < a <= 2", "0 < b <= 2"]))
    assert "So each of `0 < a`, `0 < b` is taken for" in caplog.text


@pytest.mark.parametrize("limit", ["3 < load <= 2", "2 < a <= 1"])
def test_a_range_with_its_ends_swapped_is_refused_as_that(limit):
    with pytest.raises(grsm.StudyError, match="lower end must be below"):
        drive(grsm.Optimizer(study(limit)), renamed("load"))


def test_a_study_that_uses_more_than_release_1_0_0_had_is_refused_before_any_run():
    with pytest.raises(grsm.StudyError, match="no point"):
        study("max(a,b) >= 4", outputs={"cost": {"unit": "EUR"}})


@pytest.mark.parametrize(
    ("limit", "method", "objection"),
    [("abs(a) >= 4", "adaptive", "no point"), ("abs(a) <= 2", "grsm", "cannot follow")],
)
def test_what_release_1_0_0_refused_as_a_name_is_refused_before_any_run(limit, method, objection):
    with pytest.raises(grsm.StudyError, match=objection):
        grsm.Optimizer(study(limit, method=method)).ask()


def test_an_amendment_to_what_is_neither_is_refused(tmp_path):
    optimizer = grsm.Optimizer(study("load <= 2"), out=tmp_path)
    trials = optimizer.ask()
    optimizer.tell(trials, [problem_t.simulate(t.x, t.seed) for t in trials])
    with pytest.raises(grsm.StudyError, match="no point"):
        grsm.resume(tmp_path, study=study("max(a,b) >= 4"), amend=True)


def test_an_output_is_computed_unless_the_model_may_return_it_and_does():
    keys = {"outputs": {"twice": {"formula": "2 * load"}}}
    statement = study("P(load<2) >= 0.9", **keys).statement
    assert statement.is_computed("P(load<2)", ["cost", "load"])
    assert not statement.is_computed("P(load<2)", ["cost", "P(load<2)"])
    assert statement.is_computed("twice", ["twice"])
    assert not statement.is_computed("cost", [])


def test_outputs_that_settle_nothing_leave_the_same_study():
    ranged = study("0<load <= 2")
    assert ranged.given(["cost", "load"]) is ranged
    assert ranged.sufficient_outputs == [["cost", "load"], ["cost", "0<load"]]
    assert ranged.given(["0<load"]).sufficient_outputs == [["cost", "0<load"]]
