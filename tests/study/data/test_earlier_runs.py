import io
import re
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import grsm
from grsm.study.data.earlier_runs import load_earlier_runs
from tests import problem_t
from tests.saved_forms import SAVED_FORMS

pytestmark = pytest.mark.usefixtures("no_plots")

CLEAN = "a,b,cost,load,note\n0.5,-1,1234.5,-0.5,Müller\n1.25,2,-3,3.25,\n"
ROWS = [
    {"a": 0.5, "b": -1, "cost": 1234.5, "load": -0.5},
    {"a": 1.25, "b": 2, "cost": -3, "load": 3.25},
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
LAYOUTS = {
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "decimal commas and thousands": EUROPEAN.replace("1234", "1.234"),
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "accounting": CLEAN.replace("1234.5", '"$1,234.50 "').replace("-3", "($3.00)"),
    "other letter case": CLEAN.upper(),
    "padding": CLEAN.replace(",", " ,  "),
    "empty rows": CLEAN.replace("\n", "\n,,,,\n"),
    "a title": 'Runs of a, b: cost and load\n"Made in March",,,,\n\n' + CLEAN,
    "a separator line": "sep=;\n" + EUROPEAN,
    "a total": CLEAN + "Total,1,1231.5,2.75,\n",
    "an index": "id,load,cost,b,a\n0,-0.5,1234.5,-1,0.5\n1,3.25,-3,2,1.25\nMean,1.4,615,0.5,0.9",
    "numpy": "# a b cost load\n5.0e-01 -1.0e+00 1.2345e+03 -5.0e-01\n1.25 2 -3 3.25\n",
    "r": '"a" "b" "cost" "load"\n"1" 0.5 -1 1234.5 -0.5\n"2" 1.25 2 -3 3.25\n',
    "r with named rows": '"a" "b" "cost" "load"\n"x7" 0.5 -1 1234.5 -0.5\n"x3" 1.25 2 -3 3.25\n',
    "r with commas": '"a","b","cost","load"\n"7",0.5,-1,1234.5,-0.5\n"3",1.25,2,-3,3.25\n',
    "r without quotes": "a\tb\tcost\tload\n7\t0.5\t-1\t1234.5\t-0.5\n3\t1.25\t2\t-3\t3.25\n",
    "units": CLEAN.replace("a,b,cost,load", "a [s],B (m/s),Cost(EUR),Lo ad[-]"),
    "units between spaces": "a [s] b cost (EUR) load\n0.5 -1 1234.5 -0.5\n1.25 2 -3 3.25\n",
    "a row of units": CLEAN.replace("note\n", "note\ns,m/s,EUR,-,\n"),
    "summaries": "id,a,b,cost,load\n1,0.5,-1,1234.5,-0.5\n2,1.25,2,-3,3.25\n\n"
    "count,2,2,2,2\nMin,0.5,-1,-3,-0.5\n25%,1,1,1,1\nMax.,1.25,2,1234.5,3.25\nSD,1,1,1,1\n",
    "a summary labelled on the right": CLEAN + "1.25,2,1234.5,3.25,max\n",
    "summaries among numbered rows": "id,a,b,cost,load\n1,0.5,-1,1234.5,-0.5\nMax,1,1,1,1\n"
    "2,1.25,2,-3,3.25\nMax,1,1,1,1\nP95,1,1,1,1\n",
    "a row of units below a rule": CLEAN.replace("note\n", "note\n----\nin s,m/s,EUR,no.,\n"),
    "a row commented out": "a b cost load\n0.5 -1 1234.5 -0.5\n# 1 1 1 1\n1.25 2 -3 3.25\n",
    "the header again": CLEAN.replace("\n1.25", "\na,b,cost,load,note\n1.25"),
    "r with empty notes": '"a" "b" "cost..EUR." "load" "n"\n"1" 0.5 -1 1234.5 -0.5 ""\n'
    '"2" 1.25 2 -3 3.25 ""\n'.replace(" ", "\t"),
    "a note like a label": "a,b,cost,load,note\n9,0,0,0,x\n0.5,-1,1234.5,-0.5,max\n1.25,2,-3,3.25,",
    "someone called Max": "who,a,b,cost,load\nMax,0.5,-1,1234.5,-0.5\nMax,1.25,2,-3,3.25\n",
}


@pytest.fixture
def load(tmp_path):
    def load(contents, **changes):
        (tmp_path / "runs.csv").write_bytes(
            contents.encode() if isinstance(contents, str) else contents
        )
        settings = problem_t.settings(data="runs.csv") | changes
        return load_earlier_runs(grsm.Study.from_dict(settings, tmp_path))

    return load


@pytest.mark.parametrize("form", SAVED_FORMS)
@pytest.mark.parametrize("text", [CLEAN, EUROPEAN], ids=["points", "commas"])
def test_a_saved_form_gives_the_clean_rows(load, form, text):
    assert load(SAVED_FORMS[form](text)).table.to_pylist() == ROWS


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_clean_rows(load, layout):
    assert load(LAYOUTS[layout]).table.to_pylist() == ROWS


@pytest.mark.parametrize(
    ("name", "code_page"), [("coût", "cp1252"), ("цена", "cp1251"), ("費用", "cp932")]
)
def test_the_names_decide_the_code_page(load, name, code_page):
    contents = CLEAN.replace("cost", name).replace("ü", "u").encode(code_page)
    assert load(contents, minimize=name).table[name].to_pylist() == [1234.5, -3]


def test_names_that_differ_only_in_case_keep_their_columns(load):
    inputs = {"s": [0, 9], "S": [0, 9]}
    table = load("S,s,COST,load\n1,2,3,4\n", inputs=inputs).table
    assert table.to_pylist() == [{"s": 2, "S": 1, "cost": 3, "load": 4}]


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        ("a;b;cost;load\n1;1;1,234;1\n", "1,234 on line 2, which may have a decimal mark"),
        ("a;b;cost;load\n1;1;1.234;1\n", "1.234 on line 2"),
        ("a;b;cost;load\n0.5;0,5;1.234;1\n", "1.234 on line 2"),
        ("a,b,cost,load\n0,5,1,12,5,1\n", "decimal comma not in quotes"),
        ("a,b,cost,load\n1,1,1,90%\n", "load is not a number"),
        (CLEAN.replace("load", "lod"), "no column load .* Did you mean lod?"),
        (CLEAN.replace("note", "cost"), "which one column is cost"),
        (CLEAN.replace("Müller", '"Müller'), "stray quote.* on line 2"),
        (CLEAN + "b,a,cost,load\n1,2,3,4\n", "another header on line 4"),
        (CLEAN + "a [ms],b,cost,load\n1,2,3,4\n", "another header on line 4"),
        (CLEAN + "n,m,a,b,cost,load\n0,0,1,2,3,4\n", "another header on line 4"),
        ("", "is empty"),
        (b"PK\x03\x04", "damaged workbook"),
        (b"\xd0\xcf\x11\xe0", "save it as plain .xlsx or CSV"),
        (b"PAR1", "damaged"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(load, contents, words):
    with pytest.raises(grsm.StudyError, match=rf"(?s)^data: runs.csv .*{words}"):
        load(contents)


def test_every_row_is_accounted_for(load):
    text = (
        "a,b,cost,load,status\n0,1,1,1,ok\n0,1,,1,ok\n0,1,#DIV/0!,1,ok\n0,1,NaN,1,ok\n"
        "0,1,0,0,FAILED\n0,4,1,1,ok\n0,5,1,1,ok\n0.5,1,1,1,ok\n2,1,1,1,ok\n"
    )
    inputs = {"a": {"low": -3, "high": 3, "integer": True}, "b": [-3, 3]}
    assert load(text, inputs=inputs, subject_to=["load <= 2", "a <= b"]).notes == [
        "Using 1 of 9 rows of runs.csv as earlier runs.",
        "  1 left out (line 3): cost is empty",
        "  1 left out (line 4): cost is not a number",
        "  1 left out (line 6): the run failed",
        "  1 left out (line 5): cost has no finite value",
        "  1 left out (line 9): a is not whole",
        "  2 left out (lines 7, 8): b is outside -3 to 3",
        "  1 left out (line 10): the point breaks a <= b",
    ]


def test_summary_rows_are_left_out_with_a_note(load):
    assert load(LAYOUTS["summaries"].replace("id,", "seed,")).notes[1] == (
        "  5 left out (lines 5, 6, 7, 8, 9): a total, an average or another summary, not a run"
    )


@pytest.mark.parametrize(
    ("below", "runs"),
    [
        ("0.25,0,4.3,0.25\n", 4),
        ("1,0,17,1\n0.25,0,4.25,0.25\n", 4),
        ("0.25,0,4.5,0.25\n", 5),
    ],
)
def test_a_total_or_an_average_without_a_label_is_left_out(load, below, runs):
    earlier = load("a,b,cost,load\n-1,1,9,0\n1,-1,2,0\n0,0,1,0\n1,0,5,1\n" + below)
    assert len(earlier.table) == runs
    assert ("the average or the total" in earlier.notes[-1]) == (runs == 4)


def test_units_in_headings_are_converted_to_the_studys(load):
    settings = {
        "inputs": {"green": {"low": 0, "high": 90, "unit": "s", "integer": True}},
        "outputs": {"timeLoss": {"unit": "s"}},
        "minimize": "timeLoss",
        "subject_to": ["load <= 2"],
    }
    earlier = load("green [min],Time Loss (ms),load [kg]\n1.1,950,1\n", **settings)
    assert earlier.table.to_pylist() == [{"green": 66, "timeLoss": 0.95, "load": 1}]
    assert earlier.notes[1] == "  green is converted from min to s"
    assert "load is marked kg there" in earlier.notes[3]
    with pytest.raises(grsm.StudyError, match="kg cannot be converted to s"):
        load("green [kg],timeLoss,load\n1,1,1\n", **settings)


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def test_a_workbook_gives_the_clean_rows(load):
    header = [None, "A", "b\n(m)", "Cost", "load"]
    runs = [["Runs, March"], [], header, [1, 0.5, -1, 1234.5, -0.5], [2, "1.25", 2, -3, 3.25]]
    earlier = load(workbook(notes=[["cost", "is in EUR"]], runs=[*runs, ["Max", 1, 2, 3, 4]]))
    assert earlier.table.to_pylist() == ROWS
    assert "(row 6)" in earlier.notes[1]
    typed = load(workbook(runs=[["a", "b", "cost", "load"], [1, "0,5", 1.234, 1]]))
    assert typed.table.to_pylist() == [{"a": 1, "b": 0.5, "cost": 1.234, "load": 1}]
    with pytest.raises(grsm.StudyError, match="several sheets, march, april"):
        load(workbook(march=runs, april=runs))


def test_parquet(load):
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_pylist([*ROWS, ROWS[0] | {"cost": None}]), sink)
    earlier = load(sink.getvalue().to_pybytes())
    assert earlier.table.to_pylist() == ROWS
    assert "(row 3)" in earlier.notes[1]


def test_a_missing_file_or_an_empty_folder(load, tmp_path):
    with pytest.raises(grsm.StudyError, match=r"data: there is no file .*Did you mean runs.csv"):
        load(CLEAN, data="run.csv")
    with pytest.raises(grsm.StudyError, match=r"holds no replications\.parquet"):
        load(CLEAN, data=tmp_path)


def test_an_earlier_study_gives_its_successful_runs(load, tmp_path):
    def flaky(x, seed):
        return problem_t.simulate(x, seed) | ({} if seed % 5 else {"load": float("nan")})

    study = grsm.Study.from_dict(problem_t.settings(simulator={"python": flaky}, budget=30))
    result = grsm.optimize(study, backend="serial", out=tmp_path / "first")
    earlier = load("", data="first")
    assert 0 < result.failed == result.runs - len(earlier.table)
    assert earlier.notes[1].endswith("the run failed")


def test_rows_at_one_point_are_pooled_and_an_infeasible_one_does_not_win(tmp_path):
    costs = [7.9, 8.1, 8.0, 7.95, 8.05]
    rows = "".join(f"0,0,{cost},{cost - 8:.2f}\n" for cost in costs)
    (tmp_path / "runs.csv").write_text(f"a,b,cost,load\n{rows}2,2,0,4\n")
    study = grsm.Study.from_dict(problem_t.settings(data="runs.csv"), tmp_path)
    optimizer = grsm.Optimizer(study)
    result = problem_t.drive(optimizer)
    assert optimizer.record().earlier["cost"].to_pylist() == [*costs, 0]
    assert result.earlier_runs == 6
    assert np.allclose(list(result.x.values()), 1, atol=0.5)
    assert not any(report.x == {"a": 2, "b": 2} for report in optimizer.reports)


def test_optunas_export_gives_its_complete_trials(load):
    earlier = load(
        ",number,value,datetime_start,params_a,params_b,user_attrs_load,state\n"
        "0,0,1234.5,2026-01-05 10:00:01,0.5,-1,-0.5,COMPLETE\n"
        "1,1,0.01,2026-01-05 10:00:02,1,1,0,PRUNED\n"
        "2,2,,2026-01-05 10:00:03,1,2,,FAIL\n"
        "3,3,-3,2026-01-05 10:00:04,1.25,2,3.25,COMPLETE\n"
    )
    assert earlier.table.to_pylist() == ROWS
    assert "(lines 3, 4): the run failed" in earlier.notes[1]


def test_an_input_called_state_is_no_status(load):
    inputs = {"state": {"choices": ["idle", "running"]}, "a": [0, 1]}
    assert len(load("state,a,cost,load\nrunning,1,2,3\n", inputs=inputs).table) == 1


def rewritten(contents, change):
    """The workbook, with `change` applied to each of its parts."""
    archive, saved = zipfile.ZipFile(io.BytesIO(contents)), io.BytesIO()
    with zipfile.ZipFile(saved, "w") as new:
        for name in archive.namelist():
            new.writestr(name, change(archive.read(name)))
    return saved.getvalue()


@pytest.mark.parametrize("saved", [b"<v></v>", b"<v>0</v>"], ids=["openpyxl", "XlsxWriter"])
def test_a_formula_that_was_never_calculated_is_refused(load, saved):
    rows = [["a", "b", "cost", "load", "check"], [1, 1, 2, 1, "=A2"], [1, 2, "=A3+B3", 1]]

    def with_value(value):
        return lambda part: re.sub(rb"(?<=</f>)<v ?/>|(?<=</f>)<v></v>", value, part)

    contents = rewritten(workbook(runs=rows), with_value(saved))
    with pytest.raises(grsm.StudyError, match=r"cell C3 .* open and save it"):
        load(contents)
    calculated = rewritten(workbook(runs=rows), with_value(b"<v>0</v>"))
    calculated = rewritten(calculated, lambda part: part.replace(b'fullCalcOnLoad="1"', b""))
    assert load(calculated).table["cost"].to_pylist() == [2, 0]


@pytest.mark.parametrize(("unit", "value"), [("%", 95.5), ("ppm", 955_000), (None, 0.955)])
def test_a_cell_that_is_shown_as_a_percentage(load, unit, value):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["a", "b", "cost", "load"], [1, 1, 2, 0.955]):
        book.active.append(row)
    book.active["D2"].number_format = "0%"
    book.save(saved)
    files = [saved.getvalue(), "a;b;cost;load\n1;1;2;95,5 %\n"][: 2 if unit else 1]
    for contents in files:
        assert load(contents, outputs={"load": {"unit": unit}}).table["load"].to_pylist() == [value]


