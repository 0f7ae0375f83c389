"""Runs that are made elsewhere: an optimiser that outlives its process, and its two commands."""

import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import grsm
from grsm.runtime import asked_runs
from grsm.runtime.journal.folder import read_record
from grsm.runtime.journal.storage import JOURNAL
from tests import problem_t
from tests.fixtures import call_grsm
from tests.releases.model import simulate as simulate_with_failures
from tests.runtime.puppet import answer, assert_one_whole_run

pytestmark = pytest.mark.usefixtures("no_report")

SETTINGS = {
    "inputs": {"a": [-3, 3], "b": [-3, 3]},
    "minimize": "cost",
    "subject_to": ["load <= 2"],
    "budget": 18,
    "batch": 6,
}


def study(**changes):
    return grsm.Study.from_dict(SETTINGS | changes)


def simulate(x, seed):
    return simulate_with_failures(x, seed, fails_one_in=1e9)


def tell(optimizer, trials):
    optimizer.tell(trials, [simulate(trial.x, trial.seed) for trial in trials])


def finish(optimizer):
    while not optimizer.done:
        tell(optimizer, optimizer.ask())
    return optimizer.result()


def filled_sheet():
    rows = list(csv.DictReader(io.StringIO(call_grsm("ask", "lab").stdout)))
    for row in rows:
        outputs = simulate({name: float(row[name]) for name in "ab"}, row["seed"])
        row |= {name: outputs[name] for name in ("cost", "load")}
    return rows


def hand_in(rows, without=()):
    with Path("sheet.csv").open("w") as file:
        names = [name for name in rows[0] if name not in without]
        writer = csv.DictWriter(file, names, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    return call_grsm("tell", "lab", "sheet.csv")


@pytest.fixture
def sheet():
    grsm.Optimizer(study(), out="lab")
    return filled_sheet()


def test_an_optimizer_that_is_opened_for_every_few_runs_gives_the_same_answer():
    grsm.Optimizer(study(), out="lab")
    while trials := (optimizer := grsm.Optimizer.open("lab")).ask():
        tell(optimizer, trials[:4])
    assert answer(optimizer.result()) == answer(finish(grsm.Optimizer(study())))
    assert grsm.Result.load("lab").x == optimizer.result().x
    optimizer.set_budget(24)
    assert finish(grsm.Optimizer.open("lab")).runs == 24


def test_two_optimizers_take_turns_and_no_run_is_stored_twice():
    one, other = grsm.Optimizer(study(), out="lab"), grsm.Optimizer.open("lab")
    trials = one.ask()
    tell(other, trials[:2])
    with pytest.raises(grsm.StudyError, match="told already"):
        tell(one, trials)
    assert one.ask() == trials[2:]
    assert len(read_record("lab").outcomes) == 2


def test_optimizers_that_tell_at_once_wait_for_each_other():
    trials = grsm.Optimizer(study(), out="lab").ask()[:5]
    with ThreadPoolExecutor(5) as pool:
        list(pool.map(lambda trial: tell(grsm.Optimizer.open("lab"), [trial]), trials))
    assert len(read_record("lab").outcomes) == 5


@pytest.mark.parametrize("batch", [3, 6])
def test_an_optimizer_rebuilt_each_day_from_its_data_moves_on(batch):
    rows = []
    while len(rows) < 36:
        if rows:
            pq.write_table(pa.Table.from_pylist(rows), "runs.parquet")
        today = study(budget=60, batch=batch, data="runs.parquet" if rows else None)
        rows += [t.x | simulate(t.x, t.seed) for t in grsm.Optimizer(today).ask()]
    assert min(abs(row["a"] - 1) + abs(row["b"] - 1) for row in rows) < 0.2


@pytest.mark.slow
def test_a_study_is_asked_and_told_to_its_end_in_one_mlflow_run(tracking_uri):
    from mlflow import MlflowClient

    Path("study.yaml").write_text(json.dumps(SETTINGS | {"budget": 12}))
    first = call_grsm("ask", "study.yaml", "--out", "lab", "--tracking-uri", tracking_uri)
    assert first.stdout.startswith("replication,seed,a,b,cost,load,status\n0,")
    assert "grsm ask lab" in call_grsm("ask", "study.yaml", "--out", "lab").stderr
    assert call_grsm("status", "lab").stdout.startswith("lab: waiting")
    hand_in(filled_sheet())
    run = MlflowClient(tracking_uri).get_run(grsm.Result.load("lab").mlflow_run_id)
    assert (run.info.status, run.data.metrics["round"]) == ("RUNNING", 1)
    while rows := filled_sheet():
        told = hand_in(rows)
    assert "Report: " in told.stderr
    result = grsm.Result.load("lab")
    assert result.x == finish(grsm.Optimizer(study(budget=12))).x
    assert_one_whole_run(tracking_uri, result)


@pytest.mark.parametrize("without", [(), ("a", "b", "seed"), ("replication", "seed")])
def test_rows_match_by_number_or_by_rounded_settings_and_only_once(sheet, without):
    rows = [row | {"a": f"{float(row['a']) + 0.004:.3f}"} for row in sheet[3:0:-1]]
    assert hand_in(rows, without).exit_code == 0
    stored = read_record("lab").replications()
    assert stored["cost"].to_pylist() == [row["cost"] for row in sheet[1:4]]
    assert "was told already" in hand_in(rows, without).stderr


def test_a_repeated_point_does_not_take_the_same_row_again(sheet):
    assert (sheet[0]["a"], sheet[0]["b"]) == (sheet[-1]["a"], sheet[-1]["b"])
    codes = [hand_in([sheet[i]], ("replication", "seed")).exit_code for i in (0, 0, -1)]
    assert codes == [0, 2, 0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"replication": 99}, "no replication 99 was asked for"),
        ({"a": 2.5}, "replication 5 was not asked with a 2.5"),
        ({"seed": 1}, "replication 5 was not asked with seed 1"),
        ({"replication": "", "a": 2.5}, "no run was asked with these settings"),
        ({"replication": 0, "seed": ""}, "replication 0 is also in line 2"),
        ({"status": "spilt"}, "the status spilt is unclear"),
        ({"cost": ""}, "cost is empty"),
        ({"load": "high"}, "load is not a number"),
    ],
)
def test_nothing_of_a_file_with_a_bad_row_is_stored(sheet, cells, message):
    journal = Path("lab", JOURNAL).read_bytes()
    refused = hand_in([*sheet[:5], sheet[5] | cells])
    assert refused.exit_code == 2
    assert f"line 7: {message}" in refused.stderr
    assert Path("lab", JOURNAL).read_bytes() == journal


