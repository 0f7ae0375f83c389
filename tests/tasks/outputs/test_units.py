import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("printed", "declared", "value"),
    [
        ("y = 950 ms", {"unit": "s"}, 0.95),
        ("y = 1.02 s", {"unit": "ms"}, 1020),
        ("y=950ms z=3", {"unit": "s"}, 0.95),
        ("[info] y: 950 ms, z: 3", {"unit": "s"}, 0.95),
        ('{"y": "950 msec"}', {"unit": "s"}, 0.95),
        ("y = 950 +/- 3 ms", {"unit": "s"}, 0.95),
        ("y = 950 (ms)", {"unit": "s"}, 0.95),
        ("y = 950, ms", {"unit": "s"}, 0.95),
        ("y = 950  # in ms", {"unit": "s"}, 0.95),
        ("y = 950 ! [ms]", {"unit": "s"}, 0.95),
        ("y = 950  # converged", {"unit": "s"}, 950),
        ("y = 950  # count", {"unit": "vehicles"}, 950),
        ("y = 950  # cost/day", {"unit": "EUR"}, 950),
        ("y = 693.6n  # F", {"unit": "F"}, 693.6e-9),
        ("y = 95%  # percent", {}, 95),
        ("y = 1:30:00  # hours", {"unit": "min"}, 90),
        ("y = 950, h = 3", {"unit": "s"}, 950),
        ("950 ms", {"unit": "s"}, 0.95),
        ("y = 1 h 30 min", {"unit": "min"}, 90),
        ("y = -1h30m", {"unit": "min"}, -90),
        ("y = 1:30:00", {"unit": "min"}, 90),
        ("y = 1h 0m 30s", {"unit": "min"}, 60.5),
        ("y = 1 hour and 30 minutes", {"unit": "min"}, 90),
        ("y = 1 day, 1:30:00", {"unit": "h"}, 25.5),
        ("y = 2 s, 30 ms of it idle", {"unit": "s"}, 2),
        ("y = 950\xa0ms", {"unit": "s"}, 0.95),
        ("y = 950 ± 3ms", {"unit": "s"}, 0.95),
        ("y = 950 +/- 3 %", {"unit": "s"}, 950),
        ("y = 9.5 x 10^2 ms", {"unit": "s"}, 0.95),
        ("y = 2 veh/min", {"unit": "veh/h"}, 120),
        ("y = 2 /min", {"unit": "1/h"}, 120),
        ("y = 2 MW/cm2", {"unit": "mW/cm2"}, 2e9),
        ("took 950 ms", {"pattern": r"took (\S+)", "unit": "s"}, 0.95),
        ("took 950 A", {"pattern": r"took (\S+)", "unit": "s"}, 950),
        ("y = 2 MINUTES 12 runs", {"unit": "s"}, 120),
        ("y = 3 in 5 steps", {"unit": "m"}, 3),
        ("y = 1.2 at= 3e-3", {"unit": "V"}, 1.2),
        ("y = 100 °C", {"unit": "K"}, 373.15),
        ("y = 36 km/h", {"unit": "m/s"}, 10),
        ("y = 3000 rpm", {"unit": "Hz"}, 50),
        ("y = 2 m3", {"unit": "l"}, 2000),
        ("y = 4.7kOhm", {"unit": "Ω"}, 4700),
        ("y = 2 kEUR", {"unit": "€"}, 2000),
        ("y = 1 vehicle", {"unit": "vehicles"}, 1),
        ("y = 3 s, 1,234 steps", {}, 3),
        ("y = 4 m, 3 s", {}, 4),
        ("y = 1 job", {"unit": "jobs"}, 1),
        ("y = 3 and z = 4", {"unit": "s"}, 3),
        ("y= 693.648n", {}, 693.648e-9),
        ("y= 693.648n", {"unit": "s"}, 693.648e-9),
        ("y = 2Meg", {}, 2e6),
        ("y = 5m", {"unit": "V"}, 0.005),
        ("y = 5m", {"unit": "m"}, 5),
        ("y = 5M", {"prefixes": "spice"}, 0.005),
        ("y = 5M", {"prefixes": "si"}, 5e6),
        ("y = 3.1 min", {}, 3.1),
        ("y = 3.1mEUR", {}, 3.1),
        ("y = 95%", {}, 95),
        ("took 2 min in all", {"pattern": "took (.*) in all", "unit": "s"}, 120),
    ],
)
def test_a_printed_value_is_read_in_the_declared_unit(program, printed, declared, value):
    outcome = program.run(program.spec({"y": declared}), printed)
    assert (outcome.cause, outcome.outputs) == (None, {"y": value})


