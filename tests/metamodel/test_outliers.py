import numpy as np
import pytest

from grsm.metamodel.fitting import Noise, fit_surface
from grsm.metamodel.observations import pooled
from grsm.metamodel.outliers import far_above
from tests.fits import FIT, grid, surface_of


def test_a_huge_number_for_impossible_is_left_out_of_the_fit():
    u, centre = grid(2, 11), np.array([0.4, 0.5])
    impossible = u.sum(axis=1) > 1.55
    bowl = np.sum((u - 0.3) ** 2, axis=1) + 0.01 * np.random.default_rng(0).standard_normal(len(u))
    surface = surface_of(u, np.where(impossible, 1e9, bowl), centre)
    assert (surface.points < 0).tolist() == impossible.tolist()
    assert surface.predict(centre)[0][0] == pytest.approx(0.1**2 + 0.2**2, abs=0.01)


def test_outliers_that_come_everywhere_are_part_of_the_mean():
    """One run in ten is higher by 50, which raises the mean by 5."""
    u = np.repeat(grid(1, 21), 10, axis=0)
    y = u[:, 0] + np.random.default_rng(0).standard_normal(len(u))
    y[::10] += 50
    surface = surface_of(u, y, np.array([0.5]))
    assert np.all(surface.points >= 0)
    assert surface.predict(np.array([0.5]))[0][0] == pytest.approx(5.5, abs=0.5)


def test_far_runs_on_a_steep_but_smooth_rise_are_kept():
    near = 0.2 + 0.1 * (grid(2, 4) - 0.5)
    u = np.vstack([near, grid(2, 3, 0.45, 0.75)])
    y = 100 * np.sum((u - 0.2) ** 2, axis=1) + 0.3 * np.random.default_rng(0).normal(size=len(u))
    data, points = pooled(u, y, np.full(2, 0.2), FIT)
    assert far_above(data, points, y, spiky=False, tuning=FIT).sum() == 9
    assert np.all(surface_of(u, y, np.full(2, 0.2)).points >= 0)


def test_a_cliff_is_seen_though_lower_suspects_were_cleared_before():
    centre, rng = np.full(2, 0.2), np.random.default_rng(0)
    u = np.vstack([0.2 + 0.1 * (grid(2, 4) - 0.5), grid(2, 3, 0.45, 0.75)])
    y = 100 * np.sum((u - 0.2) ** 2, axis=1) + 0.3 * rng.normal(size=len(u))
    cleared = fit_surface(u, y, centre, Noise(), FIT).warm_start
    assert "no cliff" in cleared
    later = fit_surface(
        np.vstack([u, [0.9, 0.9]]), np.append(y, 1e9), centre, Noise(), FIT, cleared
    )
    assert later.beyond_cliff[-1]


def test_a_first_spike_is_noise_at_once_though_the_last_fit_saw_none():
    u, centre = np.repeat(grid(2, 4), 3, axis=0), np.full(2, 0.5)
    y = np.sum((u - 0.3) ** 2, axis=1)
    quiet = fit_surface(u, y, centre, Noise(varies=False, repeats=True), FIT)
    y[16] += 1
    surface = fit_surface(u, y, centre, Noise(spiky=True), FIT, quiet.warm_start).surface
    variance = surface.noise(centre[None])[0] * surface.link.slope(surface.coefficients[-1]) ** 2
    assert variance == pytest.approx(1 / len(y), rel=0.5)