def test_blank_rows_stay_open_and_failed_ones_are_stored(sheet):
    blank = {"cost": "", "load": ""}
    rows = [sheet[0], sheet[1] | blank | {"status": "failed"}, sheet[2] | {"cost": "NaN"}]
    told = hand_in([*rows, *(row | blank for row in sheet[3:])])
    assert "Stored 3 runs, 2 of them failed" in told.stderr
    assert [row["replication"] for row in filled_sheet()] == ["3", "4", "5"]


def test_an_output_is_converted_to_the_unit_that_the_study_declares():
    grsm.Optimizer(study(outputs={"load": {"unit": "s"}}), out="lab")
    hand_in([{"replication": 0, "cost": 1, "load (min)": 1.5}])
    assert read_record("lab").replications()["load"].to_pylist() == [90]


def test_choices_stay_text_in_the_sheet_and_come_back():
    inputs = SETTINGS["inputs"] | {"rule": {"choices": ["=x", "y"]}, "lid": {"choices": [True]}}
    grsm.Optimizer(study(inputs=inputs), out="lab")
    rows = filled_sheet()
    assert (rows[0]["rule"], rows[0]["lid"]) == ("'=x", "true")
    assert hand_in([rows[0] | {"lid": "TRUE"}], ("replication",)).exit_code == 0


def test_ask_says_that_an_edit_of_the_study_file_is_not_in_effect():
    Path("study.yaml").write_text(json.dumps(SETTINGS))
    grsm.Optimizer(grsm.Study.load("study.yaml"), out="lab")
    assert "Not in effect" not in call_grsm("ask", "lab").stderr
    Path("study.yaml").write_text(json.dumps(SETTINGS | {"subject_to": []}))
    assert "new subject_to. Use: grsm resume lab --amend" in call_grsm("ask", "lab").stderr


