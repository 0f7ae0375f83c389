import pytest

from grsm.engine.pace import Pace, deadline


def steady(workers, waves, length=60.0, start_up=5.0):
    pace = Pace()
    for wave in range(1, waves + 1):
        pace.note(start_up + wave * length, [length] * workers, workers)
    return pace


def test_the_closing_files_get_their_time():
    assert (deadline(3600), deadline(40)) == (3580, 30)


def test_the_runs_left_are_those_that_can_still_end():
    # The last start is at 1200 − 20 − 63 s, which leaves 512 s at 8 runs a minute.
    assert steady(8, 10).runs_left(1200, 605, under_way=8) == pytest.approx(68, abs=1)
    assert steady(8, 19).runs_left(1200, 1145, under_way=8) == 0


def test_it_gives_no_estimate_from_the_first_quick_runs():
    assert steady(2, 1).runs_left(1200, 65, under_way=8) is None


def test_the_rate_follows_a_cluster_that_has_shrunk():
    pace = steady(8, 10)
    for wave in range(11, 41):
        pace.note(5 + 60 * wave, [60.0] * 2, 2)
    assert pace.runs_left(3688, 2405, under_way=2) == pytest.approx(40, abs=1)
