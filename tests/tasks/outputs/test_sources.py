import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from ruamel.yaml import YAML

import grsm
from grsm.study.model.spec import check_model, model_spec
from grsm_tasks.outputs import series, xml_series
from grsm_tasks.outputs.reader import OutputReader
from grsm_tasks.outputs.survey import survey_file
from grsm_tasks.replicate import replicate
from grsm_tasks.spec import ModelSpec, Source
from tests.saved_forms import SAVED_FORMS

XML = """<?xml version="1.0"?>
<!-- made by a simulator -->
<stats><total loss="12.5"/><time>3</time>
<day n="1"><trip kind="bus" wait="1"/><trip kind="car" wait="2"/></day>
<day n="2"><trip kind="bus" wait="6"/><late><trip kind="car" wait="11"/></late></day></stats>
"""
JSON = json.dumps({"totals": {"cost": 12.5}, "a.b": {"c": 2}, "days": [{"w": 1}, {"w": [4, 7]}]})
MEAN = {"column": "w", "reduce": "mean"}
SERIES = "time,queue,delay [ms]\n0,100,1\n1,1.5,2\n2,2.5,\n3,8,6\n"


@pytest.mark.parametrize(
    ("contents", "source", "value"),
    [
        (XML, {"xpath": "//total/@loss"}, 12.5),
        (XML, {"xpath": "/stats/time"}, 3),
        (XML, {"xpath": "//trip/@wait", "skip": 1, "reduce": "median"}, 6),
        (XML, {"xpath": "sum(//trip/@wait) div count(//trip)"}, 5),
        (XML, {"xpath": "//day[last()]/trip[1]/@wait"}, 6),
        (XML.replace("<stats", '<stats xmlns="urn:x"'), {"xpath": "//total/@loss"}, 12.5),
        ('<v:a xmlns:v="urn:x"><v:b v:c="4"/></v:a>', {"xpath": "//v:b/@v:c"}, 4),
        (JSON, {"path": "totals.cost"}, 12.5),
        (JSON, {"path": "$.a.b.c"}, 2),
        (JSON, {"path": "days[-1].w[0]"}, 4),
        (JSON, {"path": "days[*].w", "reduce": "sum"}, 12),
        ('{"w": 1}\n{"w": 4}\n', {"path": "w", "reduce": "mean"}, 2.5),
        (SERIES, {"column": "queue", "skip": 1, "reduce": "mean"}, 4),
        (SERIES, {"column": "Queue", "reduce": "first"}, 100),
        (SERIES, {"column": 2, "reduce": "last"}, 8),
        (SERIES, {"column": "delay", "reduce": "mean", "unit": "s"}, 0.003),
        (SERIES + "Total,112,9\n", {"column": "queue", "reduce": "max"}, 100),
        (SERIES + SERIES, {"column": "queue", "reduce": "min"}, 1.5),
        ("t;w\ns;ms\n0;1,5\n1;2,500\n", {"column": "w", "reduce": "sum", "unit": "s"}, 0.004),
        ("t;w\n0;1,5\n1;12.000\n", {"column": "w", "reduce": "last"}, 12000),
        ("t;w\n0,5;0.5\n1;1.250\n", {"column": "w", "reduce": "last"}, 1.25),
        ("t,w [ms]\n0,950 ms\n", {"column": "w", "unit": "s"}, 0.95),
        (" 0.0e0  1.5e0 \n 1.0e0  2.5e0 \n", {"column": 2, "reduce": "mean"}, 2),
        (
            "# t vdb(out)\n0 1\n# restart\n1 3\n",
            {"column": "vdb(out)", "reduce": "sum", "unit": "dB"},
            4,
        ),
        ('"t" "w"\n"1" 0 5\n"2" 1 7\n', {"column": "w", "reduce": "mean"}, 6),
        ("gain is 3 dB\ngain is 4 dB\n", {"pattern": r"gain is (\S+) dB"}, 4),
        ("gain\r\n 3\r\ngain\r\n 4\r\n", {"pattern": r"^gain\n(.+)$", "reduce": "sum"}, 7),
        ("x = 1\ny = 2\n", {}, 2),
        ("# w over time\n# t w\n0 5\n1 7\n", MEAN, 6),
        ("w by lane and day\nt w\n0 5\n1 7\n", MEAN, 6),
        ("w,by lane,Monday\nt,w\n0,5\n1,7\n", MEAN, 6),
        ('"t" "w" "note"\n"1" 0 5 ""\n"2" 1 7 ""\n', MEAN, 6),
        ("id,w,note\na,true,fine\nb,false,late\n", MEAN, 0.5),
        ("Run 17\n0 5\n1 7\n", MEAN | {"column": 2}, 6),
        ("a,b,w\nx,,5\nx,1,7\n", MEAN | {"column": 3}, 6),
    ],
)
def test_a_source_gives_its_value(program, contents, source, value):
    outcome = program.read(contents, **source)
    assert (outcome.cause, outcome.outputs) == (None, {"y": pytest.approx(value)})


