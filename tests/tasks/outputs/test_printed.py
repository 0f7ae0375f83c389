import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grsm_tasks.outputs.output_file import read_output_file
from grsm_tasks.outputs.printed import PrintedOutputs
from grsm_tasks.outputs.quantities import stated_number
from grsm_tasks.reading.errors import OutputError
from tests.saved_forms import SAVED_FORMS

REQUIRED = ("cost", "fill_rate")
RESULT = {"cost": 12.5, "fill_rate": 0.9}
CHATTER = "seed = 12\nstatus = converged\ns = 1000\nsolving {\n[=====>   ] 50%\r\xff\0\n"
seeded = settings(max_examples=200, derandomize=True, deadline=None)


def read(text, required=REQUIRED, piece=65_536):
    printed, data = PrintedOutputs(required, echoes=["s", "seed"]), text.encode(errors="replace")
    for start in range(0, len(data), piece):
        printed.feed(data[start : start + piece])
    return {name: stated_number(value) for name, value in printed.finish().items()}


def required_of(values):
    return {name: values.get(name) for name in REQUIRED}


@pytest.mark.parametrize(
    "text",
    [
        "cost = 12.5\nfill_rate=0.9",
        " COST =   0.125D+02\r\n FILL RATE ...... =  .9\r\n",
        "cost = 12.5 USD  # a period\nfill_rate = 0.9;",
        '[1] "cost = 12.5"\n[1] "fill_rate = 0.9"',
        "\x1b[32mcost = 12.5\x1b[0m\n50%\rfill_rate = 0,9",
        "cost = 99\nfill_rate = 0.9\ncost = 12.5",
        "cost = 12.5\nfill_rate = 0.9\nholding cost = 3\nbest so far: cost = 4\ncost = a + b",
        "cost=12.5 fill_rate=0.9",
        "cost = 0\nfill_rate = 0\ncost = 12.5,fill_rate = 0.9",
        "cost = 0\ncost = 12.5 +/- 0.3\nfill_rate = 0.9 (95% CI: 0.8 to 1)",
        "cost: 12.5\nfill_rate: 0.9\ncost: see above",
        "12:00:01 INFO - cost = 12.5\n[main] fill_rate = 0.9",
        "{'cost': np.float64(12.5), 'fill_rate': 0.9}",
        json.dumps(RESULT),
        json.dumps(
            RESULT | {"baseline": {"cost": 1}, "waits": [1, 2], "log": "cost = 3"}, indent=1
        ),
        f'{{"cost": 1, "fill_rate": 0}}\nRESULT: {json.dumps(RESULT)}\n{{"level": "info"}}',
        '{"cost":[12.5],"fill_rate":["0.9"]}',
        '{"cost": 12.5, "other": -nan, "fill_rate": 0.9,}',
    ],
)
def test_outputs_are_found_among_chatter(text):
    assert required_of(read(f"{CHATTER}{text}\n{CHATTER}")) == RESULT


@pytest.mark.parametrize(
    "text",
    [
        "holding cost = 3",
        "cost = 1\ncost = ******",
        "cost = 1,234",
        "cost = 12 345",
        "cost = 1.5M",
    ],
)
def test_nothing_is_taken_for_what_it_is_not(text):
    assert read(text).get("cost") is None


def test_extra_outputs_but_no_echoes():
    assert read("s = 3\nseed = 4\norders = 5\ncost = 1") == {"orders": 5, "cost": 1}
    assert read('threads = 4\n{"cost": 1, "queue": {"wait": 2}}') == {"cost": 1, "queue.wait": 2}


def test_a_log_does_not_become_countless_outputs():
    log = "".join(f"12:00:{i} n = 1\ncustomer {i} wait = 2\nx_{i} = 3\n" for i in range(2000))
    outputs = read(f"cost = 1\n{log}load <= 2\nmean wait = 4")
    assert outputs == {f"x_{i}": 3 for i in range(901, 1000)} | {"cost": 1, "mean wait": 4}


def test_odd_names():
    outputs = {"wait[min]": 1, "fill@95%": 2, "<b>x": 3, "=1+1": 4}
    assert read("\n".join(f"{n} = {v}" for n, v in outputs.items()), tuple(outputs)) == outputs


@pytest.mark.parametrize(
    "filler", ["step 1 of many\n", ".", "x_{} = 1\n", '{{"step": {},\n', "best cost = {}\n"]
)
@pytest.mark.parametrize("result", ["cost = 12.5\nfill_rate = 0.9", json.dumps(RESULT, indent=1)])
def test_a_result_deep_in_a_long_log(filler, result):
    log = "".join(map(filler.format, range(1000)))
    log *= 2_200_000 // len(log)
    assert required_of(read(f"cost = 1\n{log}\n{result}\n{log}")) == RESULT


@seeded
@given(st.text(), st.floats(allow_nan=False), st.text(), st.booleans())
def test_a_stated_value_survives_any_chatter(before, value, after, as_json):
    line = json.dumps({"cost": value}) if as_json else f"cost = {value!r}"
    assert read(f"{before}\n{line}\n{after}", piece=7)["cost"] == value


_NOISE = st.lists(st.sampled_from([*REQUIRED, *'{}[]":=,;\t\n 1.-\0é'])).map("".join)


@seeded
@given(_NOISE.map(str.encode) | st.binary())
def test_any_file_gives_values_or_a_clear_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "noise"
    path.write_bytes(data)
    try:
        values = read_output_file(path, REQUIRED)
    except OutputError as error:
        assert error.cause.startswith("the output file ")
    else:
        assert all(isinstance(stated_number(value), float | None) for value in values.values())


@pytest.mark.parametrize(
    "text",
    [
        "Größe\ncost = 12.5\nfill_rate = 0.9\n",
        json.dumps(RESULT | {"note": "Größe"}, indent=2, ensure_ascii=False),
        "note,cost,fill_rate\nGröße,12.5,0.9\n",
        "Results\nCOST;FILL_RATE\nEUR;share\n12,5;0,9\n",
        "  cost   fill_rate\n  0.125E+02   0.9\n",
        "cost,12.5\nfill_rate,0.9\n",
        "run,name,mean,sd\n1,cost,12.5,3\n1,fill_rate,0.9,0.1\n",
    ],
)
def test_output_files_in_every_saved_form(tmp_path, text):
    for form, saved in SAVED_FORMS.items():
        (tmp_path / "out").write_bytes(saved(text))
        values = read_output_file(tmp_path / "out", REQUIRED)
        assert {name: stated_number(values[name]) for name in REQUIRED} == RESULT, form


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cost,fill_rate\n1,2\n3,4\n", "several rows"),
        ("cost,1\nfill_rate,2\ncost,3\n", "several rows"),
        ("cost,fill_rate\n12,5,0,9\n", "decimal commas"),
        ("cost,1,2\nfill_rate,3,4\n", "which number"),
    ],
)
def test_an_ambiguous_table_is_refused(tmp_path, text, words):
    (tmp_path / "out").write_text(text)
    with pytest.raises(OutputError, match=words):
        read_output_file(tmp_path / "out", REQUIRED)
