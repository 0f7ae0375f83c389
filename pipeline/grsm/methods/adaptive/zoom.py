"""Zooming: how wide the fit's window is in each input.

The window is the box, unless that is far too wide. It shrinks where runs contradict the fit, and
far runs are then let go. It grows where steps are held back, or noise hides an input's effect.
"""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.problem.frame import Frame
from grsm.problem.problem import Problem
from grsm.problem.space import Space
from grsm.verdict.local_optima import LocalOptima
from grsm.verdict.tolerance import working_tolerance

_NO_SIGNAL = 1e-9  # of an output's spread: what rounding leaves of a constant


def first_frame(problem: Problem, point: Floats) -> Frame:
    """The first window: the box, but a few times the start's size in a range that dwarfs it."""
    sizes, tuning = _sizes(problem.space, point), problem.tuning.search
    wide = (sizes > 0) & (sizes * tuning.wide_range < 1)
    wide &= bool(wide.any() and tuning.narrow_first_window)
    return _around(problem, point, np.where(wide, tuning.first_window * sizes, 1.0))


def zoom_factors(
    metamodel: Metamodel, centre: Floats, optima: LocalOptima, radius: float, surprise: float
) -> tuple[Floats, float]:
    """A factor for each of the window's widths, and the radius to go with them.

    `surprise` is by how much runs have contradicted the fit, in the objective's units. Strong
    inputs shrink more than weak ones, so that their signals come out alike.
    """
    step, unit = np.abs(centre - metamodel.centre), metamodel.units(centre)[0]
    signals, noise = _signals(metamodel, optima)
    keeps_runs, tuning = (
        any(kind.needs_all_runs for kind in metamodel.kinds),
        metamodel.tuning.search,
    )
    tolerance = working_tolerance(metamodel, centre, optima)
    roughness = optima.weights @ metamodel.roughness
    misfit = max(surprise, roughness * unit) > tuning.material_misfit * tolerance
    error = float(np.linalg.norm(optima.weights * metamodel.latent(centre)[1]))
    ample = signals.max() > tuning.ample_signal * max(
        noise, error, tuning.ample_tolerances * tolerance / unit
    )

    wanted = 1.0
    if radius < tuning.zoom_radius and tuning.zoom_with_radius:
        wanted = radius / tuning.radius_after_zoom
    elif ample and step.max() < tuning.settled and tuning.zoom_on_ample_signal:
        wanted = tuning.ample_zoom
    elif misfit and step.max() < tuning.arrived and tuning.zoom_on_misfit:
        wanted = tuning.misfit_zoom
    target = max(wanted**2 * signals.max(), tuning.least_signal * noise)
    factors = np.clip(np.sqrt(target / signals), 1.0 if keeps_runs else wanted, 1.0)

    sizes = _sizes(metamodel.problem.space, centre)
    small = (sizes < tuning.near_zero) & (misfit | (step < tuning.arrived))
    small &= signals > max(
        tuning.relative_signal * max(noise, tolerance / unit), tuning.strong_share * signals.max()
    )
    small &= bool(small.any() and tuning.zoom_near_zero)
    least = np.maximum(tuning.most_zoom, 2 * tuning.least_signal * noise / signals)
    factors[small] = np.minimum(factors, np.maximum(2 * tuning.first_window * sizes, least))[small]
    factors[factors > 1 - tuning.window_middle] = 1.0  # too little to be worth the runs lost

    audible = (tuning.least_signal if keeps_runs else tuning.lost_signal) * noise
    lost = signals <= max(audible, tuning.signal_range * signals.max(), _NO_SIGNAL)
    held_back = (step > tuning.full_step * radius) & (radius >= tuning.radius_after_zoom)
    if (growing := lost | (held_back & ~small)).any() and tuning.zoom_out:
        factors[growing] = tuning.zoom_out_factor
    return factors, max(radius, tuning.radius_after_zoom) if factors.min() < 1 else radius


def moved(problem: Problem, frame: Frame, point: Floats, factors: Floats | float = 1.0) -> Frame:
    """The next frame: around `point`, with the widths of `frame` times the `factors`.

    It is `frame` itself if the size hardly changes and `point` is well inside.

    `problem` and `point` are the whole box's.
    """
    new, tuning = _around(problem, point, frame.widths * factors), problem.tuning.search
    shift = np.abs(new.low - frame.low) / frame.widths
    stays = new.is_sized_like(frame, tuning.alike_windows) and shift.max() <= tuning.window_middle
    return frame if stays and frame.holds(point) else new


def _around(problem: Problem, point: Floats, widths: Floats) -> Frame:
    """A frame of these `widths` around `point`, widened for whole steps and a float's digits."""
    space, tuning = problem.space, problem.tuning.search
    least = np.maximum(tuning.least_whole_steps * space.steps(point), tuning.least_window)
    least = np.maximum(
        least, tuning.least_window * np.abs(space.decode(point)) / space.slope(point)
    )
    return Frame.around(point, np.maximum(widths, least))


def _sizes(space: Space, point: Floats) -> Floats:
    """Each input's distance from 0, in coded units; infinite for a `log` input, which has none."""
    return np.where(space.log, np.inf, np.abs(space.settings(point)) / space.slope(point))


def _signals(metamodel: Metamodel, optima: LocalOptima) -> tuple[Floats, float]:
    """Each input's signal, and the deviation of one run, on the objective's latent scale.

    A signal is the change that the input makes in the Lagrangian over the neighbourhood.
    """
    centre = metamodel.centre
    moves = metamodel.tuning.verdict.neighbourhood * np.eye(len(centre))
    points = np.clip(centre + np.vstack([np.zeros(len(centre)), moves, -moves]), 0, 1)
    weights = optima.weights if np.isfinite(optima.gains[0]) else np.ones(len(optima.weights))
    signals = np.full(len(centre), _NO_SIGNAL / 2)
    for weight, surface in zip(weights, metamodel.surfaces, strict=True):
        means = surface.features(points) @ surface.coefficients
        signals += weight * np.abs(means[1:] - means[0]).reshape(2, -1).max(axis=0)
    return signals, float(np.linalg.norm(weights * metamodel.noise(centre)))
