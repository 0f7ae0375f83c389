"""The answer beside the optima with other choices, or from other starts."""

from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FixedFormatter

from grsm.fields import Alternative, ResultFields
from grsm.report.plots import canvas
from grsm.report.plots.canvas import Plot
from grsm.report.plots.fits import answer_name
from grsm.report.summary import format_confidence, format_setting

_MOST_SHOWN = 20


def alternative_plots(result: ResultFields, x: dict[str, Any]) -> list[Plot]:
    others = [other for other in result.alternatives if result.objective in other.outputs]
    if not others or result.objective not in result.outputs:
        return []
    caption = (
        f"The best {result.objective} that each search has found, with its "
        f"{format_confidence(result.confidence)} interval. A search that was ruled out early "
        "had few runs."
    )
    shown = others[:_MOST_SHOWN]
    draw = partial(_draw, result, x, shown)
    return [
        Plot("alternatives", "The searches compared", caption, draw, height=0.7 + 0.22 * len(shown))
    ]


def _draw(result: ResultFields, x: dict[str, Any], others: list[Alternative], axes: Axes) -> None:
    for row, outputs in enumerate([result.outputs, *(other.outputs for other in others)]):
        found = outputs[result.objective]
        if found.low is not None and found.high is not None:
            axes.plot([found.low, found.high], [row, row], color=canvas.BLUE, lw=1.2)
        if not row:
            axes.plot(found.mean, row, label=answer_name(result), zorder=5, **canvas.ANSWER)
        elif others[row - 1].feasible is False:
            axes.plot(found.mean, row, "X", mfc="white", mec=canvas.VERMILION, label="off limits")
        else:
            axes.plot(found.mean, row, "o", color=canvas.BLUE, ms=4, label="alternative")
    points = [x, *(other.x for other in others)]
    # Choices come first, as they tell the searches apart best.
    varying = sorted(
        (n for n in x if any(p[n] != x[n] for p in points)), key=lambda n: isinstance(x[n], float)
    )
    names = [canvas.label(", ".join(format_setting(p[n], 3) for n in varying), 20) for p in points]
    axes.set_yticks(range(len(points)))
    axes.yaxis.set_major_formatter(FixedFormatter(names))
    axes.set_ylim(len(points) - 0.4, -0.6)
    axes.set_ylabel(canvas.label(", ".join(varying), 8 + 3 * len(points)))
    axes.set_xlabel(canvas.label(result.objective))