@pytest.mark.parametrize(
    "rows",
    [
        "N,1 S,3 SE,8",
        "W,1 S,3 N,8",
        "Q1,1 Q2,3 Q3,8",
        "min,1 nom,3 max,8",
        "a,1 b,3 c,8 All,12",
        "a,1 b,3 Subtotal,4 c,8 Total_of_all_the_lanes,12",
        "a,1 b,3 c,8 Min,1 Max,8 SD,3.6",
        "1,1 2,3 N,2 3,8 25%,2 SD,3.6",
    ],
)
def test_summary_rows_are_told_from_rows_with_such_a_name(program, rows):
    table = "id,w\n" + rows.replace(" ", "\n").replace("_", " ")
    assert program.read(table, column="w", reduce="sum").outputs == {"y": 12}


@pytest.mark.parametrize(
    "xpath",
    [
        "//trip/@wait",
        "/stats/day/trip/@wait",
        "//day[@n=2]//trip/@wait",
        "/*/*/trip[@kind='bus' and @wait > 1]/@wait",
        "//trip[not(contains(@kind, 'us'))]/@wait",
    ],
)
def test_a_streamed_path_finds_what_xpath_does(program, monkeypatch, xpath):
    monkeypatch.setattr(xml_series, "MAX_OUTPUT_FILE_BYTES", 10)
    expected = sum(map(float, etree.fromstring(XML).xpath(xpath)))
    assert program.read(XML, xpath=xpath, reduce="sum").outputs == {"y": expected}


@pytest.mark.parametrize(
    ("text", "source"),
    [
        (SERIES, {"column": "queue", "reduce": "last"}),
        (SERIES.replace(",", ";").replace(".", ","), {"column": "queue", "reduce": "last"}),
        ('{"é": 1,\n"q": 8}', {"path": "q"}),
        ("Größe 8\n", {"pattern": r"^Gr..e (\d) *$"}),
    ],
)
def test_every_saved_form_gives_the_clean_value(program, text, source):
    for form, saved in SAVED_FORMS.items():
        assert program.read(saved(text), **source).outputs == {"y": 8}, form


