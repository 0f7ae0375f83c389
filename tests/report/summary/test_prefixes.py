import pytest

from grsm.report.summary.digits import format_digits
from grsm.report.summary.prefixes import scale_for


@pytest.mark.parametrize(
    ("value", "unit", "shown"),
    [
        (1.78e-5, "m", "17.8 µm"),
        (-0.0178, "mm", "-17.8 µm"),
        (1e-3, "A", "1 mA"),
        (25_000, "us", "25 ms"),
        (47_000, "ohm", "47 kohm"),
        (2e6, "kHz", "2 GHz"),
        (3e6, "V/s", "3 MV/s"),
        (0.002, "kg", "2 g"),
        (1200, "mm", "1200 mm"),
        (0, "mV", "0 mV"),
        (86_400, "s", "86400 s"),
        (50_000, "kg", "50000 kg"),
        (0.01, "B", "0.01 B"),
        (0.01, "min", "0.01 min"),
        (0.01, "pH", "0.01 pH"),
        (0.002, "m²", "0.002 m²"),
        (2e6, "EUR", "2000000 EUR"),
        (0.05, "%", "0.05%"),
        (1e-30, "s", "1e-15 fs"),
    ],
)
def test_a_number_gets_the_prefix_that_people_use(value, unit, shown):
    scale = scale_for(unit, value)
    assert scale.after(format_digits(scale(value))).split() == shown.split()
