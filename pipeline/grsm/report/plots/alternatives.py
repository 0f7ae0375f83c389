"""The answer beside the optima with other choices, or from other starts."""

from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FixedFormatter, MaxNLocator

from grsm.report.plots import canvas
from grsm.report.plots.canvas import Plot
from grsm.report.plots.fits import answer_name
from grsm.report.summary import format_confidence
from grsm.report.summary.naming import Naming
from grsm.result.fields import Alternative, ResultFields
from grsm_tasks.reading.spelling import listed

_MOST_SHOWN = 20


def alternative_plots(result: ResultFields, x: dict[str, Any]) -> list[Plot]:
    others = [other for other in result.alternatives if result.objective in other.outputs]
    if not others or result.objective not in result.outputs:
        return []
    shown, naming = others[:_MOST_SHOWN], Naming.of(result)
    telling = _telling_inputs([x, *(other.x for other in shown)], naming)
    caption = (
        f"The best {naming.label(result.objective)} that each search has found, with its "
        f"{format_confidence(result.confidence)} interval. A search that was ruled out early "
        f"had few runs. On the left: {listed(map(naming.label, telling))}."
    )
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
    naming, points = Naming.of(result), [x, *(other.x for other in others)]
    telling = _telling_inputs(points, naming)
    names = [", ".join(naming.setting(n, point[n], 3) for n in telling) for point in points]
    axes.set_yticks(range(len(points)))
    axes.yaxis.set_major_formatter(FixedFormatter([canvas.label(name, 26) for name in names]))
    axes.set_ylim(len(points) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    canvas.name_axis(axes.xaxis, naming, result.objective, 24)


def _telling_inputs(points: list[dict[str, Any]], naming: Naming) -> list[str]:
    """The choices that vary, and then as many other inputs as it takes to tell the points apart."""
    varying = [name for name in points[0] if len({point[name] for point in points}) > 1]
    telling = [name for name in varying if naming.kinds.get(name) == "choice"]
    for name in varying:
        shown = {tuple(naming.setting(n, point[n], 3) for n in telling) for point in points}
        if name not in telling and len(shown) < len(points):
            telling.append(name)
    return telling