def test_long_series_are_reduced_as_numpy_would(program):
    values = np.random.default_rng(1).exponential(size=140_000)
    truth = {"mean": np.mean, "max": np.max, "p95": lambda v: np.percentile(v, 95)}
    outputs = {r: {"file": "out", "column": "w", "skip": 10, "reduce": r} for r in truth}
    outputs["y"] = {"pattern": r"^wait (\S+)$", "reduce": "sum"}
    lines = [f"{value!r}\n" for value in values.tolist()]
    outcome = program.run(
        program.spec(outputs), "wait ".join(["", *lines]), {"out": "".join(["w\n", *lines])}
    )
    expected = {name: reduce(values[10:]) for name, reduce in truth.items()} | {"y": values.sum()}
    assert outcome.outputs == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("contents", "source", "cause", "detail"),
    [
        (XML, {"xpath": "//total/@los"}, "out has nothing", "xpath: '/stats/total/@loss'}  # 12.5"),
        (XML, {"xpath": "//trip/@wait"}, "several values", "Add reduce"),
        (XML[:-20], {"xpath": "//total/@loss"}, "out is cut short", "line 5"),
        ("", {"xpath": "//total/@loss"}, "out is cut short", ""),
        (XML, {"xpath": "//trip/@kind", "reduce": "mean"}, "y is not a number", "Value 1 in out"),
        (JSON, {"path": "total.cost"}, "out has nothing", "path: totals.cost}  # 12.5"),
        (JSON[:-3], {"path": "totals.cost"}, "out is cut short", "line 1"),
        (SERIES, {"column": "queu"}, "out has no column queu", "column: queue, reduce: mean"),
        (SERIES[:-3], {"column": "queue", "reduce": "mean"}, "out is cut short", "line 5"),
        ("sim time w cost\n0 5 100\n", MEAN, "4 headings above 3 values", "by its place"),
        ("t w cost\nMay 1 5 9\nMay 2 7 9\n", MEAN, "3 headings above 4 values", "by its place"),
        ("t,w\n0,5\n\nlane,q\n0,9\n", {"column": "w", "reduce": "last"}, "not fit", "line 4"),
        ("t,w\ns,ms\n0,5\nt,w\ns,s\n1,2\n", MEAN, "does not fit", "other headings or units"),
        ('{"x": 1, "y": 12', {}, "cut short", "not closed"),
        ("t,w\n0,1,5\n", {"column": "w"}, "does not fit", "line 2"),
        (SERIES + "4,nan,1\n", {"column": "queue", "reduce": "max"}, "y is NaN", ""),
        (SERIES, {"column": "queue", "skip": 4, "reduce": "sum"}, "no value left", "It has 4"),
        ("no luck", {"pattern": "gain (.*)"}, "out has nothing", "out begins:\nno luck"),
        ("x = 1\n", {}, "out has no value called y", "x: {file: out}  # 1"),
    ],
)
def test_a_failure_names_the_file_and_shows_what_it_holds(program, contents, source, cause, detail):
    outcome = program.read(contents, **source)
    assert cause in outcome.cause
    assert detail in (outcome.failure_detail or "")


_PIECES = [*'{}[]":=,;#\t\n 1.-\0é', "w", "<w>", "</w>", " ms", " h ", "°C/s", "dB", "1e999", "&a;"]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(_PIECES)).map("".join).map(str.encode) | st.binary())
def test_any_file_gives_values_or_clear_faults(tmp_path_factory, data):
    folder = tmp_path_factory.getbasetemp()
    (folder / "noise").write_bytes(data)
    selectors = [
        ("xpath", "//w"),
        ("xpath", "/w[1]"),
        ("path", "w"),
        ("column", "w"),
        ("column", 2),
    ]
    sources = {
        f"y{i}": Source("noise", reduce="median", unit="s", **{key: value})
        for i, (key, value) in enumerate([*selectors, ("pattern", "(1.*)")])
    }
    spec = ModelSpec(".", tuple(sources), sources=sources)
    assert OutputReader(spec, None, ()).finish(folder, b"").outputs.keys() == sources.keys()
    assert all("\n" not in sighting.line for sighting in survey_file(folder, "noise", ()))


def test_past_a_limit_the_run_fails(program, monkeypatch):
    monkeypatch.setattr(xml_series, "MAX_OUTPUT_FILE_BYTES", 10)
    monkeypatch.setattr(series, "MAX_RANKED_VALUES", 3)
    assert "needs the whole file" in program.read(XML, xpath="count(//trip)").cause
    assert "limited to 3 values" in program.read(SERIES, column="queue", reduce="p95").cause