def test_a_workbook_in_strict_ooxml(load):
    def strict(part):
        usual = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
        return re.sub(usual, rb"purl.oclc.org/ooxml/\1/", part)

    rows = [[*ROWS[0]], *([*row.values()] for row in ROWS)]
    assert load(rewritten(workbook(runs=rows), strict)).table.to_pylist() == ROWS


def test_files_with_other_units_that_were_joined_are_refused(load):
    part = "a,b,cost,load\nm,m,{},kg\n1,1,2,1\n"
    assert len(load(part.format("s") * 2).table) == 2
    with pytest.raises(grsm.StudyError, match="other units on line 5"):
        load(part.format("s") + part.format("ms"))


def test_a_comment_below_the_header_gives_no_units(load):
    earlier = load("cost,load,a,b\n# first\n2,1,1,1\n", outputs={"cost": {"unit": "s"}})
    assert earlier.table["cost"].to_pylist() == [2]


def test_a_total_in_a_parquet_file_is_left_out(load):
    rows = [{"run": n} | row for n, row in zip(["x", "y", "Total"], [*ROWS, ROWS[0]], strict=True)]
    pq.write_table(pa.Table.from_pylist(rows), sink := pa.BufferOutputStream())
    assert load(sink.getvalue().to_pybytes()).table.to_pylist() == ROWS


