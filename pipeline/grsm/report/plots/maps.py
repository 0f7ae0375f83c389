"""The search path over the fitted contours and the feasible region."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.contour import ContourSet
from matplotlib.ticker import MaxNLocator

from grsm.arrays import Bools, Floats
from grsm.report.plots import canvas
from grsm.report.plots.canvas import Plot
from grsm.report.plots.fits import Corners, Fits

Pair = tuple[int, int]

_GRID = 60
_MOST_SLICES = 4
_MOST_POINTS = 400
_CLOSE_UP_AREA = 0.4  # of the whole map; a larger part would show nothing new
_LABEL_LETTER = 0.022  # the width of a letter on a contour, as a share of the map's side
_SHADES = LinearSegmentedColormap.from_list("shades", ["#f2f8fc", "#a9cfe8"])


def map_plots(fits: Fits) -> list[Plot]:
    if fits.space.k < 2 or not fits.fitted:
        return []
    objective = fits.naming.label(fits.outputs[0])
    held = f" with {fits.choices}" if fits.choices else ""
    contours = (
        f"Contours of the fitted {objective}{held}, paler where it is better. "
        "Hatching marks settings that break a limit. Where the fit is unsure, the map is blank."
    )
    views: list[tuple[str, str, str, Pair, Corners]] = []
    if fits.space.k == 2:
        searched, nearby = fits.searched(), fits.nearby()
        title = "The whole search" if len(fits.path) > 1 else "Around the given settings"
        views.append(("map", title, contours, (0, 1), searched))
        if np.prod(nearby[1] - nearby[0]) < _CLOSE_UP_AREA * np.prod(searched[1] - searched[0]):
            caption = "The same map, enlarged where most of the later runs were made."
            views.append(("map_close_up", "A closer look", caption, (0, 1), nearby))
    else:
        order = fits.inputs_by_influence()
        pairs = list(zip(order[::2], [*order[1::2], order[0]], strict=False))[:_MOST_SLICES]
        for place, (i, j) in enumerate(map(sorted, pairs), 1):
            title = " against ".join(canvas.label(fits.label(n), 36) for n in (j, i))
            caption = "The other inputs are held at the answer; along the path, they varied too."
            caption = f"{contours} {caption}" if place == 1 else caption
            views.append((f"map_{place}", title, caption, (i, j), fits.covered()))
    return [
        Plot(name, title, caption, partial(_draw, fits, pair, window), height=2.7)
        for name, title, caption, pair, window in views
    ]


def input_axis(axes: Axes, which: str, fits: Fits, i: int, window: Corners) -> None:
    """Let the x or the y axis show the window's range of input `i`, in the user's units."""
    space, axis = fits.space, axes.xaxis if which == "x" else axes.yaxis
    low, high = (float(space.decode(corner)[i]) for corner in window)
    if space.log[i]:
        canvas.log_axis(axes, which, low, high)
    elif space.domain.free[space.names[i]].is_whole:
        canvas.count_axis(axis)
    axes.set(**{f"{which}lim": (low, high)})
    canvas.name_axis(axis, fits.naming, space.names[i])


def _draw(fits: Fits, pair: Pair, window: Corners, axes: Axes) -> None:
    u = np.tile(fits.answer, (_GRID * _GRID, 1))
    sides = np.meshgrid(*(np.linspace(window[0][i], window[1][i], _GRID) for i in pair))
    u[:, pair] = np.column_stack([side.ravel() for side in sides])
    grid = fits.space.decode(u)[:, pair].T.reshape(2, _GRID, _GRID)
    input_axis(axes, "x", fits, pair[0], window)
    input_axis(axes, "y", fits, pair[1], window)
    known = _draw_objective(axes, fits, u, grid)
    _draw_limits(axes, fits, u, grid, known)
    _draw_runs(axes, fits, pair, window)


def _on_grid(values: Floats, known: Bools) -> Floats:
    return np.where(known, values, np.nan).reshape(_GRID, _GRID)


def _draw_objective(axes: Axes, fits: Fits, u: Floats, grid: Floats) -> Bools:
    """Returns where the fit is good enough to be drawn."""
    objective = fits.problem.criteria[0]
    means, errors = fits.predict(objective.output, u)
    known = fits.known(objective.output, u, errors)
    if known.sum() > _GRID and np.ptp(means[known]) > 1e-9 * np.abs(means[known]).max():
        heights = _on_grid(means, known)
        levels = MaxNLocator(10, steps=[1, 2, 2.5, 5, 10]).tick_values(
            np.nanmin(heights), np.nanmax(heights)
        )
        shades = _SHADES if objective.factor > 0 else _SHADES.reversed()
        axes.contourf(*grid, heights, levels, cmap=shades)
        lines = axes.contour(*grid, heights, levels, colors=canvas.BLUE, linewidths=0.5)
        noise = 1e-9 * np.ptp(levels)

        def height(level: float) -> str:
            shown = fits.naming.rounded(objective.output, level * (abs(level) > noise), 10)
            return canvas.label(shown, 20)

        _label_contours(axes, lines, height)
    return known


def _label_contours(axes: Axes, lines: ContourSet, text_of: Callable[[float], str]) -> None:
    """Matplotlib would let labels overlap, or cut one off so that 27.5 reads as 7.5."""
    to_unit_square = axes.transData + axes.transAxes.inverted()
    taken: list[tuple[Floats, Floats]] = []
    for text in lines.clabel(fmt=text_of, fontsize=8, inline=False):
        text.set_bbox({"facecolor": "white", "alpha": 0.75, "lw": 0, "pad": 0.5})
        turn, half = np.radians(text.get_rotation()), len(text.get_text()) * _LABEL_LETTER / 2
        reach = half * np.abs([np.cos(turn), np.sin(turn)]) + _LABEL_LETTER
        place = to_unit_square.transform(text.get_position())
        is_clear = all(np.any(np.abs(place - other) > reach + own) for other, own in taken)
        text.set_visible(is_clear and bool(np.all(np.abs(place - 0.5) + reach < 0.5)))
        taken += [(place, reach)] * text.get_visible()


def _draw_limits(axes: Axes, fits: Fits, u: Floats, grid: Floats, known: Bools) -> None:
    """Hatch where a limit is broken, and draw its boundary."""
    space = fits.space
    excesses = [_on_grid(e, np.array(True)) for e in space.excess(u).T[: len(space.region)]]
    excesses += [_on_grid(fits.excess(j, u), known) for j in range(1, len(fits.problem.criteria))]
    broken = [excess for excess in excesses if np.any(excess > 0)]
    for excess in broken:
        excess /= np.nanmax(np.abs(excess))
        area = axes.contourf(*grid, excess, [0, 2], colors="none", hatches=["///"])
        area.set(edgecolor=canvas.FORBIDDEN["edgecolor"], linewidth=0)
        if np.any(excess < 0):
            axes.contour(*grid, excess, [0], colors=canvas.VERMILION, linewidths=1.4)
    if broken:
        style: dict[str, Any] = canvas.FORBIDDEN | {"edgecolor": canvas.VERMILION, "lw": 0.6}
        axes.fill([], [], label="off limits", **style)


def _draw_runs(axes: Axes, fits: Fits, pair: Pair, window: Corners) -> None:
    def show(points: Floats, name: str, **style: Any) -> None:
        axes.plot(*fits.space.decode(points)[:, pair].T, label=name, **style)

    u, ok, earlier = fits.history.u, fits.history.ok, fits.history.rounds == 0
    inside = ((u >= window[0]) & (u <= window[1]))[:, pair].all(axis=1)
    kinds: list[tuple[Bools, str, dict[str, Any]]] = [
        (ok & ~earlier, "run", {"marker": "o", "ms": 3, "mew": 0, "c": canvas.GREY}),
        (earlier, "earlier run", {"marker": "s", "ms": 3, "mfc": "none", "c": canvas.GREY}),
        (~ok, "failed run", {"marker": "x", "ms": 4, "c": canvas.VERMILION}),
    ]
    for rows, name, style in kinds:
        points = u[rows & inside]
        if len(points):
            points = points[canvas.thinned(len(points), 10 * _MOST_POINTS)]
            points = np.unique(points, axis=0)
            show(points[canvas.thinned(len(points), _MOST_POINTS)], name, ls="", **style)
    if len(fits.path) > 1:
        show(fits.path, "path", color=canvas.INK, lw=1.1)
        start = fits.path[:1]
        if np.all(((start >= window[0]) & (start <= window[1]))[:, pair]):
            show(start, "start", clip_on=False, **canvas.START)
    show(fits.answer[None], fits.answer_name, clip_on=False, zorder=5, **canvas.ANSWER)
