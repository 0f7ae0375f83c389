import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grsm.report.summary.digits import format_bound, format_digits, format_interval, format_number

SIZES = st.builds(lambda m, e: m * 10.0**e, st.floats(1, 10), st.integers(-40, 40))


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (643.0412, 2.1, "643.0"),
        (0.904123, 0.003, "0.9041"),
        (123456.7, 4000, "123457"),
        (50.2, 5000, "50"),
        (1.23456e-15, 2e-17, "1.235e-15"),
        (-3.14159e12, None, "-3.142e12"),
        (0.5, None, "0.5"),
        (0.5, 0, "0.5"),
        (9.9999, None, "10"),
        (-0.0, None, "0"),
        (1234567, None, "1234567"),
        (float("nan"), 1, "nan"),
    ],
)
def test_numbers(value, uncertainty, text):
    assert format_number(value, uncertainty) == text


def test_a_limit_reads_as_it_was_typed():
    assert [format_digits(v) for v in (0.1 + 0.2, 2400.0, 1e-19)] == ["0.3", "2400", "1e-19"]


def test_an_interval_around_zero_keeps_one_decimal_place():
    assert format_interval(-3e-7, -0.0512, 0.0512) == ("0.000", "-0.051", "0.051")


@settings(derandomize=True, deadline=None)
@given(SIZES, st.floats(-1e8, 1e8))
def test_an_interval_is_right_to_a_tenth_of_its_half_width_at_any_scale(half, ratio):
    values = (ratio * half, (ratio - 1) * half, (ratio + 1) * half)
    for text, value in zip(format_interval(*values), values, strict=True):
        assert abs(float(text) - value) <= 0.1 * half
        assert len(text) <= 20


@settings(derandomize=True, deadline=None)
@given(SIZES)
def test_a_bound_is_never_rounded_down(bound):
    assert bound * (1 - 1e-11) <= float(format_bound(bound)) <= 1.0101 * bound
