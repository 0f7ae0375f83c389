"""Each plan's objective less the answer's, with its interval."""

from functools import partial

from matplotlib.axes import Axes
from matplotlib.ticker import FixedFormatter, MaxNLocator

from grsm.report.plots import canvas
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
    title, height = f"The plans beside {canvas.label(best)}", 0.7 + 0.22 * len(shown)
    return [Plot("plans", title, caption, partial(_draw, result, shown), height=height)]


def _draw(result: ResultFields, plans: dict[str, PlanResult], axes: Axes) -> None:
    axes.axvline(0, color=canvas.ORANGE, lw=1.5, label=canvas.label(result.best_plan or "answer"))
    for row, plan in enumerate(plans.values()):
        found = plan.difference[result.objective]
        if found.low is not None and found.high is not None:
            axes.plot([found.low, found.high], [row, row], color=canvas.BLUE, lw=1.2)
        if plan.feasible is False:
            axes.plot(found.mean, row, "X", mfc="white", mec=canvas.VERMILION, label="off limits")
        else:
            axes.plot(found.mean, row, "o", color=canvas.BLUE, ms=4, label="plan")
    axes.set_yticks(range(len(plans)))
    axes.yaxis.set_major_formatter(FixedFormatter([canvas.label(name, 26) for name in plans]))
    axes.set_ylim(len(plans) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    canvas.name_axis(axes.xaxis, Naming.of(result), result.objective, 24, before="difference in ")
