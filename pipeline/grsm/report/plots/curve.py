"""A trade-off: the objective at each level, with the plans beside it, and the settings along it."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from grsm.report.plots import canvas
from grsm.report.plots.canvas import Plot
from grsm.report.summary import format_confidence
from grsm.report.summary.curve import is_reached, moving_inputs
from grsm.report.summary.naming import Naming
from grsm.result.fields import CurvePoint, ResultFields, Traded

_MOST_INPUTS = 6
_MOST_PLANS = 8


def curve_plots(result: ResultFields) -> list[Plot]:
    points = [p for p in result.curve if is_reached(p) and result.objective in p.outputs]
    if (traded := result.trade_off) is None or not points:
        return []
    naming = Naming.of(result)
    objective, other = naming.label(result.objective), naming.label(traded.output)
    caption = (
        f"The best {objective} at each level of {other}, with its "
        f"{format_confidence(result.confidence)} band. Only the marked levels were searched."
    )
    if missed := [naming.amount(traded.output, p.level) for p in result.curve if p not in points]:
        caption += f" Not reached: {', '.join(missed)}."
    draw, title = partial(_curve, result, traded, points), f"{objective} against {other}"
    plots = [Plot("trade_off", canvas.label(title, 100), caption, draw, height=2.6)]
    numbers = [n for n in moving_inputs(result) if result.kinds.get(n) != "choice"][:_MOST_INPUTS]
    if numbers:
        caption, height = (
            f"The best settings at each level of {other}.",
            canvas.panel_height(len(numbers)),
        )
        draw = partial(_settings, naming, traded, points, numbers)
        plots.append(
            Plot("trade_off_settings", "The settings along it", caption, draw, len(numbers), height)
        )
    return plots


def _curve(result: ResultFields, traded: Traded, points: list[CurvePoint], axes: Axes) -> None:
    name, naming, levels = result.objective, Naming.of(result), [p.level for p in points]
    found = (point.outputs[name] for point in points)
    means, lows, highs = np.array([(e.mean, e.low, e.high) for e in found], dtype=float).T
    axes.fill_between(levels, lows, highs, color=canvas.SKY, alpha=0.35, lw=0)
    axes.plot(levels, means, color=canvas.BLUE)
    for point, mean in zip(points, means, strict=True):
        if point.level == traded.level:
            axes.plot(point.level, mean, label="answer", zorder=5, **canvas.ANSWER)
        elif point.verdict == "unconfirmed":
            axes.plot(point.level, mean, "o", mfc="white", mec=canvas.BLUE, label="unconfirmed")
        else:
            axes.plot(point.level, mean, "o", color=canvas.BLUE, ms=5, label="shown feasible")
    plans = [
        each for each in result.plans.items() if {name, traded.output} <= each[1].outputs.keys()
    ]
    for plan_name, plan in plans[:_MOST_PLANS]:
        place = plan.outputs[traded.output].mean, plan.outputs[name].mean
        axes.plot(*place, "s", mfc="white", mec=canvas.INK, ms=5, label="plan")
        text = canvas.label(plan_name, 16)
        axes.annotate(text, place, (-5, 3), textcoords="offset points", ha="right", fontsize=9)
    axes.margins(0.12)
    canvas.name_axis(axes.xaxis, naming, traded.output)
    canvas.name_axis(axes.yaxis, naming, name)


def _settings(
    naming: Naming, traded: Traded, points: list[CurvePoint], inputs: list[str], *panels: Axes
) -> None:
    for name, axes in zip(inputs, panels, strict=True):
        levels, values = zip(*((p.level, p.x[name]) for p in points if p.x), strict=True)
        axes.plot(levels, values, "o-", color=canvas.BLUE, ms=4)
        canvas.name_panel(axes, naming.label(name), canvas.scale_ticks(axes.yaxis, naming, name))
        canvas.scale_ticks(axes.xaxis, naming, traded.output)
    canvas.name_axis(panels[-1].xaxis, naming, traded.output)
