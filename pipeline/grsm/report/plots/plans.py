"""Each plan's objective less the answer's, with its interval."""

from functools import partial

from matplotlib.axes import Axes

from grsm.report.plots import canvas, rows
from grsm.report.plots.canvas import Plot
from grsm.report.summary import format_confidence
from grsm.report.summary.naming import Naming
from grsm.report.summary.plans import rivals_in_order
from grsm.result.fields import PlanResult, ResultFields

_MOST_SHOWN = 20


def plan_plots(result: ResultFields) -> list[Plot]:
    rivals = rivals_in_order(result).items()
    shown = dict([each for each in rivals if result.objective in each[1].difference][:_MOST_SHOWN])
    if not shown:
        return []
    name, best = Naming.of(result).label(result.objective), result.best_plan or "the answer"
    worse = "right" if result.goal == "minimize" else "left"
    caption = (
        f"Each plan's {name} less that of {best}, with its {format_confidence(result.confidence)} "
        f"interval. Plans to the {worse} of the line are worse."
    )
    title, height = f"The plans beside {canvas.label(best)}", rows.height_for(len(shown))
    return [Plot("plans", title, caption, partial(_draw, result, shown), height=height)]


def _draw(result: ResultFields, plans: dict[str, PlanResult], axes: Axes) -> None:
    axes.axvline(0, color=canvas.ORANGE, lw=1.5, label=canvas.label(result.best_plan or "answer"))
    for row, plan in enumerate(plans.values()):
        name, style = (
            ("off limits", rows.OFF_LIMITS) if plan.feasible is False else ("plan", rows.DOT)
        )
        rows.draw_row(axes, row, plan.difference[result.objective], name, **style)
    rows.name_rows(axes, [*plans])
    canvas.name_axis(axes.xaxis, Naming.of(result), result.objective, 24, before="difference in ")
