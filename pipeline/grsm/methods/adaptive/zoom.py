"""Zooming: how wide the fit's window is in each input.

The window is the box, unless that is far too wide. It shrinks where runs contradict the fit, and
far runs are then let go. It grows where steps are held back, or noise hides an input's effect.
"""

import numpy as np

from grsm.arrays import Floats
from grsm.metamodel.metamodel import Metamodel
from grsm.metamodel.regression import WarmStart
from grsm.methods.adaptive.common_seeds import Design, blocks_to_try
from grsm.methods.adaptive.design import first_design, sequential_design
from grsm.methods.adaptive.tuning import TUNING
from grsm.problem.frame import Frame, inside
from grsm.problem.history import History
from grsm.problem.problem import Problem
from grsm.problem.space import Space
from grsm.verdict.local_optima import NEIGHBOURHOOD, LocalOptima, find_optima
from grsm.verdict.tolerance import working_tolerance

_QUARTER = 0.25
_NO_SIGNAL = 1e-9  # of an output's spread: what rounding leaves of a constant


def first_window(space: Space, point: Floats) -> Frame:
    """The box; but in a range that dwarfs the start, a few times the start's own size."""
    sizes = _sizes(space, point)
    wide = (sizes > 0) & (sizes * TUNING.wide_range < 1)
    return _window(space, point, np.where(wide, TUNING.first_window * sizes, 1.0))


def zoom_factors(
    metamodel: Metamodel, centre: Floats, optima: LocalOptima, radius: float, surprise: float
) -> tuple[Floats, float]:
    """A factor for each of the window's widths, and the radius to go with them.

    `surprise` is by how much runs have contradicted the fit, in the objective's units. Strong
    inputs shrink more than weak ones, so that their signals come out alike.
    """
    step, unit = np.abs(centre - metamodel.centre), metamodel.units(centre)[0]
    signals, noise = _signals(metamodel, optima)
    spiky = any(nature.spiky for nature in metamodel.natures)
    tolerance = working_tolerance(metamodel, centre, optima)
    roughness = optima.weights @ [surface.roughness for surface in metamodel.surfaces]
    misfit = max(surprise, roughness * unit) > TUNING.material_misfit * tolerance
    error = float(np.linalg.norm(optima.weights * metamodel.latent(centre)[1]))
    ample = signals.max() > TUNING.ample_signal * max(
        noise, error, TUNING.ample_tolerances * tolerance / unit
    )

    wanted = 1.0
    if radius < TUNING.zoom_radius:
        wanted = radius / TUNING.radius_after_zoom
    elif ample and step.max() < TUNING.settled:
        wanted = TUNING.ample_zoom
    elif misfit and step.max() < TUNING.arrived:
        wanted = TUNING.misfit_zoom
    target = max(wanted**2 * signals.max(), TUNING.least_signal * noise)
    # The spikes that were seen are too few to let any go.
    factors = np.clip(np.sqrt(target / signals), 1.0 if spiky else wanted, 1.0)

    sizes = _sizes(metamodel.problem.space, centre)
    small = (sizes < TUNING.near_zero) & (misfit | (step < TUNING.arrived))
    small &= signals > max(
        TUNING.relative_signal * max(noise, tolerance / unit), _QUARTER * signals.max()
    )
    least = np.maximum(TUNING.most_zoom, 2 * TUNING.least_signal * noise / signals)
    factors[small] = np.minimum(factors, np.maximum(2 * TUNING.first_window * sizes, least))[small]
    factors[factors > 1 - TUNING.window_middle] = 1.0  # not worth the runs that it lets go

    audible = (TUNING.least_signal if spiky else TUNING.lost_signal) * noise
    lost = signals <= max(audible, TUNING.signal_range * signals.max(), _NO_SIGNAL)
    held_back = (step > TUNING.full_step * radius) & (radius >= TUNING.radius_after_zoom)
    factors[lost | (held_back & ~small)] = TUNING.zoom_out
    return factors, max(radius, TUNING.radius_after_zoom) if factors.min() < 1 else radius


def moved(space: Space, window: Frame, point: Floats, factors: Floats | float = 1.0) -> Frame:
    """`window`, if its size is to stay and `point` is well inside; else a new one around that.

    `space` and `point` are the whole box's.
    """
    new = _window(space, point, window.widths * factors)
    shift = np.abs(new.low - window.low) / window.widths
    stays = new.is_sized_like(window) and shift.max() <= TUNING.window_middle
    return window if stays and inside(window.to_window(point)) else new


def fit_in(
    problem: Problem, history: History, window: Frame, centre: Floats, warm_starts: list[WarmStart]
) -> Metamodel:
    """The fit to the runs in `window`, around a point of the whole box."""
    return Metamodel(
        problem.in_frame(window), history.in_frame(window), window.to_window(centre), warm_starts
    )


def design_in(
    problem: Problem,
    history: History,
    window: Frame,
    point: Floats,
    metamodel: Metamodel,
    optima: LocalOptima,
    runs: int,
    rng: np.random.Generator,
    slope_weight: float,
    pending: History,
) -> Design:
    """A round around `point`, in the whole box's units. A new window needs a fit of its own."""
    centre = window.to_window(point)
    if window is not metamodel.problem.space.frame:
        seen = history.u[history.ok & inside(window.to_window(history.u))]
        if len(seen) < len(point) + 3 or len(np.unique(seen, axis=0)) < len(point) + 2:
            u = first_design(problem.space.in_frame(window), centre, runs, rng)
            return Design(window.to_box(u), blocks_to_try(metamodel)[-1])
        metamodel = fit_in(problem, history, window, point, [])
        draws = metamodel.draw(TUNING.design_draws, rng)
        optima = find_optima(metamodel, centre, draws, NEIGHBOURHOOD)
    coming = window.to_window(pending.u)
    u, block = sequential_design(
        metamodel, centre, optima, runs, rng, slope_weight, coming[inside(coming)]
    )
    return Design(window.to_box(u), block)


def _window(space: Space, point: Floats, widths: Floats) -> Frame:
    least = np.maximum(TUNING.least_whole_steps * space.steps(point), TUNING.least_window)
    least = np.maximum(
        least, TUNING.least_window * np.abs(space.decode(point)) / space.slope(point)
    )
    return Frame.around(point, np.maximum(widths, least))


def _sizes(space: Space, point: Floats) -> Floats:
    """Each input's distance from 0, in coded units; infinite for a `log` input, which has none."""
    return np.where(space.log, np.inf, np.abs(space.settings(point)) / space.slope(point))


def _signals(metamodel: Metamodel, optima: LocalOptima) -> tuple[Floats, float]:
    """Each input's signal, and the deviation of one run, on the objective's latent scale."""
    centre = metamodel.centre
    moves = _QUARTER * np.eye(len(centre))
    points = np.clip(centre + np.vstack([np.zeros(len(centre)), moves, -moves]), 0, 1)
    weights = optima.weights if np.isfinite(optima.gains[0]) else np.ones(len(optima.weights))
    signals = np.full(len(centre), _NO_SIGNAL / 2)
    for weight, surface in zip(weights, metamodel.surfaces, strict=True):
        means = surface.features(points) @ surface.coefficients
        signals += weight * np.abs(means[1:] - means[0]).reshape(2, -1).max(axis=0)
    return signals, float(np.linalg.norm(weights * metamodel.noise(centre)))
