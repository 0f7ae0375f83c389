"""Zooming: the size and the shape of the fit's window.

The window is the box, unless that is far too wide. It shrinks where the fit misses its runs by far
more than the noise at the centre, and far runs are then let go. It grows where steps are held back,
or noise hides a direction's effect. Both happen along the `principal_directions`, so the window
turns to follow a slanting valley, and goes on turning as the valley bends.
"""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.methods.adaptive.directions import (
    NO_SIGNAL,
    blur_along,
    principal_directions,
    signals_along,
)
from grsm.problem.frame import Frame
from grsm.problem.problem import Problem
from grsm.problem.space import Space
from grsm.verdict.local_optima import LocalOptima
from grsm.verdict.tolerance import working_tolerance

_UPRIGHT = 1e-6  # what rounding leaves of a right angle's cosine
_LEAST_WINDOW = 1e-9  # of the box: settings keep 13 digits of their range, and such a window 4


def first_frame(problem: Problem, point: Floats) -> Frame:
    """The first window: the box, but a few times the start's size in a range that dwarfs it."""
    sizes, tuning = _sizes(problem.space, point), problem.tuning.search
    wide = (sizes > 0) & (sizes * tuning.wide_range < 1)
    wide &= bool(wide.any() and tuning.narrow_first_window)
    return _around(problem, point, np.diag(np.where(wide, tuning.first_window * sizes, 1.0)))


def stretch_for(
    metamodel: Metamodel, centre: Floats, optima: LocalOptima, radius: float, surprise: float
) -> tuple[Floats, float]:
    """The next window's edges, as (k, k) columns in this one's units, and the radius in it.

    `surprise` is by how much runs have contradicted the fit, in the objective's units. Strong
    directions shrink more than weak ones, so that their signals come out alike.
    """
    tuning, verdict = metamodel.tuning.search, metamodel.tuning.verdict
    space = metamodel.problem.space
    weights = optima.weights if np.isfinite(optima.gains[0]) else np.ones(len(optima.weights))
    directions, unit = principal_directions(metamodel, weights), metamodel.units(centre)[0]
    step = np.abs((centre - metamodel.centre) @ directions)
    signals = signals_along(metamodel, weights, directions)
    noise = float(np.linalg.norm(weights * metamodel.noise(metamodel.centre)))
    tolerance = working_tolerance(metamodel, centre, optima) / unit
    material, arrived = verdict.immaterial * tolerance, tuning.radius_after_zoom / 2
    misfit = max(surprise / unit, optima.weights @ metamodel.roughness) > material
    keeps_runs = any(kind.needs_all_runs for kind in metamodel.kinds)

    # The strongest direction's factor. Its blur is taken to fall with the square of its width.
    blur = blur_along(metamodel, weights, directions).max()
    wanted = np.sqrt(tuning.most_blur * max(noise, material) / blur)
    wanted = min(wanted, tuning.misfit_zoom) if misfit else wanted
    wanted = max(wanted, step[np.argmax(signals)] / arrived, tuning.most_zoom)
    target = max(wanted**2 * signals.max(), tuning.least_signal * noise)
    factors = np.maximum(np.sqrt(target / signals), 1.0 if keeps_runs else wanted)
    factors = np.maximum(factors, step / tuning.radius_after_zoom)

    one_signed = (np.diag(directions) == 1) & ~space.frame.turned & (space.low * space.high >= 0)
    sizes = np.where(one_signed, _sizes(space, centre), np.inf)
    small = (sizes * tuning.wide_range < 1) & (misfit | (step < arrived))
    small &= signals > max(
        tuning.wide_range * max(noise, tolerance), tuning.strong_share * signals.max()
    )
    small &= bool(small.any() and tuning.zoom_near_zero)
    least = np.maximum(1 / tuning.wide_range, 2 * tuning.least_signal * noise / signals)
    factors[small] = np.minimum(factors, np.maximum(2 * tuning.first_window * sizes, least))[small]
    factors[factors > 1 - verdict.neighbourhood] = 1.0  # too little to be worth the runs lost

    audible = (tuning.least_signal if keeps_runs else metamodel.tuning.fit.clear_errors) * noise
    lost = signals <= max(audible, tuning.signal_range * signals.max(), NO_SIGNAL)
    held_back = (step > tuning.full_step * radius) & (radius > tuning.radius_after_zoom)
    if (growing := lost | (held_back & ~small)).any() and tuning.zoom_out:
        factors[growing] = tuning.zoom_out_factor
    radius = max(radius, tuning.radius_after_zoom) if factors.min() < 1 else radius
    return directions * factors, radius


def moved(problem: Problem, frame: Frame, point: Floats, stretch: Floats | None = None) -> Frame:
    """The next frame: around `point`, with the edges of `frame` times the `stretch`.

    It is `frame` itself if the shape hardly changes and `point` is well inside.

    `problem` and `point` are the whole box's.
    """
    edges = frame.edges if stretch is None else frame.edges @ stretch
    new, tuning = _around(problem, point, edges), problem.tuning.search
    shift = np.abs(frame.rates @ (new.low + new.high - frame.low - frame.high)) / 2
    stays = shift.max() <= problem.tuning.verdict.neighbourhood and frame.holds(point)
    return frame if stays and new.is_shaped_like(frame, tuning.alike_windows) else new


def _around(problem: Problem, point: Floats, edges: Floats) -> Frame:
    """A frame with these `edges` around `point`, fitted to the box and to whole steps.

    A discrete input stays turned only while its steps are fine enough to be rounded after the map.
    """
    space, tuning = problem.space, problem.tuning.search
    steps, rates = space.steps(point), np.linalg.inv(edges)
    least = _LEAST_WINDOW * np.maximum(1, np.abs(space.decode(point)) / space.slope(point))
    spans = 1 / np.linalg.norm(rates, axis=0)
    normals = rates * spans
    turned = np.abs(normals.T @ normals - np.eye(len(point))).max(axis=1) > _UPRIGHT
    turned &= steps < tuning.coarse_step * spans
    edges = np.diag(np.clip(np.maximum(spans, tuning.least_whole_steps * steps), least, 1))
    if turned.any():  # the section through the window's middle, with the upright inputs held
        _, inverse_lengths, axes = np.linalg.svd(rates[:, turned], full_matrices=False)
        lengths = np.clip(1 / inverse_lengths, least[turned].max(), 1)
        edges[np.ix_(turned, turned)] = axes.T * lengths
    return Frame.spanned_by(point, edges)


def _sizes(space: Space, point: Floats) -> Floats:
    """Each input's distance from 0, in coded units; infinite for a `log` input, which has none."""
    return np.where(space.log, np.inf, np.abs(space.settings(point)) / space.slope(point))
