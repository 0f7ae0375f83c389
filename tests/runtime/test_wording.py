"""What a study says while the user waits."""

from grsm.cli.terminal import _Pace, folded
from grsm.engine.record import Estimate
from grsm.runtime.wording import round_line
from tests import records


def line(record, **changes):
    return round_line(record.study, record.reports[0].model_copy(update=changes), 3725)


def test_a_rounds_line_has_the_time_the_interval_the_gap_and_the_broken_limit():
    estimates = {
        "cost": Estimate(mean=651.2, standard_error=10),
        "wear": Estimate(mean=2e-5, standard_error=None),
    }
    x = {"gap": 2.1e-5, "lot": 125, "rule": "edd", "shift": 8}
    found = {"x": x, "estimates": estimates, "feasible": False, "figures": {"gap_bound": 31.4}}
    assert line(records.with_labels_and_choices(), runs=96, **found).split("   ") == [
        "round  1",
        " 96/150 runs",
        "1:02:05",
        "Weekly cost 651 EUR (632 to 671 EUR)",
        "gap 31 EUR",
        f"breaks {records.ODD_LABEL} at most 18 µm",
        "at Rule = edd, Roller gap = 21 µm, lot = 125",
    ]


def test_only_the_broken_side_of_a_range_is_named():
    record = records.record_of(subject_to=["1 <= load <= 2"], budget=8)
    low = {"load": Estimate(mean=0.5, standard_error=0.1)}
    assert "   breaks 1 <= load   " in line(record, estimates=low, feasible=False)


def test_a_narrow_terminal_gets_the_line_broken_between_its_parts():
    whole = "round  1     5/400 runs   0:00:25   利益 210 EUR (188 to 233 EUR)   at Price = 3.6 EUR"
    assert folded(whole, 100) == whole
    assert folded(whole, 63).splitlines() == [
        "round  1     5/400 runs   0:00:25",
        "           利益 210 EUR (188 to 233 EUR)   at Price = 3.6 EUR",
    ]


def test_the_bar_says_what_it_waits_for():
    pace, study = _Pace(), records.optimizer_for().study
    shown = [pace.describe(study, runs, seconds) for seconds, runs in enumerate([0, 0, 1])]
    assert shown == ["starting", "0/40 runs, waiting for the first to finish", "1/40 runs"]
