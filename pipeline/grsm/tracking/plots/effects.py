"""What each input does to the outputs, with the other inputs held at the answer."""

from functools import partial
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedFormatter

from grsm.summary import format_digits
from grsm.tracking.plots import canvas
from grsm.tracking.plots.canvas import Plot
from grsm.tracking.plots.landscape import Landscape
from grsm.tracking.plots.maps import input_axis
from grsm.tracking.plots.progress import mark_limits

_MOST_CURVES = 8
_MOST_PANELS = 3
_MOST_BARS = 50


def effect_plots(land: Landscape) -> list[Plot]:
    if not land.surfaces:
        return []
    outputs = land.outputs[:_MOST_PANELS]
    rankings = [
        Plot(
            f"effects_{place}_{output}",
            f"What moves {output}",
            f"The fitted change in {output} when one input rises by a tenth of its range.",
            partial(_draw_ranking, land, output),
            height=0.5 + 0.2 * min(land.space.k, _MOST_BARS),
        )
        for place, output in enumerate(outputs, 1)
        if land.space.k > 2
    ]
    confidence = format_digits(100 * land.problem.study.confidence, 6)
    curves = [
        Plot(
            f"effect_of_{i + 1}_{land.space.names[i]}",
            f"The effect of {land.space.names[i]}",
            f"The fit and its {confidence}% band as only {land.space.names[i]} changes.",
            partial(_draw_curves, land, i),
            panels=len(outputs),
            height=1.25 if len(outputs) > 1 else 2.1,
        )
        for i in sorted(land.inputs_by_influence()[:_MOST_CURVES])
    ]
    return rankings + curves


def _draw_ranking(land: Landscape, output: str, axes: Axes) -> None:
    effects = land.effects(output)
    order = np.argsort(-np.abs(effects), kind="stable")[:_MOST_BARS]
    axes.barh(range(len(order)), effects[order], height=0.65, color=canvas.BLUE)
    axes.axvline(0, color=canvas.INK, lw=0.8)
    axes.set_yticks(range(len(order)))
    names = [canvas.label(land.space.names[i], 18) for i in order]
    axes.yaxis.set_major_formatter(FixedFormatter(names))
    axes.set_ylim(len(order) - 0.4, -0.6)
    axes.set_xlabel(f"change in {canvas.label(output)}")


def _draw_curves(land: Landscape, i: int, *panels: Axes) -> None:
    # With one input there is no map, so this is where the whole search is seen.
    window = land.nearby() if land.space.k > 1 else land.searched()
    u = np.tile(land.answer, (60, 1))
    u[:, i] = np.linspace(window[0][i], window[1][i], len(u))
    x = land.space.decode(u)[:, i]
    z = NormalDist().inv_cdf((1 + land.problem.study.confidence) / 2)
    for axes, output in zip(panels, land.outputs, strict=False):
        means, errors = land.surfaces[output].predict(u)
        half = z * errors
        axes.fill_between(x, means - half, means + half, color=canvas.BLUE, alpha=0.18, lw=0)
        axes.plot(x, means, color=canvas.BLUE, label="fit")
        answer = land.space.decode(land.answer)[i], land.surfaces[output].predict(land.answer)[0]
        axes.plot(*answer, label=land.answer_name, clip_on=False, zorder=5, **canvas.ANSWER)
        reach = np.minimum(half, 2 * np.median(half))
        mark_limits(axes, land.limits_on(output), np.min(means - reach), np.max(means + reach))
        axes.set_ylabel(canvas.label(output, 16 if len(panels) > 1 else 30))
        axes.locator_params(axis="y", nbins=4)
    input_axis(panels[-1], "x", land.space, i, window)
