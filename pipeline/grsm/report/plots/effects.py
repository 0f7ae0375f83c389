"""What each input does to the outputs, with the other inputs held at the answer."""

from functools import partial
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes

from grsm.report.plots import canvas, rows
from grsm.report.plots.canvas import Plot
from grsm.report.plots.fits import Fits
from grsm.report.plots.maps import input_axis
from grsm.report.plots.progress import mark_limits
from grsm.report.summary import format_confidence
from grsm.result.fields import Interval
from grsm_tasks.reading.spelling import listed

_MOST_CURVES = 8
_MOST_PANELS = 3
_MOST_RANKED = 20
_CURVE_POINTS = 60
_SIDES = ("lowered", "v", canvas.BLUE), ("raised", "^", canvas.VERMILION)


def ranking_plots(fits: Fits) -> list[Plot]:
    """With one or two inputs, the curves say it all."""
    if not fits.fitted or fits.space.k <= 2:
        return []
    label, confidence = fits.naming.label, format_confidence(fits.problem.study.confidence)
    return [
        Plot(
            f"effects_{place}_{output}",
            f"What moves {label(output)}",
            f"The fitted change when one input alone is lowered or raised by the amount beside its "
            f"name, with its {confidence} interval. A hollow mark may be noise.",
            partial(_draw_ranking, fits, output),
            height=rows.height_for(min(fits.space.k, _MOST_RANKED), 0.27),
        )
        for place, output in enumerate(fits.outputs, 1)
    ]


def effect_plots(fits: Fits) -> list[Plot]:
    if not fits.fitted:
        return []
    outputs, label = fits.outputs[:_MOST_PANELS], fits.naming.label
    confidence = format_confidence(fits.problem.study.confidence)
    dependent = fits.space.domain.dependent
    follow = f", and {listed(map(label, dependent))} with it" if dependent else ""
    held = f", with {fits.choices}" if fits.choices else ""
    return [
        Plot(
            f"effect_of_{i + 1}_{fits.space.names[i]}",
            f"The effect of {fits.label(i)}",
            f"The fit and its {confidence} band as only {fits.label(i)} changes{follow}{held}.",
            partial(_draw_curves, fits, i),
            panels=len(outputs),
            height=canvas.panel_height(len(outputs)),
        )
        for i in sorted(fits.inputs_by_influence()[:_MOST_CURVES])
    ]


def _draw_ranking(fits: Fits, output: str, axes: Axes) -> None:
    effects = fits.effects(output)
    order = np.argsort(-np.abs(effects[0]).max(axis=0), kind="stable")[:_MOST_RANKED].tolist()
    axes.axvline(0, color=canvas.INK, lw=0.8)
    for row in range(0, len(order), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", lw=0)
    for side, (name, marker, colour) in enumerate(_SIDES):
        axes.plot([], [], marker, color=colour, ms=5, label=name)
        for row, i in enumerate(order):
            if fits.moves[side, i]:
                mean, *ends = effects[:, side, i].tolist()
                face = colour if min(ends) > 0 or max(ends) < 0 else "white"
                style = rows.DOT | {"marker": marker, "ms": 5, "color": colour, "mfc": face}
                place = row + 0.36 * (side - 0.5)
                rows.draw_row(axes, place, Interval.spanning(mean, *ends), f"_{name} {i}", **style)
    rows.name_rows(axes, [_move_in_words(fits, i) for i in order])
    canvas.name_axis(axes.xaxis, fits.naming, output, 24, before="change in ")


def _move_in_words(fits: Fits, i: int) -> str:
    """``staff ±2``; or each way by itself, where they differ."""
    down, up = (
        move and fits.naming.rounded(fits.space.names[i], move, 3) for move in fits.moves[:, i]
    )
    sides = (f"{sign}{amount}" for sign, amount in (("−", down), ("+", up)) if amount)
    moves = f"±{up}" if up and down == up else " ".join(sides)
    return f"{canvas.label(fits.label(i), max(25 - len(moves), 8))} {moves}"


def _draw_curves(fits: Fits, i: int, *panels: Axes) -> None:
    # With one input there is no map, so this is where the whole search is seen.
    window = fits.nearby() if fits.space.k > 1 else fits.covered()
    low, high = fits.along_axes()
    window = np.maximum(window[0], low), np.minimum(window[1], high)
    u = np.tile(fits.answer, (_CURVE_POINTS, 1))
    u[:, i] = np.linspace(window[0][i], window[1][i], len(u))
    x = fits.space.decode(u)[:, i]
    z = NormalDist().inv_cdf((1 + fits.problem.study.confidence) / 2)
    for axes, output in zip(panels, fits.outputs, strict=False):
        means, errors = fits.predict(output, u)
        half = z * errors
        band = fits.naming.possible(output, np.array([means - half, means + half]))
        axes.fill_between(x, band[0], band[1], color=canvas.BLUE, alpha=0.18, lw=0)
        axes.plot(x, means, color=canvas.BLUE, label="fit")
        answer = fits.space.decode(fits.answer)[i], fits.result.outputs[output].mean
        axes.plot(*answer, label=fits.answer_name, clip_on=False, zorder=5, **canvas.ANSWER)
        # Where the fit is unsure, it or its band may be vast, and would flatten the rest.
        reach, known = np.minimum(half, 2 * np.median(half)), fits.known(output, u, errors)
        extent = np.append(np.array([means - reach, means + reach])[:, known], answer[1])
        mark_limits(axes, fits.limits_on(output), extent.min(), extent.max())
        unit = canvas.scale_ticks(axes.yaxis, fits.naming, output)
        canvas.name_panel(axes, fits.naming.label(output), unit)
        axes.locator_params(axis="y", nbins=4)
    input_axis(panels[-1], "x", fits, i, window)
