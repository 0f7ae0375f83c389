"""The answer beside the optima with other choices, or from other starts."""

from functools import partial
from typing import Any

from matplotlib.axes import Axes

from grsm.report.plots import canvas, rows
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
        Plot(
            "alternatives",
            "The searches compared",
            caption,
            draw,
            height=rows.height_for(1 + len(shown)),
        )
    ]


def _draw(result: ResultFields, x: dict[str, Any], others: list[Alternative], axes: Axes) -> None:
    rows.draw_row(axes, 0, result.outputs[result.objective], answer_name(result), **canvas.ANSWER)
    for row, other in enumerate(others, 1):
        is_off = other.feasible is False
        name, style = ("off limits", rows.OFF_LIMITS) if is_off else ("alternative", rows.DOT)
        rows.draw_row(axes, row, other.outputs[result.objective], name, **style)
    naming, points = Naming.of(result), [x, *(other.x for other in others)]
    telling = _telling_inputs(points, naming)
    names = [", ".join(naming.setting(n, point[n], 3) for n in telling) for point in points]
    rows.name_rows(axes, names)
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