def test_resume_amends_such_a_study_without_a_model(sheet):
    hand_in(sheet)
    changed = study(inputs={"a": [-3, 0], "b": [-3, 3]})
    assert grsm.resume("lab", study=changed, amend=True, backend="serial").runs == 6
    rows = filled_sheet()
    assert rows and all(float(row["a"]) <= 0 for row in rows)


def test_runs_that_were_made_before_an_amendment_withdrew_them_are_kept(sheet):
    outside = sum(float(row["a"]) > 0 for row in sheet)
    grsm.resume(
        "lab", study=study(inputs={"a": [-3, 0], "b": [-3, 3]}), amend=True, backend="serial"
    )
    assert len(filled_sheet()) == 6 - outside < 6
    assert "Stored 6 runs" in hand_in(sheet).stderr
    assert grsm.Optimizer.open("lab").result().runs_set_aside == outside
    grsm.resume("lab", study=study(), amend=True, backend="serial")
    result = finish(grsm.Optimizer.open("lab"))
    assert (result.runs, result.runs_set_aside) == (18, 0)


def test_such_a_study_takes_no_time_limit_later_either(sheet):
    with pytest.raises(grsm.StudyError, match="cannot time runs"):
        grsm.resume("lab", time_limit="1h", backend="serial")


def test_tells_at_once_by_settings_take_different_runs_of_a_point(sheet):
    for place in (0, -1):
        with Path(f"{place}.csv").open("w") as file:
            file.write(f"a,b,cost,load\n{sheet[place]['a']},{sheet[place]['b']},{place},1\n")
    optimizers = [grsm.Optimizer.open("lab") for _ in range(2)]
    for optimizer, name in zip(optimizers, ("0.csv", "-1.csv"), strict=True):
        optimizer.tell_sheet(Path(name))
    assert read_record("lab").outcomes["replication"].to_pylist() == [0, 5]


@pytest.mark.parametrize(
    "name", ["-logL", "=A1", "+x", "@y", "a;-b", "#n", 'say "x", or', "'q", "1"]
)
def test_any_name_makes_the_round_trip_and_stays_text(name):
    inputs = {"a": [-3, 3], f"{name} in": [0, 1]}
    grsm.Optimizer(study(inputs=inputs, minimize=name, subject_to=[]), out="lab")
    header, *rows = csv.reader(io.StringIO(call_grsm("ask", "lab").stdout))
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in header)
    with Path("sheet.csv").open("w") as file:
        csv.writer(file).writerows([header, *([*row[:4], 7.5, ""] for row in rows[:2])])
    assert "Stored 2 runs" in call_grsm("tell", "lab", "sheet.csv").stderr
    assert read_record("lab").replications()[name].to_pylist() == [7.5, 7.5]


def test_settings_as_run_are_stored_only_with_the_flag(sheet):
    rows = [sheet[0] | {"a": "0,63"}, sheet[1] | {"b": 3.4}, *sheet[2:4]]
    assert "add --as-run" in hand_in(rows).stderr
    told = call_grsm("tell", "lab", "sheet.csv", "--as-run")
    assert "Stored 4 runs" in told.stderr and "Not used: 1 run" in told.stderr
    stored = read_record("lab").replications().to_pylist()
    assert (stored[0]["a"], stored[1]["b"]) == (0.63, 3.4)
    assert [row["a"] for row in stored[1:]] == [float(row["a"]) for row in sheet[1:4]]
    assert [row["a"] for row in filled_sheet()] == [row["a"] for row in sheet[4:]]
    result = finish(grsm.Optimizer.open("lab"))
    assert (result.runs, result.runs_set_aside) == (18, 1)


def test_a_search_learns_from_the_settings_that_were_really_used():
    def solve(honest):
        optimizer, rng = grsm.Optimizer(study(budget=60)), np.random.default_rng(0)
        while not optimizer.done:
            trials = optimizer.ask()
            used = [{"a": min(t.x["a"] + rng.uniform(0.2, 0.4), 3)} for t in trials]
            pairs = zip(trials, used, strict=True)
            results = [problem_t.simulate(t.x | x, t.seed) for t, x in pairs]
            optimizer.tell(trials, results, as_run=used if honest else None)
        return optimizer.result()

    misses = [r.outputs["load"].mean - sum(r.x.values()) for r in (solve(True), solve(False))]
    assert abs(misses[0]) < 0.08 < 0.2 < misses[1]