def test_a_text_or_a_flag_fixes_an_input(load):
    inputs = problem_t.settings()["inputs"] | {"heated": True, "rule": "fifo"}
    earlier = load("a,b,cost,load,rule\n0,0,1,1,FIFO\n0,1,1,1,lifo\n", inputs=inputs)
    assert len(earlier.table) == 1 and "rule is not fifo" in earlier.notes[1]
    seen = []

    def model(x, seed):
        seen.append((x["heated"], x["rule"]))
        return problem_t.simulate(x, seed)

    for method in ("adaptive", "grsm"):
        result = problem_t.solve(model, inputs=inputs, budget=20, method=method)
        assert set(seen) == {(True, "fifo")} and result.x["heated"] is True
        assert result.kinds == {"heated": "fixed", "rule": "fixed"}


@pytest.mark.parametrize(
    "status", ["KILLED", "TIMEOUT", "cancelled", "TrialState.PRUNED", "failed: no licence"]
)
def test_a_run_that_did_not_reach_its_end_is_left_out(load, status):
    earlier = load(f"a,b,cost,load,status\n0,0,1,1,FINISHED\n0,1,1,1,{status}\n")
    assert earlier.notes[1] == "  1 left out (line 3): the run failed"


def test_mlflows_export_and_optunas_with_only_choices(load):
    assert len(load("params.a,params.b,metrics.cost,metrics.load\n0,0,1,1\n").table) == 1
    inputs = {"rule": {"choices": ["fifo", "spt"]}}
    assert len(load("value,load,params_rule\n1,1,spt\n", inputs=inputs).table) == 1