@pytest.mark.parametrize(
    ("printed", "declared", "words"),
    [
        ("y = 5M", {}, "mega or, as in SPICE, milli"),
        ("y = 5m", {"unit": "s"}, "milli, metres or minutes"),
        ("y = 300K", {}, "kilo or kelvin"),
        ("y = 1 h 30 min", {}, "printed in h and min; declare its unit"),
        ("y = 3 kg", {"unit": "s"}, "in kg, which cannot be converted to its unit, s"),
        ("y = 3 USD", {"unit": "EUR"}, "in USD, which cannot be converted"),
        ("y = 3xyz", {}, "y is not a number"),
        ("y = 5 mt", {"unit": "kg"}, "mt has several meanings; write tonne"),
        ("y = 5  # bbl", {"unit": "m3"}, "oil_barrel"),
        ("got 5 bbl", {"pattern": r"got (\S+)", "unit": "m3"}, "oil_barrel"),
    ],
)
def test_what_could_be_misread_fails_the_run(program, printed, declared, words):
    assert words in program.run(program.spec({"y": declared}), printed).cause


def test_a_change_of_an_undeclared_unit_within_a_series_fails_the_run(program):
    steady = "w\n950 ms\n0\n960 msec\n"
    outcome = program.read(steady, column="w", reduce="sum")
    assert (outcome.outputs, outcome.units) == ({"y": 1910}, {"y": "ms"})
    outcome = program.read(steady + "1.02 s\n", column="w", reduce="sum")
    assert outcome.cause == "y is printed in ms and in s; declare its unit under outputs"


@pytest.mark.parametrize(
    ("contents", "source"),
    [
        ("n,Y [ms]\n3,950\n", {}),
        ("n,y\n-,ms\n3,950\n", {}),
        ("name,unit,value\ny,ms,950\n", {}),
        ("y,950,ms\nz,3,kg\n", {}),
        ("y [ms] = 950\n", {}),
        ("t,w\n-----\ns,ms\n0,950\n", {"column": "w"}),
        ("t,w\n#s,ms\n0,950\n", {"column": "w"}),
        ("t,w\ns,ms\n0,950\n", {"column": 2}),
        ("t,wait(ms)\n0,950\n", {"column": "wait(ms)"}),
        ("t/s,w / ms\n0,950\n", {"column": "w / ms"}),
        ("t/s,w/ms\n0,950\n", {"column": 2}),
        ("t,Fan:Time [ms](TimeStep)\n0,950\n", {"column": "Fan:Time [ms](TimeStep)"}),
        ("t,Fan:Time [ms](Hourly)\n0,950\n", {"column": "Fan:Time"}),
        ("t,wait (ms) mean\n0,950\n", {"column": 2}),
        ("t,[A]\n0,0.95\n", {"column": 2}),
        ("t,wait {ms}\n0,950\n", {"column": "wait"}),
        ("t,wait in ms\n0,950\n", {"column": "wait in ms"}),
        ("t,w/day\ns,ms\n0,950\n", {"column": 2}),
        ('<a><w unit="ms">950</w></a>', {"xpath": "//w"}),
        ('<a><w unit="ms" value="950"/></a>', {"xpath": "//w[1]/@value"}),
        ('<a><w unit="ms" at="0.95"/></a>', {"xpath": "//w/@at"}),
        ('{"w": {"value": 950, "unit": "ms"}}', {"path": "w.value"}),
    ],
)
def test_a_unit_is_found_where_a_file_gives_it(program, contents, source):
    assert program.read(contents, unit="s", **source).outputs == {"y": pytest.approx(0.95)}


@pytest.mark.parametrize(("unit", "per"), [("min", "day"), ("mm", "km"), ("kg", "t")])
def test_a_heading_that_may_be_a_rate_is_not_converted(program, unit, per):
    table = f"n,loss/{per}\n0,10\n"
    assert f"in {per}, or per {per}" in program.read(table, column=2, unit=unit).cause
    for declared in (per, f"{unit}/{per}"):
        assert program.read(table, column=2, unit=declared).outputs == {"y": 10}


@pytest.mark.parametrize(("one", "other"), [("CHF", "SEK"), ("kNOK", "NOK"), ("k€", "CAD")])
def test_a_change_of_currency_fails_the_run(program, one, other):
    outcome = program.read(f"w\n9 {one}\n8 {other}\n", column="w", reduce="sum")
    assert "declare its unit" in outcome.cause


