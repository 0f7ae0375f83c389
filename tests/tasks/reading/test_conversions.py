"""Conversions against factors from the units' definitions, none of which comes from Pint."""

import itertools
import math

import pytest

from grsm_tasks.reading.units import AmbiguousUnitError, UnitError, converted

INCH, POUND, G = 0.0254, 0.45359237, 9.80665
FOOT, MILE, US_GALLON = 12 * INCH, 63_360 * INCH, 231 * INCH**3
HOUR, DAY, BTU = 3600, 86_400, 1055.056
FACTORS = {
    "time": {
        **dict.fromkeys(["s", "sec", "secs", "SEC", "seconds"], 1),
        **dict.fromkeys(["min", "mins", "MIN", "Minutes"], 60),
        **dict.fromkeys(["h", "hr", "hrs", "hours"], HOUR),
        **dict.fromkeys(["d", "day", "days"], DAY),
        **{"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12},
        **{"week": 7 * DAY, "yr": 365.25 * DAY, "a": 365.25 * DAY, "month": 365.25 * DAY / 12},
    },
    "length": {
        **{"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "Å": 1e-10},
        **{"in": INCH, "ft": FOOT, "yd": 3 * FOOT, "mi": MILE, "miles": MILE, "nmi": 1852},
    },
    "area": {"m2": 1, "m²": 1, "cm^2": 1e-4, "km2": 1e6, "ha": 1e4, "ft2": FOOT**2},
    "volume": {
        **{"m3": 1, "l": 1e-3, "L": 1e-3, "ml": 1e-6, "cc": 1e-6, "ft3": FOOT**3},
        **{"US_liquid_gallon": US_GALLON, "imperial_gallon": 4.54609e-3},
        **{"oil_barrel": 42 * US_GALLON, "beer_barrel": 31 * US_GALLON},
        **{"US_liquid_quart": US_GALLON / 4, "US_pint": US_GALLON / 8},
        **{"US_fluid_ounce": US_GALLON / 128, "imperial_pint": 4.54609e-3 / 8},
    },
    "mass": {
        **{"kg": 1, "g": 1e-3, "mg": 1e-6, "t": 1e3, "tonne": 1e3, "tonnes": 1e3, "Mt": 1e9},
        **{"lb": POUND, "lbs": POUND, "oz": POUND / 16, "short_hundredweight": 100 * POUND},
        **{"short_ton": 2000 * POUND, "long_ton": 2240 * POUND},
    },
    "speed": {"m/s": 1, "km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": MILE / HOUR, "kn": 1852 / HOUR},
    "flow": {"m3/s": 1, "m3/h": 1 / HOUR, "l/min": 1e-3 / 60, "L/s": 1e-3},
    "frequency": {
        **{"Hz": 1, "1/s": 1, "kHz": 1e3, "MHz": 1e6, "1/min": 1 / 60, "1/h": 1 / HOUR},
        **{"rpm": 1 / 60, "RPM": 1 / 60, "rps": 1, "cycles/h": 1 / HOUR, "revolutions/min": 1 / 60},
    },
    "angle": {"rad": 1, "deg": math.pi / 180, "°": math.pi / 180, "mrad": 1e-3},
    "force": {"N": 1, "kN": 1e3, "lbf": POUND * G, "kgf": G},
    "pressure": {
        **{"Pa": 1, "kPa": 1e3, "MPa": 1e6, "N/mm2": 1e6, "bar": 1e5, "mbar": 100},
        **{"atm": 101_325, "psi": POUND * G / INCH**2, "ksi": 1e3 * POUND * G / INCH**2},
        **{"mmHg": 133.322387, "torr": 101_325 / 760},
    },
    "energy": {
        **{"J": 1, "kJ": 1e3, "MJ": 1e6, "GJ": 1e9, "Wh": HOUR, "kWh": 3.6e6, "MWh": 3.6e9},
        **{"Btu": BTU, "BTU": BTU, "kBtu": 1e3 * BTU, "kcal": 4184, "eV": 1.602176634e-19},
    },
    "power": {"W": 1, "mW": 1e-3, "kW": 1e3, "MW": 1e6, "hp": 550 * FOOT * POUND * G},
    "voltage": {"V": 1, "mV": 1e-3, "kV": 1e3},
    "current": {"A": 1, "mA": 1e-3, "uA": 1e-6},
    "resistance": {"Ω": 1, "ohm": 1, "kOhm": 1e3, "mOhm": 1e-3, "MegOhm": 1e6},
    "capacitance": {"F": 1, "uF": 1e-6, "nF": 1e-9, "pF": 1e-12},
    "charge": {"C": 1, "Ah": HOUR, "mAh": 3.6},
    "viscosity": {"Pa*s": 1, "cP": 1e-3},
    "data": {"bit": 1, "B": 8, "kB": 8e3, "MB": 8e6, "GB": 8e9, "MiB": 8 * 2**20},
    "data rate": {"bps": 1, "Mbit/s": 1e6, "Mbps": 1e6, "MB/s": 8e6},
    "share": {"%": 0.01, "percent": 0.01, "‰": 1e-3, "ppm": 1e-6},
    "level": {"dB": 1},
    "money": {"EUR": 1, "€": 1, "kEUR": 1e3, "MEUR": 1e6, "k€": 1e3},
    "spending": {"EUR/h": 1, "kEUR/day": 1e3 / 24},
    "traffic": {"veh/h": 1, "veh/min": 60},
}
TRAPS = {
    # Spellings that Pint takes for something else, or does not know, with what they mean.
    "length": {"mil": INCH / 1000},
    "mass": {"kt": 1e6, "MT": 1e3, "KG": 1, "Kg": 1},
    "flow": {"cfm": FOOT**3 / 60, "gpm": US_GALLON / 60, "lpm": 1e-3 / 60},
    "energy": {"Nm": 1, "KWh": 3.6e6, "MMBtu": 1e6 * BTU, "KJ": 1e3},
    "pressure": {"mb": 100, "KPa": 1e3, "MPA": 1e6},
    "power": {"KW": 1e3, "PS": 735.49875},
    "data": {"KB": 8e3, "Mb": 1e6},
    "frequency": {"fps": 1, "HZ": 1, "KHz": 1e3, "rev/min": 1 / 60},
    "money": {"mEUR": 1e6, "TEUR": 1e3},
    "time": {"MS": 1e-3, "wk": 7 * DAY, "mn": 60},
}


@pytest.mark.parametrize("kind", FACTORS)
def test_units_of_one_kind_convert_by_their_definitions(kind):
    for (unit, size), (wanted, other) in itertools.permutations(FACTORS[kind].items(), 2):
        assert converted(1.0, unit, wanted) == pytest.approx(size / other, rel=1e-6), (unit, wanted)


@pytest.mark.parametrize("kind", TRAPS)
def test_a_doubtful_spelling_is_right_or_refused(kind):
    for (unit, size), (wanted, other) in itertools.product(
        TRAPS[kind].items(), FACTORS[kind].items()
    ):
        try:
            factor = converted(1.0, unit, wanted)
        except UnitError:
            continue
        assert factor == pytest.approx(size / other, rel=1e-6), (unit, wanted)


def test_units_of_different_kinds_are_refused():
    firsts = [next(iter(units)) for units in FACTORS.values()]
    for unit, wanted in itertools.permutations(firsts, 2):
        with pytest.raises(UnitError):
            converted(1.0, unit, wanted)


@pytest.mark.parametrize(
    ("value", "unit", "wanted", "result"),
    [
        (100, "°C", "K", 373.15),
        (212, "°F", "degC", 100),
        (30, "dBm", "W", 1),
        (60, "rpm", "rad/s", 2 * math.pi),
        (24, "bbl/d", "bbl/h", 1),
        (2, "kbbl", "barrels", 2000),
        (2, "kEUR/gal", "EUR/gal", 2000),
    ],
)
def test_scales_with_an_origin_and_ambiguous_parts_that_cancel(value, unit, wanted, result):
    assert converted(float(value), unit, wanted) == pytest.approx(result)


@pytest.mark.parametrize(
    ("unit", "wanted", "advice"),
    [
        ("bbl", "m3", "oil_barrel"),
        ("m3/h", "bbl/d", "oil_barrel"),
        ("Mbbl", "bbl", "oil_barrel"),
        ("mt", "kg", "tonne"),
        ("mt", "t", "tonne"),
        ("tons", "kg", "short_ton"),
        ("EUR/ton", "EUR/kg", "short_ton"),
        ("gal/min", "l/s", "imperial_gallon"),
        ("MBtu", "kWh", "kBtu"),
        ("rad/s", "Hz", "rps"),
        ("Mm3", "m3", "hm3"),
        ("Cal", "J", "kcal"),
        ("gr", "kg", "grain"),
    ],
)
def test_an_ambiguous_unit_is_refused_with_spellings_that_are_not(unit, wanted, advice):
    with pytest.raises(AmbiguousUnitError, match=advice):
        converted(1.0, unit, wanted)
