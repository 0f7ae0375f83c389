"""The search path over the fitted contours and the feasible region."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator

from grsm.arrays import Bools, Floats
from grsm.study.space import Space
from grsm.summary import format_digits
from grsm.tracking.plots import canvas
from grsm.tracking.plots.canvas import Plot
from grsm.tracking.plots.landscape import Landscape, Window

Pair = tuple[int, int]

_GRID = 60
_MOST_SLICES = 4
_MOST_POINTS = 400
_SHADES = LinearSegmentedColormap.from_list("shades", ["#f2f8fc", "#a9cfe8"])


def map_plots(land: Landscape) -> list[Plot]:
    if land.space.k < 2 or not land.surfaces:
        return []
    names = land.space.names
    contours = (
        f"Contours of the fitted {land.outputs[0]}, paler where it is better. "
        "Where the map is blank, the runs are too far away to tell."
    )
    views: list[tuple[str, str, str, Pair, Window]] = []
    if land.space.k == 2:
        searched, nearby = land.searched(), land.nearby()
        title = "The whole search" if len(land.path) > 1 else "Around the given settings"
        views.append(("map", title, contours, (0, 1), searched))
        if np.prod(nearby[1] - nearby[0]) < 0.4 * np.prod(searched[1] - searched[0]):
            caption = "The same map, enlarged where most of the later runs were made."
            views.append(("map_close_up", "Close to the answer", caption, (0, 1), nearby))
    else:
        order = land.inputs_by_influence()
        pairs = list(zip(order[::2], [*order[1::2], order[0]], strict=False))[:_MOST_SLICES]
        for place, (i, j) in enumerate(map(sorted, pairs), 1):
            title = f"Slice along {canvas.label(names[i], 16)} and {canvas.label(names[j], 16)}"
            caption = "The other inputs are held at the answer; the path varied them too."
            caption = f"{contours} {caption}" if place == 1 else caption
            views.append((f"map_{place}", title, caption, (i, j), land.searched()))
    return [
        Plot(name, title, caption, partial(_draw, land, pair, window), height=2.7)
        for name, title, caption, pair, window in views
    ]


def input_axis(axes: Axes, which: str, space: Space, i: int, window: Window) -> None:
    """Let the x or the y axis show the window's range of input `i`, in the user's units."""
    low, high = (float(space.decode(corner)[i]) for corner in window)
    if space.log[i]:
        canvas.log_axis(axes, which, low, high)
    elif space.integer[i]:
        canvas.count_axis(axes.xaxis if which == "x" else axes.yaxis)
    axes.set(**{f"{which}lim": (low, high), f"{which}label": canvas.label(space.names[i])})


def _draw(land: Landscape, pair: Pair, window: Window, axes: Axes) -> None:
    u = np.tile(land.answer, (_GRID * _GRID, 1))
    sides = np.meshgrid(*(np.linspace(window[0][i], window[1][i], _GRID) for i in pair))
    u[:, pair] = np.column_stack([side.ravel() for side in sides])
    grid = land.space.decode(u)[:, pair].T.reshape(2, _GRID, _GRID)
    input_axis(axes, "x", land.space, pair[0], window)
    input_axis(axes, "y", land.space, pair[1], window)
    known = _draw_objective(axes, land, u, grid)
    _draw_limits(axes, land, u, grid, known)
    _draw_runs(axes, land, pair, window)


def _on_grid(values: Floats, known: Bools) -> Floats:
    return np.where(known, values, np.nan).reshape(_GRID, _GRID)


def _draw_objective(axes: Axes, land: Landscape, u: Floats, grid: Floats) -> Bools:
    """Returns where the fit is good enough to be drawn."""
    objective = land.problem.responses[0]
    means, errors = land.surfaces[objective.output].predict(u)
    known = land.known(objective.output, errors)
    if known.sum() > _GRID and np.ptp(means[known]) > 1e-9 * np.abs(means[known]).max():
        heights = _on_grid(means, known)
        levels = MaxNLocator(8).tick_values(np.nanmin(heights), np.nanmax(heights))
        shades = _SHADES if objective.factor > 0 else _SHADES.reversed()
        axes.contourf(*grid, heights, levels, cmap=shades)
        style = {"colors": canvas.BLUE, "linewidths": 0.5, "linestyles": "solid"}
        lines = axes.contour(*grid, heights, levels, **style)
        noise = 1e-9 * np.ptp(levels)
        axes.clabel(lines, fmt=lambda v: format_digits(v * (abs(v) > noise), 10), fontsize=8)
    return known


def _draw_limits(axes: Axes, land: Landscape, u: Floats, grid: Floats, known: Bools) -> None:
    """Hatch where any limit is broken, and outline that region."""
    space = land.space
    excesses = [_on_grid(e, np.array(True)) for e in space.excess(u).T[: len(space.limits)]]
    for output in land.outputs:
        means, _ = land.surfaces[output].predict(u)
        for limit in land.limits_on(output):
            excesses.append(_on_grid(limit.factor * means - limit.limit, known))
    broken = [excess for excess in excesses if np.any(excess > 0)]
    for excess in broken:
        excess /= np.nanmax(np.abs(excess))
        area = axes.contourf(*grid, excess, [0, 2], colors="none", hatches=["///"])
        area.set(edgecolor=canvas.FORBIDDEN["edgecolor"], linewidth=0)
        if np.any(excess < 0):
            axes.contour(*grid, excess, [0], colors=canvas.VERMILION, linewidths=1.4)
    if broken:
        axes.fill([], [], label="breaks a limit", **canvas.FORBIDDEN)


def _draw_runs(axes: Axes, land: Landscape, pair: Pair, window: Window) -> None:
    def show(points: Floats, name: str, **style: Any) -> None:
        axes.plot(*land.space.decode(points)[:, pair].T, label=name, **style)

    inside = ((land.u >= window[0]) & (land.u <= window[1]))[:, pair].all(axis=1)
    kinds: list[tuple[Bools, str, dict[str, Any]]] = [
        (land.ok & ~land.earlier, "run", {"marker": "o", "ms": 2.2, "mew": 0, "c": canvas.GREY}),
        (land.earlier, "earlier run", {"marker": "s", "ms": 3, "mfc": "none", "c": canvas.GREY}),
        (~land.ok, "failed run", {"marker": "x", "ms": 4, "c": canvas.VERMILION}),
    ]
    for rows, name, style in kinds:
        points = land.u[rows & inside]
        if len(points):
            points = points[canvas.thinned(len(points), 10 * _MOST_POINTS)]
            points = np.unique(points, axis=0)
            show(points[canvas.thinned(len(points), _MOST_POINTS)], name, ls="", **style)
    if len(land.path) > 1:
        show(land.path, "path", color=canvas.INK, lw=1.1)
        start = land.path[:1]
        if np.all(((start >= window[0]) & (start <= window[1]))[:, pair]):
            show(
                start, "start", marker="o", ms=7, mfc="white", mec=canvas.INK, ls="", clip_on=False
            )
    show(land.answer[None], land.answer_name, clip_on=False, zorder=5, **canvas.ANSWER)