def test_a_worker_loads_no_library_that_its_study_does_not_need():
    code = (
        "import sys; from grsm_tasks.task import ModelSpec, replicate\n"
        "from grsm_tasks.spec import Command, Source\n"
        "command, sources = Command(('echo', 'y = 3 ms')), {'y': Source(unit='ms')}\n"
        "spec = ModelSpec('.', ('y',), command=command, sources=sources)\n"
        "print(replicate(spec, 0, {}, 1).outputs, {'pint', 'lxml'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "{'y': 3.0} set()\n"


@pytest.mark.parametrize("below", ["s,ms", "-----\ns,ms", "s,ms\n-----", "--,--\ns,ms\n--,--"])
def test_one_row_is_converted_from_its_row_of_units_and_kept_in_the_declared_one(program, below):
    outcome = program.read(f"t,y\n{below}\n3,950\n", unit="s")
    assert (outcome.outputs, outcome.units) == ({"y": pytest.approx(0.95)}, {"y": "s"})


@pytest.mark.parametrize(
    ("heading", "unit", "value"),
    [
        ("Y [ms] (min)", "s", 0.95),
        ("Y (ms) (min)", "s", 0.95),
        ("Y [min] (s)", "s", 950),
        ("Y [min] (Day)", "s", 57_000),
        ("Y (in ms)", "s", 0.95),
        ("Y \uff08ms\uff09", "s", 0.95),
        ("Y [C](Hourly)", "°C", 950),
        ("Y [C](Hourly)", "K", 1223.15),
        ("Y [deltaC](Hourly)", "K", 950),
        ("Y [](Hourly)", "s", 950),
        ("Y [W/m2-K](Hourly)", "kW/m2/K", 0.95),
        ("Y [kW h]", "MWh", 0.95),
        ("Y [kW h]", "kW h", 950),
        ("Y [m s-1]", "km/h", 3420),
        ("Y (g/(m2*s))", "kg/m2/s", 0.95),
    ],
)
@pytest.mark.parametrize("source", [{}, {"column": 2}, {"column": "y"}])
def test_a_heading_with_remarks_or_a_unit_of_several_parts(program, heading, unit, value, source):
    outcome = program.read(f"t,{heading}\n0,950\n", unit=unit, **source)
    assert outcome.outputs["y"] == pytest.approx(value)


def test_an_unknown_unit_before_a_remark_is_not_taken_for_none(program):
    outcome = program.read("t,Air [ach](Hourly)\n0,2\n", column=2, unit="1/s")
    assert "ach cannot be converted" in outcome.cause


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("wait_ms", 0.95),
        ("wait ms", 0.95),
        ("wait h", 950 * 3600),
        ("wait_h", 950),
        ("wait_min", 950),
        ("wait_per_hours", 950),
        ("x_km", 950),
    ],
)
def test_a_unit_as_a_headings_last_word_counts_unless_it_may_be_none(program, heading, value):
    outcome = program.read(f"t,{heading}\n0,950\n", column=heading, unit="s")
    assert outcome.outputs == {"y": pytest.approx(value)}


@pytest.mark.parametrize(
    ("name", "unit", "value"),
    [("Temp °F", "degC", 100), ("Temp_degF", "K", 373.15), ("Speed km/h", "m/s", 212 / 3.6)],
)
def test_a_last_word_that_can_be_no_subscript_counts_in_a_json_key_too(program, name, unit, value):
    for outcome in (
        program.read(f"t,{name}\n0,212\n", column=2, unit=unit),
        program.read(f'{{"{name}": [212]}}', path=f"{name}[0]", unit=unit),
    ):
        assert outcome.outputs == {"y": pytest.approx(value)}


@pytest.mark.parametrize(
    ("heading", "unit", "value"),
    [
        ("Pressure mbar", "Pa", 500),
        ("stress_top_bar", "MPa", 5),
        ("stage_2_seconds", "ms", 5000),
        ("Flow m3 / h", "l/h", 5000),
        ("Sag mm / m", "mm", 5),
        ("delay_ms/call", "s", 0.005),
        ("wait_last_7_days", "s", 5),
        ("Downtime / h", "min", None),
    ],
)
def test_an_ending_is_a_unit_only_where_it_is_no_basis_or_period(program, heading, unit, value):
    outcome = program.read(f"t,{heading}\n0,5\n", column=2, unit=unit)
    assert outcome.outputs == {"y": pytest.approx(value)} if value else "or per h" in outcome.cause


def test_a_unit_of_several_parts_in_a_row_of_units(program):
    outcome = program.read("t,v\n(s),(m s-1)\n1,10\n", column=2, unit="km/h")
    assert outcome.outputs == {"y": pytest.approx(36)}


def test_a_unit_before_a_colon(program):
    assert program.read("y (ms): 950\n", unit="s").outputs["y"] == 0.95


@pytest.mark.parametrize(
    ("contents", "source"),
    [
        ("t,[ms] y\n1,950\n", {"column": 2}),
        ("t,y <ms>\n1,950\n", {"column": 2}),
        ("t,y<ms>\n1,950\n", {"column": "y"}),
        ('{"y [ms]": 950}', {"path": "y [ms]"}),
        ('{"y (best)": 0.95}', {"path": "y (best)"}),
    ],
)
def test_a_unit_in_other_brackets_or_in_a_key_is_converted(program, contents, source):
    assert program.read(contents, unit="s", **source).outputs == {"y": pytest.approx(0.95)}
