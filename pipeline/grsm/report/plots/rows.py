"""Plots with a named row for each estimate and its interval."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import FixedFormatter, MaxNLocator

from grsm.report.plots import canvas
from grsm.result.fields import Interval

DOT: dict[str, Any] = {"marker": "o", "ms": 4, "color": canvas.BLUE, "ls": ""}
OFF_LIMITS: dict[str, Any] = {"marker": "X", "mfc": "white", "mec": canvas.VERMILION, "ls": ""}

_MOST_NAMED = 30  # rows; of more, every few are named


def height_for(rows: int, each: float = 0.22) -> float:
    return 0.5 + each * min(rows, _MOST_NAMED)


def draw_row(axes: Axes, row: float, found: Interval, name: str, **style: Any) -> None:
    """`name` is the mark's, in the legend."""
    if found.low is not None and found.high is not None:
        colour = style.get("color", canvas.BLUE)
        axes.plot([found.low, found.high], [row, row], color=colour, lw=1.2)
    axes.plot(found.mean, row, label=name, **style)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """From the top down."""
    rows = range(0, len(names), -(-len(names) // _MOST_NAMED))
    axes.set_yticks(rows)
    axes.yaxis.set_major_formatter(FixedFormatter([canvas.label(names[row], 26) for row in rows]))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
