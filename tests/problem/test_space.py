import numpy as np
import pytest

import grsm
from grsm.problem.seeds import seeds_for
from grsm.problem.space import Space
from tests.fits import SEARCH


def space_of(inputs, *limits):
    settings = {"inputs": inputs, "minimize": "y", "subject_to": list(limits), "budget": 10}
    return Space(grsm.Study.from_dict(settings), SEARCH)


MIXED = {
    "a": {"low": -3, "high": 7, "integer": True, "start": 1},
    "b": {"low": 0.001, "high": 10, "log": True, "start": 1},
    "c": {"low": 0.1, "high": 0.7, "start": 0.2},
    "d": {"low": 1, "high": 1000, "integer": True, "log": True, "start": 2},
}


def test_coding_is_undone_by_decoding_and_has_the_stated_slope():
    space, u = space_of(MIXED), np.random.default_rng(0).random((20, 4))
    assert space.encode(space.decode(u)) == pytest.approx(u)
    assert space.decode(np.full(4, 0.5)) == pytest.approx([2, 0.1, 0.4, 1000**0.5])
    change = (space.decode(u + 1e-7) - space.decode(u)) / 1e-7
    assert space.slope(u) == pytest.approx(change, rel=1e-5)


def test_settings_never_break_a_bound_or_a_constraint():
    space = space_of(MIXED, "a + b + 3*c <= 4.1", "d - 10*a <= 5", "b - c >= 0.3")
    x = space.settings(np.random.default_rng(0).uniform(-0.5, 1.5, (150, 4)))
    for a, b, c, d in (space.named(row).values() for row in x):
        assert isinstance(a, int) and isinstance(d, int)
        assert -3 <= a <= 7 and 0.001 <= b <= 10 and 0.1 <= c <= 0.7 and 1 <= d <= 1000
        assert a + b + 3 * c <= 4.1 and d - 10 * a <= 5 and b - c >= 0.3
    assert space.settings(space.encode(x)) == pytest.approx(x, rel=1e-9)


def test_a_point_beyond_a_constraint_goes_to_the_nearest_on_it():
    unit = {"low": 0, "high": 1, "start": 0}
    space = space_of({"a": unit, "b": unit}, "a + b <= 1")
    assert space.settings(np.array([0.9, 0.5])) == pytest.approx([0.7, 0.3])


def test_a_start_is_simulated_exactly_as_written():
    space = space_of(MIXED)
    assert space.named(space.settings(space.start)) == {"a": 1, "b": 1.0, "c": 0.2, "d": 2}


def test_seeds_are_distinct_positive_31_bit_numbers_with_fixed_addresses():
    seeds = seeds_for([7, 0], np.arange(300_000))
    assert len(np.unique(seeds)) == len(seeds)
    assert seeds.min() > 0 and seeds.max() < 2**31 - 1
    assert seeds_for([7, 0], np.array([12, 5, 12])).tolist() == seeds[[12, 5, 12]].tolist()
    assert abs(np.corrcoef(seeds[1:], seeds[:-1])[0, 1]) < 0.01
    assert not np.isin(seeds_for([8, 0], np.arange(100)), seeds[:1000]).any()
