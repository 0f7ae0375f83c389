"""What all plots share: their look, their axes, and how they become SVG."""

import contextlib
import io
import math
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullLocator

from grsm.arrays import Ints
from grsm.report.summary import format_digits, one_line
from grsm.report.summary.layout import plain
from grsm.report.summary.naming import Naming
from grsm.report.summary.prefixes import Scale

# Okabe and Ito's colours for the colour-blind. For print, shape or hatching always goes with them.
BLUE, VERMILION, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
PURPLE, SKY, INK, GREY = "#cc79a7", "#56b4e9", "#1a1a1a", "#6b6b6b"
ANSWER: dict[str, Any] = {"marker": "*", "ms": 14, "mfc": ORANGE, "mec": INK, "mew": 0.8, "ls": ""}
START: dict[str, Any] = {"marker": "o", "ms": 7, "mfc": "white", "mec": INK, "ls": ""}
FORBIDDEN: dict[str, Any] = {"hatch": "///", "facecolor": "none", "edgecolor": "#eab48c", "lw": 0}

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text, and the browser has glyphs for any script
    "text.parse_math": False,
    "font.family": "sans-serif",
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "font.size": 10,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "contour.negative_linestyle": "solid",
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.1,
    "lines.linewidth": 1.5,
}
_WIDTH = 4.4  # inches, as are all lengths here; the text is still legible at a phone's width
_LEGEND_LETTERS = 72
_LONGEST_UNIT = 12
_LEGEND_ROW = 0.21


@dataclass(frozen=True)
class Plot:
    name: str
    """Its file name in MLflow, without the ending."""
    title: str
    caption: str
    draw: Callable[..., None]
    """Takes one `Axes` for each panel."""
    panels: int = 1
    height: float = 2.1
    """Of each panel."""


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Draw alike whatever the user's own Matplotlib settings, and leave those as they were."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def figure_of(plot: Plot) -> Figure:
    """Draw the plot, within `house_style`.

    The margins are worked out from the labels' lengths: a layout engine would draw it all twice.
    """
    figure = Figure()
    panels = list(figure.subplots(plot.panels, sharex=True, squeeze=False)[:, 0])
    for axes in panels:
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(_Ticks())
    plot.draw(*panels)
    panels[0].set_title(label(plot.title, 44))
    bottom = 0.5 + _add_legend(figure, panels)
    left = 0.2 + max(_margin_for_ticks(axes) for axes in panels)
    height = bottom + plot.height * plot.panels + 0.32
    figure.set_size_inches(_WIDTH, height)
    figure.subplots_adjust(left / _WIDTH, bottom / height, 0.95, 1 - 0.32 / height, hspace=0.15)
    return figure


def svg_of(plot: Plot) -> str:
    """An ``<svg>`` element, which serves both as a file and within a page."""
    text = io.StringIO()
    with house_style():
        matplotlib.rcParams["svg.hashsalt"] = plot.name
        metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure_of(plot).savefig(text, format="svg", metadata=metadata)
    svg = text.getvalue()
    # The groups' IDs are the same in every plot, and nothing refers to them.
    return re.sub(r'(?m)(?<=<g) id="[^"]*"|^ +', "", svg[svg.index("<svg") :])


def label(text: str, most: int = 30) -> str:
    """The user's text, short enough for an axis or a legend."""
    text = plain(one_line(text))
    return text if len(text) <= most else f"{text[: most - 1]}…"


def name_axis(axis: Axis, naming: Naming, name: str, most: int = 30, before: str = "") -> None:
    """Label an axis whose range is set, and give its ticks the prefix that suits that range.

    A label of more than `most` letters takes a second line on a y axis.
    """
    scale = naming.scale(name, float(np.abs(axis.get_view_interval()).max()))
    axis.set_major_formatter(_Ticks(axis.get_scale() == "linear", scale))
    text, unit = before + naming.label(name), label(scale.unit, _LONGEST_UNIT)
    unit = f" ({unit})" if unit else ""
    if isinstance(axis, XAxis):
        lines = [label(text, most) + unit]
    else:
        first, *rest = textwrap.wrap(one_line(text) + unit, most, break_on_hyphens=False) or [""]
        last = " ".join(rest)
        lines = [first, last if len(last) <= most else label(last, max(most - len(unit), 2)) + unit]
    axis.set_label_text("\n".join(filter(None, lines)))


def count_axis(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def log_axis(axes: Axes, which: str, low: float, high: float) -> None:
    """Make the x or the y axis logarithmic, with ticks that suit the range from `low` to `high`."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    if high > 8 * low:
        steps = (1,) if high > 150 * low else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=steps, numticks=6))
    else:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_Ticks(linear=False))


def thinned(count: int, most: int) -> Ints:
    """At most `most` evenly spread indices, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


class _Ticks(Formatter):
    """Each tick as a number of its own, with no offset or factor in a corner to be overlooked."""

    def __init__(self, linear: bool = True, scale: Scale | None = None) -> None:
        self._linear, self._scale = linear, scale or Scale()

    def __call__(self, x: float, pos: int | None = None) -> str:
        return format_digits(self._scale(x), 12).replace("-", "−")

    def format_ticks(self, values: list[float]) -> list[str]:
        noise = 1e-9 * np.ptp(values) if len(values) and self._linear else 0
        return [self(value if abs(value) > noise else 0) for value in values]


def _margin_for_ticks(axes: Axes) -> float:
    ticks = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    return 0.078 * max(map(len, ticks), default=0) + 0.2 * len(axes.get_ylabel().splitlines())


def _add_legend(figure: Figure, panels: Sequence[Axes]) -> float:
    """Put one legend under the panels, and return its height."""
    entries: dict[str, Artist] = {}
    for axes in panels:
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    if not entries:
        return 0.0
    widths = [len(name) + 6 for name in entries]
    columns = len(entries) if sum(widths) <= _LEGEND_LETTERS else _LEGEND_LETTERS // max(widths)
    figure.legend(entries.values(), entries, loc="lower center", ncols=columns, borderaxespad=0)
    return 0.04 + _LEGEND_ROW * math.ceil(len(entries) / columns)
