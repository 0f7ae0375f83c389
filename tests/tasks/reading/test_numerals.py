import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grsm_tasks.reading.numerals import printed_number, read_number

seeded = settings(max_examples=300, derandomize=True, deadline=None)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[("1e+03", 1000), ("-.5", -0.5), ("5.", 5), ("+1.5E-003", 0.0015), ("0x1.8p1", 3)],
        *[("0.15D+04", 1500), ("1.5q0", 1.5), ("0.1234-105", 0.1234e-105), (".TRUE.", 1), ("F", 0)],
        *[("1,234.5", 1234.5), ("1,234,567", 1234567), ("0,125", 0.125), ("1.234,5", 1234.5)],
        *[("−2", -2), ("１２", 12), ("1\u202f234,5", 1234.5), ("1'234.5", 1234.5)],
        *[("-Inf", -math.inf), ("Infinity", math.inf), ("1.#INF00", math.inf), ("1e999", math.inf)],
    ],
)
def test_numbers(text, value):
    assert printed_number(text) == value


@pytest.mark.parametrize(
    "text", ["nan", "-nan(ind)", "NaN", "NA", "NA_real_", "-1.#IND", "1.#QNAN"]
)
def test_not_a_number(text):
    assert math.isnan(printed_number(text))


@pytest.mark.parametrize(
    "text",
    [
        "",
        ".",
        "-",
        "--1",
        "1,234",
        "1.2.3",
        "1,2,3",
        "****",
        "1e",
        "1.5k",
        "10-100",
        "2024-03-01",
        "10²",
    ],
)
def test_what_is_ambiguous_or_no_number(text):
    assert printed_number(text) is None


@seeded
@given(st.floats(allow_nan=False))
def test_every_double_comes_back_exactly(value):
    exact = f"{value:.17e}"
    forms = [repr(value), exact, exact.replace("e", "D"), exact.replace(".", ","), value.hex()]
    assert {printed_number(form) for form in forms} == {value}


@seeded
@given(st.text("019.,+-eDx'٣ ") | st.text(), st.sampled_from(".,"))
def test_any_text_gives_a_float_or_none(text, mark):
    assert isinstance(read_number(text, mark), float | None)