@pytest.mark.parametrize(
    ("spec", "column"),
    [
        ({"low": 2, "high": 2, "unit": "km"}, ["c [m]", "2", "2000"]),
        ({"choices": [2, 3], "unit": "km"}, ["c [m]", "2", "2000"]),
        ({"low": 50, "high": 50, "unit": "%"}, ["c", "5000%", "50%"]),
        ({"choices": ["5%", "10%"], "unit": "%"}, ["c", "7%", "5%"]),
    ],
)
def test_a_fixed_input_or_a_choice_is_compared_in_the_studys_unit(load, spec, column):
    text = "a,cost,load,{}\n0,1,1,{}\n1,1,1,{}\n".format(*column)
    assert load(text, inputs={"a": [0, 1], "c": spec}).table["a"].to_pylist() == [1]


def test_a_status_that_was_never_calculated_is_refused(load):
    rows = [["a", "b", "cost", "load", "status"], [1, 1, -1, 1, '=IF(C2<0,"failed","ok")']]
    with pytest.raises(grsm.StudyError, match="cell E2"):
        load(workbook(runs=rows))


def _with_number_format(path):
    book = openpyxl.Workbook()
    for row in (["a", "b", "cost", "load"], [0.5, 1, 950, 1], [1, 1, 2, 1]):
        book.active.append(row)
    book.active["C2"].number_format, book.active["D2"].number_format = '0.0 "ms"', '0 "trucks"'
    book.save(path)