@pytest.mark.parametrize(
    ("changes", "used", "words"),
    [
        ({}, [{"c": 1}], "'c' is no input"),
        ({}, [{"a": float("nan")}], "a must be a finite number"),
        ({}, [], "1 trials but 0 as_run"),
        ({"method": "grsm"}, [{"a": 0.123}], "use method: adaptive"),
        ({"inputs": {"a": [0, 1], "b": {"choices": [1, 2]}}}, [{"b": 2}], "a choice cannot differ"),
    ],
)
def test_settings_as_run_that_cannot_be_stored_are_refused(changes, used, words):
    optimizer = grsm.Optimizer(study(**changes), out="lab")
    trials = optimizer.ask()
    with pytest.raises(grsm.StudyError, match=words):
        optimizer.tell(trials[:1], [{"cost": 1, "load": 1}], as_run=used)
    assert grsm.Optimizer.open("lab").ask() == trials


def tell_with_units(text, *flags):
    inputs = {"a": {"low": 10, "high": 110, "unit": "min"}, "b": [-3, 3]}
    assert grsm.Optimizer(study(inputs=inputs), out="lab").ask()[0].x == {"a": 60, "b": 0}
    Path("sheet.csv").write_text(text)
    return call_grsm("tell", "lab", "sheet.csv", *flags).stderr


@pytest.mark.parametrize(
    ("heading", "cell", "flags", "stored"),
    [
        ("a (h)", 1.25, ["--as-run"], 75),
        ("a [min]", 61, ["--as-run"], 61),
        ("a (h)", 1, [], 60),
        ("a (h)", 60, [], 60),
        ("a (kg)", 60, [], 60),
    ],
)
@pytest.mark.parametrize("outputs", ["1,1,", ",,failed"])
def test_a_setting_is_converted_from_the_unit_of_its_heading(heading, cell, flags, stored, outputs):
    tell_with_units(f"replication,{heading},cost,load,status\n0,{cell},{outputs}\n", *flags)
    assert read_record("lab").replications()["a"].to_pylist() == [stored]


@pytest.mark.parametrize(
    ("heading", "cell", "words"),
    [
        ("a (kg)", "61", "gives a another unit than the study"),
        ("a", "61 min", "line 2: a is not a number: 61 min"),
        ("duration", "61", "has no such column: a.\nStored 1 run, 0 at other settings."),
        ("a", "111", "Not used: 1 run, as a is outside 10 to 110 (replication 0)."),
    ],
)
def test_a_setting_as_run_is_never_passed_over_in_silence(heading, cell, words):
    text = f"replication,{heading},b,cost,load\n0,{cell},0,1,1\n"
    assert words in tell_with_units(text, "--as-run")


def test_a_program_and_the_summary_tell_of_runs_that_are_not_used(caplog):
    optimizer = grsm.Optimizer(study())
    optimizer.tell(optimizer.ask()[:1], [{"cost": 1, "load": 1}], as_run=[{"b": 3.1}])
    assert "Not used: 1 run, as b is outside -3 to 3" in caplog.text
    summary = " ".join(str(finish(optimizer)).split())
    assert "Set aside, as outside the study: 1 run" in summary and "amendment" not in summary


@pytest.mark.parametrize("without", [[], ["replication"], ["replication", "seed"]])
def test_a_row_is_compared_with_no_more_runs_when_more_are_open(without, monkeypatch):
    compared, misses = [], asked_runs._input_misses

    def counting(spec, numbers, asked):
        compared[-1] += len(asked)
        return misses(spec, numbers, asked)

    monkeypatch.setattr(asked_runs, "_input_misses", counting)
    for runs in (200, 1000):
        optimizer = grsm.Optimizer(study(batch=runs, budget=10 * runs))
        rows = [{"replication": t.replication, "seed": t.seed, **t.x} for t in optimizer.ask()]
        table = pa.Table.from_pylist([row | {"cost": 1, "load": 1} for row in rows])
        pq.write_table(table.drop_columns(without), "sheet.parquet")
        compared.append(0)
        assert len(optimizer.tell_sheet(Path("sheet.parquet"))) == runs
    assert 0 < compared[1] < 6 * compared[0]
