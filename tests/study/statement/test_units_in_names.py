"""A name that seems to show another unit, and is not converted, is never passed over in silence."""

import pytest

import grsm


def warnings_for(name, unit, **source):
    output = {"unit": unit} | (source and {"file": "out"} | source)
    settings = {"inputs": {"a": [0, 1]}, "outputs": {name: output}, "minimize": f"`{name}`"}
    simulator = {"command": "echo {a} {seed}"}
    return grsm.Study.from_dict(settings | {"simulator": simulator, "budget": 9}).warnings


@pytest.mark.parametrize(
    ("name", "unit", "source", "shown"),
    [
        ("wait_ms", "s", {}, "ms"),
        ("y", "s", {"column": "Cycle time min"}, "min"),
        ("y", "kPa", {"column": "Pressure bar"}, "bar"),
        ("y", "m/s", {"column": "speed_km_h"}, "km/h"),
        ("y", "N*m", {"column": "Torque kN m"}, "kN m"),
        ("y", "s", {"path": "latency_ms.p95"}, "ms"),
        ("y", "s", {"path": "runs[*].latency [ms].p95"}, "ms"),
        ("y", "s", {"xpath": "//trip/@wait_ms"}, "ms"),
    ],
)
def test_a_unit_that_is_not_converted_is_named(name, unit, source, shown):
    [warning] = warnings_for(name, unit, **source)
    assert f"may be in {shown}, but" in warning and f"count as {unit}." in warning


@pytest.mark.parametrize(
    ("name", "unit", "source"),
    [
        ("wait_s", "s", {}),
        ("wait_min", "minutes", {}),
        ("total_wait", "s", {}),
        ("downtime_per_day", "min", {}),
        ("wait_peak_hour", "s", {}),
        ("wait_min", "s", {"column": 2}),
        ("y", "s", {"column": "delay_ms"}),
        ("y", "s", {"path": "totals.delay_ms[0]"}),
    ],
)
def test_nothing_is_said_of_a_name_that_agrees_or_is_converted(name, unit, source):
    assert not warnings_for(name, unit, **source)


def test_an_input_is_named_too():
    inputs = {"oven °F": {"low": 100, "high": 200, "unit": "degC"}}
    [warning] = grsm.Study.from_dict({"inputs": inputs, "minimize": "y", "budget": 9}).warnings
    assert "oven °F may be in °F" in warning
