"""What all plots share: their look, their axes, and how they become SVG."""

import contextlib
import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullLocator

from grsm.arrays import Ints
from grsm.report.summary import format_digits, one_line
from grsm.report.summary.layout import plain
from grsm.report.summary.lines import shortened, text_width, wrapped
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
    "axes.titlesize": 10,
    "axes.titlepad": 4,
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
_HEIGHT = 2.1
_TEXT_LINE = 0.19
_TICK_LETTER = 0.078
_X_AXIS = 0.5  # for its ticks and its label
_TITLE_LETTERS = 52  # that fit across a plot, in bold
_PANEL_TITLE_LETTERS = 46
_LEGEND_LETTERS = 72
_LEGEND_HANDLE = 6  # letters
_CAPITAL = 1.35  # letters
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
    height: float = _HEIGHT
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
    figure = Figure((_WIDTH, plot.height * plot.panels))
    panels = list(figure.subplots(plot.panels, sharex=True, squeeze=False)[:, 0])
    for axes in panels:
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(_Ticks())
    plot.draw(*panels)
    title = _two_lines(plot.title, _TITLE_LETTERS)
    above_a_panel = _TEXT_LINE * any(axes.get_title("left") for axes in panels)
    top, between = _TEXT_LINE * (len(title) + 0.7) + above_a_panel, _TEXT_LINE + above_a_panel
    bottom = (
        _X_AXIS + _TEXT_LINE * panels[-1].get_xlabel().count("\n") + _add_legend(figure, panels)
    )
    left = _TEXT_LINE + max(_margin_for_ticks(axes) for axes in panels)
    height = top + plot.height * plot.panels + between * (plot.panels - 1) + bottom
    figure.set_size_inches(_WIDTH, height)
    figure.subplots_adjust(
        left / _WIDTH, bottom / height, 0.95, 1 - top / height, hspace=between / plot.height
    )
    figure.text(0, 1 - 0.03 / height, "\n".join(title), size=11, weight="bold", va="top")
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


def panel_height(panels: int) -> float:
    return _HEIGHT if panels == 1 else _HEIGHT / 2


def label(text: str, most: int = 30) -> str:
    """The user's text, short enough for an axis or a legend."""
    return shortened(plain(one_line(text)), _columns_for(text, most))


def name_axis(axis: Axis, naming: Naming, name: str, most: int = 30, before: str = "") -> None:
    """Label an axis whose range is set, in up to two lines of `most` letters."""
    unit = scale_ticks(axis, naming, name)
    axis.set_label_text("\n".join(_two_lines(before + naming.label(name), most, unit)))


def name_panel(axes: Axes, text: str, unit: str = "") -> None:
    """Above a panel that is too low for a label along its y axis."""
    axes.set_title(label(text, _PANEL_TITLE_LETTERS - text_width(unit)) + unit)


def scale_ticks(axis: Axis, naming: Naming, name: str) -> str:
    """Give the ticks the prefix that suits the axis's range. Returns the unit, to end a label."""
    scale = naming.scale(name, float(np.abs(axis.get_view_interval()).max()))
    axis.set_major_formatter(_Ticks(axis.get_scale() == "linear", scale))
    return f" ({label(scale.unit, _LONGEST_UNIT)})" if scale.unit else ""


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


def _two_lines(text: str, most: int, ending: str = "") -> list[str]:
    """One or two, of `most` letters. The `ending` is never cut off."""
    if _letters(text + ending) <= most:
        return [plain(one_line(text)) + ending]
    columns = _columns_for(text, most)
    first, *rest = wrapped(text, columns, columns) or [""]
    second = (label(" ".join(rest), most - text_width(ending)) + ending).strip()
    return [plain(first), second] if second else [plain(first)]


def _letters(text: str) -> float:
    """Its width in ordinary letters. Only the reader's browser knows the font."""
    return text_width(text) + (_CAPITAL - 1) * sum(map(str.isupper, text))


def _columns_for(text: str, letters: int) -> int:
    """How many columns of such text are as wide as so many ordinary `letters`."""
    return round(letters * text_width(text) / _letters(text)) if text_width(text) else letters


def _margin_for_ticks(axes: Axes) -> float:
    ticks = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    widest = max(map(_letters, ticks), default=0)
    return _TICK_LETTER * widest + _TEXT_LINE * len(axes.get_ylabel().splitlines())


def _add_legend(figure: Figure, panels: Sequence[Axes]) -> float:
    """Put one legend under the panels, and return its height."""
    entries: dict[str, Artist] = {}
    for axes in panels:
        handles, names = axes.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    if not entries:
        return 0.0
    widths = [len(name) + _LEGEND_HANDLE for name in entries]
    columns = len(entries) if sum(widths) <= _LEGEND_LETTERS else _LEGEND_LETTERS // max(widths)
    figure.legend(entries.values(), entries, loc="lower center", ncols=columns, borderaxespad=0)
    return 0.04 + _LEGEND_ROW * math.ceil(len(entries) / columns)
