"""How the method went about it: its steps, its bound on the gap and its tests, by round."""

from collections import defaultdict
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from grsm.record import RoundReport, StudyRecord
from grsm.result import TestOutcome
from grsm.tracking.plots import canvas
from grsm.tracking.plots.canvas import Plot

Tests = dict[str, list[tuple[int, TestOutcome]]]

_MOST_ROUNDS = 200
_SMALLEST_P = 1e-6
_TEST_STYLES = [
    ("o", canvas.BLUE),
    ("s", canvas.VERMILION),
    ("^", canvas.GREEN),
    ("D", canvas.PURPLE),
    ("v", canvas.ORANGE),
    ("P", canvas.SKY),
]


def round_plots(record: StudyRecord) -> list[Plot]:
    reports = [record.reports[i] for i in canvas.thinned(len(record.reports), _MOST_ROUNDS)]
    plots = []
    if any(report.step_size for report in reports):
        caption = "How far the search moved in each round; 1 is the whole range of an input."
        plots.append(Plot("step_sizes", "Step sizes", caption, partial(_draw_steps, reports)))
    if any(report.figures.get("gap_bound", 0) > 0 for report in reports):
        caption = (
            f"The most that settings nearby could still improve {record.study.objective}, as far "
            "as the runs show. An answer is optimal once this is within the tolerance."
        )
        plots.append(
            Plot("gap_bound", "Room for improvement", caption, partial(_draw_gap, reports))
        )
    tests: Tests = defaultdict(list)
    for report in reports:
        for test in report.tests:
            if test.statistic is not None or test.p_value is not None:
                tests[test.name].append((report.number, test))
    if tests:
        caption = (
            "A filled mark is a test that rejected its hypothesis. For KKT, the hypothesis is that "
            "the settings are the exact optimum; for lack of fit, that the fit describes the runs."
        )
        draw = partial(_draw_tests, reports, tests)
        plots.append(Plot("tests", "Statistical tests", caption, draw, panels=2, height=1.25))
    return plots


def _by_round(axes: Axes, reports: list[RoundReport]) -> None:
    last = reports[-1].number
    axes.set_xlim(0.5 - 0.02 * last, 0.5 + 1.02 * last)
    axes.set_xlabel("round")
    canvas.count_axis(axes.xaxis)


def _draw_steps(reports: list[RoundReport], axes: Axes) -> None:
    steps = np.array([(r.number, r.step_size) for r in reports if r.step_size is not None])
    axes.vlines(steps[:, 0], 0, steps[:, 1], color=canvas.BLUE, lw=1)
    axes.plot(*steps.T, "o", color=canvas.BLUE, ms=3.5, clip_on=False)
    axes.set_ylim(bottom=0)
    axes.set_ylabel("step size")
    _by_round(axes, reports)


def _draw_gap(reports: list[RoundReport], axes: Axes) -> None:
    numbers = [report.number for report in reports]
    figures = np.array([[r.figures.get(n, 0) for r in reports] for n in ("gap_bound", "tolerance")])
    gaps, tolerances = figures = np.where(figures > 0, figures, np.nan)
    low, high = np.nanmin(figures) / 1.3, np.nanmax(figures) * 1.3
    canvas.log_axis(axes, "y", low, high)
    axes.set_ylim(low, high)
    axes.plot(numbers, gaps, "o-", color=canvas.BLUE, ms=3, label="gap bound")
    if np.isfinite(tolerances).any():
        axes.plot(numbers, tolerances, "--", color=canvas.VERMILION, lw=1.2, label="tolerance")
    _by_round(axes, reports)


def _draw_tests(reports: list[RoundReport], tests: Tests, above: Axes, below: Axes) -> None:
    canvas.log_axis(below, "y", _SMALLEST_P, 1)
    below.set_ylim(_SMALLEST_P / 3, 3)
    below.set_yticks([_SMALLEST_P, 1e-4, 0.01, 1])
    most_made = sorted(tests.items(), key=lambda item: -len(item[1]))
    for (name, made), (marker, colour) in zip(most_made, _TEST_STYLES, strict=False):
        rows = [(number, test.statistic, test.p_value, test.rejected) for number, test in made]
        numbers, statistics, p_values, rejected = np.array(rows, dtype=float).T
        faces = [colour if flag == 1 else "white" for flag in rejected]
        for axes, values in ((above, statistics), (below, np.maximum(p_values, _SMALLEST_P))):
            axes.scatter(numbers, values, 18, faces, marker=marker, edgecolors=colour)
        # The space keeps in the legend a name that begins with an underscore.
        above.plot(
            [], [], marker, mfc="white", mec=colour, ms=5, label=f" {canvas.label(name, 40)}"
        )
    above.set_ylabel("statistic")
    below.set_ylabel("p-value")
    _by_round(below, reports)
