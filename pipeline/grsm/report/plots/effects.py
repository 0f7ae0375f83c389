"""What each input does to the outputs, with the other inputs held at the answer."""

from functools import partial
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedFormatter

from grsm.report.plots import canvas
from grsm.report.plots.canvas import Plot
from grsm.report.plots.fits import Fits
from grsm.report.plots.maps import input_axis
from grsm.report.plots.progress import mark_limits
from grsm.report.summary import format_confidence
from grsm_tasks.reading.spelling import listed

_MOST_CURVES = 8
_MOST_PANELS = 3
_MOST_BARS = 50
_CURVE_POINTS = 60


def effect_plots(fits: Fits) -> list[Plot]:
    if not fits.fitted:
        return []
    outputs, label = fits.outputs[:_MOST_PANELS], fits.naming.label
    span = "its range" if fits.window.widths.min() == 1 else "the range that the fit covers"
    rankings = [
        Plot(
            f"effects_{place}_{output}",
            f"What moves {label(output)}",
            f"The fitted change in {label(output)} when one input rises by a tenth of {span}.",
            partial(_draw_ranking, fits, output),
            height=0.5 + 0.2 * min(fits.space.k, _MOST_BARS),
        )
        for place, output in enumerate(outputs, 1)
        if fits.space.k > 2
    ]
    confidence = format_confidence(fits.problem.study.confidence)
    dependent = fits.space.domain.dependent
    follow = f", and {listed(map(label, dependent))} with it" if dependent else ""
    held = f", with {fits.choices}" if fits.choices else ""
    curves = [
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
    return rankings + curves


def _draw_ranking(fits: Fits, output: str, axes: Axes) -> None:
    effects = fits.effects(output)
    order = np.argsort(-np.abs(effects), kind="stable")[:_MOST_BARS]
    axes.barh(range(len(order)), effects[order], height=0.65, color=canvas.BLUE)
    axes.axvline(0, color=canvas.INK, lw=0.8)
    axes.set_yticks(range(len(order)))
    names = [canvas.label(fits.label(i), 24) for i in order]
    axes.yaxis.set_major_formatter(FixedFormatter(names))
    axes.set_ylim(len(order) - 0.4, -0.6)
    canvas.name_axis(axes.xaxis, fits.naming, output, before="change in ")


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
