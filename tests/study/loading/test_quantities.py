import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grsm.study.loading.quantities import parse_duration


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("10m", 600),
        ("1.5 Hours", 5400),
        ("500ms", 0.5),
        ("2d", 172_800),
        ("1:02:03", 3723),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "10:00", "1h30", "1,5h", "-5s", "m", "3 months", "nan"])
def test_what_is_ambiguous_or_no_duration(text):
    with pytest.raises(ValueError, match="not a duration"):
        parse_duration(text)


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(0, 59), st.integers(0, 59))
def test_the_forms_agree(h, m, s):
    forms = [f"{h}h{m}m{s}s", f"{h} hours {m} min {s} sec", f"{h}:{m:02}:{s:02}"]
    assert {parse_duration(form) for form in forms} == {3600 * h + 60 * m + s}


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.text("0159.e+-: smhd") | st.text())
def test_any_text_gives_seconds_or_a_clear_error(text):
    try:
        assert parse_duration(text) >= 0
    except ValueError as error:
        assert "not a duration" in str(error)