def test_xml_resolves_no_entity_and_loads_no_dtd(program, tmp_path):
    (tmp_path / "seven").write_text("7")
    (tmp_path / "own.dtd").write_text('<!ATTLIST a v CDATA "7">')
    for entity in ('"7"', f'SYSTEM "{tmp_path / "seven"}"'):
        outcome = program.read(f"<!DOCTYPE a [<!ENTITY e {entity}>]><a>&e;</a>", xpath="/a")
        assert outcome.cause == "out declares XML entities, which are not resolved"
    outcome = program.read(f'<!DOCTYPE a SYSTEM "{tmp_path / "own.dtd"}"><a/>', xpath="/a/@v")
    assert "has nothing" in outcome.cause


def test_a_file_left_beside_the_study_is_not_taken_for_the_runs(program, tmp_path):
    (tmp_path / "out").write_text("y = 1")
    spec = program.spec({"y": {"file": "out"}}, simulator={"files": ["out"]})
    outcome = program.run(spec, files={"other": ""})
    assert outcome.cause == "the program wrote no out"
    assert outcome.failure_detail == "It wrote other."


def test_only_outputs_that_are_declared_or_used_are_kept(program):
    outputs = {"y": {"formula": "loss / n"}, "loss": {"file": "out", "xpath": "//@loss"}, "z": None}
    printed = "Total DRAM available = 8\nn = 2\n[log] z: 3\n[log] abs(err): 4\nloss = 99"
    spec = program.spec(outputs, subject_to=["abs(err) <= 5"])
    outcome = program.run(spec, printed, {"out": XML})
    assert outcome.outputs == {"loss": 12.5, "n": 2, "z": 3, "abs(err)": 4}


def python_study(outputs):
    simulator = {"python": lambda x, seed: {"y": 1, "z": 2, "other": 3}}
    settings = {"simulator": simulator, "inputs": {"a": [0, 1]}, "minimize": "y", "budget": 9}
    return grsm.Study.from_dict(settings | {"outputs": outputs})


def test_outputs_choose_among_those_of_a_python_model():
    assert replicate(model_spec(python_study({"z": None})), 0, {}, 1).outputs == {"y": 1, "z": 2}
    with pytest.raises(grsm.StudyError, match=r"outputs\.y\.file: this key is for a command"):
        check_model(python_study({"y": {"file": "out"}}))


@pytest.mark.parametrize("simulator", [{}, {"output_file": "e.txt"}])
def test_the_lines_of_a_survey_read_their_numbers_when_pasted_together(program, simulator):
    files = {
        "a.xml": XML.replace("<time>", '<more loss="4" round="2" a="5"/><time unit="ms">'),
        "b.json": JSON,
        "c.csv": SERIES,
        "d.txt": "it's (about): 7\n",
        "e.txt": "y = 1\n",
        "f.csv": "t,w,w\n---\ns,ms,ms\n1,2,3\n",
    }
    printed = "y = 1\nz = 2 and more\n Time Loss: 3.5 min\n"
    spec = dataclasses.replace(program.spec({"y": None}, simulator=simulator), survey=True)
    lines = [line for line in program.run(spec, printed, files).survey if line.startswith("  ")]
    assert len(lines) == 20 + bool(simulator)
    pasted = YAML(typ="safe").load("\n".join(lines).replace("reduce: mean", "reduce: first"))
    assert [pasted[name]["unit"] for name in ("time", "Time_Loss", "t")] == ["ms", "min", "s"]
    shown = [float(line.rpartition("# ")[2].split()[0].rstrip(",")) for line in lines]
    outcome = program.run(program.spec(pasted, simulator=simulator), printed)
    assert outcome.outputs == {"y": 1} | dict(zip(pasted, shown, strict=True))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"xpath": "//a"}, "xpath: name the file too"),
        ({"file": "o", "xpath": "//a["}, "xpath: this is not XPath"),
        ({"file": "o", "xpath": "document('o')"}, "xpath: this is not XPath"),
        ({"file": "o", "path": "a", "column": "b"}, "path or column, not both"),
        ({"file": "../o", "path": "a"}, "file: ../o must be a relative path"),
        ({"file": "o", "column": 0}, "place from 1"),
        ({"file": "o", "column": "a", "reduce": "meen"}, "Did you mean mean"),
        ({"reduce": "mean"}, "reduce: this needs one of"),
        ({"pattern": "gain"}, "needs one group"),
        ({"pattern": "(gain"}, "not a regular expression"),
    ],
)
def test_a_faulty_source_is_refused_with_its_key(program, source, words):
    with pytest.raises(grsm.StudyError, match=rf"outputs\.y.*{words}"):
        program.spec({"y": source})


