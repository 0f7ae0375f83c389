"""The objective and each limited output, by runs used."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from grsm.engine.record import RoundReport, StudyRecord
from grsm.problem.criteria import Criterion
from grsm.problem.problem import Problem
from grsm.report.plots import canvas
from grsm.report.plots.canvas import Plot
from grsm.report.plots.fits import answer_name, outputs_shown
from grsm.report.summary import format_confidence
from grsm.report.summary.naming import Naming
from grsm.result.fields import ResultFields, Traded

_MOST_ROUNDS = 300
_MOST_MARKED_ROUNDS = 40
# Chosen by eye, as are the other proportions of the plots.
_USUAL_BAND = 0.7  # a quantile of the rounds' bands
_WIDEST_BAND = 1.5  # times the usual one, that an axis makes room for
_MARGIN = 0.12  # of the range shown, above and below it


def progress_plots(record: StudyRecord, result: ResultFields) -> list[Plot]:
    limits = Problem(record.study, record.tuning).criteria[1:]
    if traded := result.trade_off:
        limits = [c.at_level(traded.level) if _is_traded(c, traded) else c for c in limits]
    naming, plots = Naming.of(result), []
    for place, output in enumerate(outputs_shown(result), 1):
        reports = [report for report in record.reports if output in report.estimates]
        if not reports:
            continue
        own_limits = [limit for limit in limits if limit.output == output]
        if output == result.objective:
            aim = "lower is better" if result.goal == "minimize" else "higher is better"
        else:
            aim = " and ".join(_demand(limit, naming) for limit in own_limits)
        shown = [reports[i] for i in canvas.thinned(len(reports), _MOST_ROUNDS)]
        plots.append(
            Plot(
                f"progress_{place}_{output}",
                f"{canvas.label(naming.label(output), 64)}: {aim}",
                f"The estimate of {naming.label(output)} at the answer as it stood after each "
                f"round, and its {format_confidence(result.confidence)} band.",
                partial(_draw, output, shown, own_limits, result),
            )
        )
    return plots


def _is_traded(limit: Criterion, traded: Traded) -> bool:
    return (limit.output, limit.sense) == (traded.output, traded.sense)


def mark_limits(axes: Axes, limits: list[Criterion], low: float, high: float) -> None:
    """Show from `low` to `high` and the limits, and hatch what they forbid."""
    levels = [limit.in_user_units(0.0) for limit in limits]
    low, high = min([low, *levels]), max([high, *levels])
    margin = _MARGIN * max(high - low, 1e-6 * abs(high)) or 1.0
    low, high = low - margin, high + margin
    for limit, level in zip(limits, levels, strict=True):
        axes.axhspan(level, high if limit.factor > 0 else low, **canvas.FORBIDDEN)
        axes.axhline(level, color=canvas.VERMILION, ls="--", lw=1.2, label="limit")
    axes.set_ylim(low, high)


def _demand(limit: Criterion, naming: Naming) -> str:
    return naming.demand(limit.output, "<=" if limit.factor > 0 else ">=", limit.in_user_units(0.0))


def _draw(
    output: str,
    reports: list[RoundReport],
    limits: list[Criterion],
    result: ResultFields,
    axes: Axes,
) -> None:
    runs = np.array([report.runs for report in reports])
    found = (report.estimates[output].interval(result.confidence) for report in reports)
    means, lows, highs = np.array([(own.mean, own.low, own.high) for own in found], dtype=float).T
    half = (highs - lows) / 2
    broken = np.array([report.feasible is False for report in reports])

    naming = Naming.of(result)
    band = naming.possible(output, np.array([lows, highs]))
    axes.fill_between(runs, band[0], band[1], color=canvas.BLUE, alpha=0.18, lw=0)
    marker = "o" if len(runs) <= _MOST_MARKED_ROUNDS else ""
    axes.plot(runs, means, color=canvas.BLUE, marker=marker, ms=3, label="estimate")
    if broken.any():
        marks = runs[broken], means[broken], "X"
        axes.plot(*marks, ms=7, mfc="white", mec=canvas.VERMILION, label="off limits")
    # The first rounds' bands may be vast, and would flatten the rest.
    finite = half[np.isfinite(half)]
    usual = np.quantile(finite, _USUAL_BAND) if len(finite) else 0.0
    reach = np.fmin(np.nan_to_num(half), _WIDEST_BAND * usual)
    extent = [*naming.possible(output, np.append(means - reach, means + reach))]
    if (first := result.start_outputs.get(output)) and result.method != "verify":
        axes.plot([0, runs[0]], [first.mean, means[0]], color=canvas.BLUE, ls=":")
        axes.plot(0, first.mean, label="start", **canvas.START)
        extent.append(first.mean)
    if final := result.outputs.get(output):
        axes.plot(runs[-1], final.mean, label=answer_name(result), zorder=5, **canvas.ANSWER)
        extent.append(final.mean)
    mark_limits(axes, limits, min(extent), max(extent))
    axes.set_xlim(-0.03 * runs[-1], 1.04 * max(runs[-1], 1))
    axes.set_xlabel("runs used")
    canvas.name_axis(axes.yaxis, naming, output, 28)
    canvas.count_axis(axes.xaxis)
