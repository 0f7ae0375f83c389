"""How the method went about it: its steps, its bound on the gap and its tests, by round."""

from collections import defaultdict
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from grsm.engine.record import RoundReport, StudyRecord
from grsm.report.plots import canvas
from grsm.report.plots.canvas import Plot
from grsm.report.summary.naming import Naming
from grsm.result.fields import ResultFields, TestOutcome

Made = list[tuple[int, TestOutcome]]
"""A test's outcomes, each with its round."""

_MOST_ROUNDS = 200
_SMALLEST_P = 1e-6
_TEST_STYLES = [
    ("o", canvas.BLUE),
    ("s", canvas.VERMILION),
    ("^", canvas.GREEN),
    ("D", canvas.PURPLE),
]
_MOST_TEST_PLOTS = 4
_HYPOTHESES = {
    "KKT": "A rejected KKT test (of the slopes) means that the settings were no exact optimum.",
    "lack of fit": "A rejected lack-of-fit test means that the fit missed part of the pattern.",
}


def round_plots(record: StudyRecord, result: ResultFields) -> list[Plot]:
    reports = [record.reports[i] for i in canvas.thinned(len(record.reports), _MOST_ROUNDS)]
    objective, plots = Naming.of(result).label(result.objective), []
    if any(report.step_size for report in reports):
        caption = "How far the search moved in each round; 1 is the whole range of an input."
        plots.append(Plot("step_sizes", "Step sizes", caption, partial(_draw_steps, reports)))
    if any(report.figures.get("gap_bound", 0) > 0 for report in reports):
        caption = (
            f"The most that settings nearby could still improve {objective}, as far "
            "as the runs show. An answer is optimal once this is within the tolerance."
        )
        draw = partial(_draw_gap, reports, result)
        plots.append(Plot("gap_bound", "Room for improvement", caption, draw))
    return plots + _test_plots(reports)


def _test_plots(reports: list[RoundReport]) -> list[Plot]:
    """A few tests to a plot."""
    tests: dict[str, Made] = defaultdict(list)
    for report in reports:
        for test in report.tests:
            if test.statistic is not None or test.p_value is not None:
                name = test.name.replace("_", " ").replace("kkt", "KKT")
                tests[name].append((report.number, test))
    names = list(tests)[: _MOST_TEST_PLOTS * len(_TEST_STYLES)]
    plots: list[Plot] = []
    for first in range(0, len(names), len(_TEST_STYLES)):
        group = {name: tests[name] for name in names[first : first + len(_TEST_STYLES)]}
        asked = [words for start, words in _HYPOTHESES.items() if start in " ".join(group)]
        caption = " ".join(["A filled mark is a test that rejected its hypothesis.", *asked])
        title = "More tests" if plots else "Statistical tests"
        draw = partial(_draw_tests, reports, group)
        plots.append(
            Plot(f"tests_{len(plots) + 1}", title, caption, draw, 2, canvas.panel_height(2))
        )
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


def _draw_gap(reports: list[RoundReport], result: ResultFields, axes: Axes) -> None:
    numbers, tolerance = [report.number for report in reports], result.tolerance or 0.0
    figures = np.array(
        [(r.figures.get("gap_bound", 0), r.figures.get("tolerance", tolerance)) for r in reports]
    ).T
    gaps, tolerances = figures = np.where(figures > 0, figures, np.nan)
    low, high = np.nanmin(figures) / 1.3, np.nanmax(figures) * 1.3
    canvas.log_axis(axes, "y", low, high)
    axes.set_ylim(low, high)
    canvas.name_axis(axes.yaxis, Naming.of(result), result.objective, 28, "gain in ")
    axes.plot(numbers, gaps, "o-", color=canvas.BLUE, ms=3, label="gap bound")
    if np.isfinite(tolerances).any():
        axes.plot(numbers, tolerances, "--", color=canvas.VERMILION, lw=1.2, label="tolerance")
    _by_round(axes, reports)


def _draw_tests(
    reports: list[RoundReport], tests: dict[str, Made], above: Axes, below: Axes
) -> None:
    canvas.log_axis(below, "y", _SMALLEST_P, 1)
    below.set_ylim(_SMALLEST_P / 3, 3)
    below.set_yticks([_SMALLEST_P, 1e-4, 0.01, 1])
    for (name, made), (marker, colour) in zip(tests.items(), _TEST_STYLES, strict=False):
        rows = [(number, test.statistic, test.p_value, test.rejected) for number, test in made]
        numbers, statistics, p_values, rejected = np.array(rows, dtype=float).T
        faces = [colour if flag == 1 else "white" for flag in rejected]
        for axes, values in ((above, statistics), (below, np.maximum(p_values, _SMALLEST_P))):
            axes.scatter(numbers, values, 18, faces, marker=marker, edgecolors=colour)
        above.plot([], [], marker, mfc="white", mec=colour, ms=5, label=canvas.label(name, 40))
    above.set_ylabel("statistic")
    below.set_ylabel("p-value")
    _by_round(below, reports)