def test_the_missing_cells_of_a_short_row_are_empty(program):
    table = "time,hourly,daily\n01:00,1\n02:00,2,30\n03:00,4\n04:00,8,50\n05:00,16\n"
    assert program.read(table, column="hourly", reduce="sum").outputs == {"y": 31}
    assert program.read(table, column="daily", reduce="sum").outputs == {"y": 80}
    assert "cut short" in program.read(table[:-1], column="daily", reduce="sum").cause


@pytest.mark.parametrize("gap", [" ", "\t", "    \t"])
def test_brackets_around_vectors_separate_cells(program, gap):
    head = "# Forces\n# CofR : (0 0 0)\n# Time\tforces(pressure viscous)\n"
    table = head + f"0.5{gap}((1.2 0 0) (0.1 0 0))\n1{gap}((1.4 0 -2e-01) (0.3 0 0))\n"
    assert program.read(table, column=2, reduce="first").outputs == {"y": 1.2}
    assert program.read(table, column=5, reduce="sum").outputs == {"y": pytest.approx(0.4)}


def test_brackets_around_a_vectors_headings_separate_them(program):
    table = "# Time \t(total_x total_y total_z)\n0.5 \t(1.2 3 4)\n"
    assert program.read(table, column="total_x").outputs == {"y": 1.2}


@pytest.mark.parametrize(
    ("contents", "source"),
    [
        ("t,wait [ms]\n0,7\n1,500\n2,1500\n", {"column": "wait", "skip": 1}),
        ('{"days": [{"wait": 0.5}, {"wait": 1.5}]}', {"path": "days[*].wait"}),
        ('<r><d w="0.5"/><d w="1.5"/></r>', {"xpath": "//d/@w"}),
        ("wait 500 ms\nwait 1.5 s\n", {"pattern": r"wait (\S+)"}),
        ('{"y": 1, "w": [0.5, 1.5]}', {}),
        ("w = [0.5 1.5]\n", {}),
    ],
)
@pytest.mark.parametrize("limit", ["w <= 3", "w[1] <= 3"])
def test_a_program_gives_a_series(program, contents, source, limit):
    declared = {"w": {"file": "out", "reduce": "none", "unit": "s", **source}}
    outcome = program.run(program.spec(declared, subject_to=[limit]), "y = 1", {"out": contents})
    assert (outcome.cause, outcome.outputs) == (None, {"y": 1, "w": [0.5, 1.5]})


def test_a_printed_list_is_kept_only_if_the_study_names_it(program):
    printed = '{"y": 1, "w": [0.5, 1.5], "trace": [1, 2]}'
    assert program.run(program.spec(subject_to=["w <= 3"]), printed).outputs == {
        "y": 1,
        "w": [0.5, 1.5],
    }


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NV", "#WERT!"])
def test_a_spreadsheets_error_in_the_first_column_is_no_comment(program, cell):
    assert program.read("w,t\n# a note\n2,1\n4,2\n", column="w", reduce="mean").outputs == {"y": 3}
    assert program.read(f"w,t\n{cell},0\n2,1\n4,2\n", column="w", reduce="mean").status == "failed"
    assert program.read(f"w,t\n{cell},0\n2,1\n4,2\n", column="t", reduce="mean").outputs == {"y": 1}