def _with_unit_column(path):
    columns = {"a": [0.5, 1], "b": [1, 1], "cost": [950, 2], "unit": ["ms", "s"], "load": [1, 1]}
    pq.write_table(pa.table(columns), path)


@pytest.mark.parametrize(
    "written",
    [
        "a,b,[ms] cost,load\n0.5,1,950,1\n1,1,2000,1\n",
        "a,b,cost <ms>,load\n0.5,1,950,1\n1,1,2000,1\n",
        "a,b,cost,Unit,load\n0.5,1,950,ms,1\n1,1,2,s,1\n",
        "cost_unit,a,b,cost,load\n[ms],0.5,1,950,1\n,1,1,2,1\n",
        "a,b,cost,unit,load\n0.5,1,0.95,A,1\n1,1,2,north,1\n",
        _with_number_format,
        _with_unit_column,
    ],
)
def test_a_unit_is_found_wherever_a_table_shows_it(written, tmp_path):
    path = tmp_path / "runs.dat"
    written(path) if callable(written) else path.write_text(written)
    settings = problem_t.settings(data=path.name, outputs={"cost": {"unit": "s"}})
    table = load_earlier_runs(grsm.Study.from_dict(settings, tmp_path)).table
    assert table.select(["cost", "load"]).to_pydict() == {"cost": [0.95, 2], "load": [1, 1]}
