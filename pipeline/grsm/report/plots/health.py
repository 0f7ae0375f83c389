"""Whether all went well: the residuals of the fits, the failed runs, and the use of the workers."""

from functools import partial

import numpy as np
import pyarrow as pa
from matplotlib.axes import Axes

from grsm.arrays import Floats, Ints
from grsm.report.plots import canvas
from grsm.report.plots.canvas import Plot
from grsm.report.plots.fits import Fits
from grsm.report.summary import counted
from grsm.report.summary.durations import duration, time_unit

_MOST_PANELS = 3
_MOST_POINTS = 600
_MOST_BARS = 60
_TIME_BINS = 200
_PAUSE_SECONDS = 300


def residual_plots(fits: Fits) -> list[Plot]:
    if not fits.fitted:
        return []
    caption = (
        "How far each run lies from the fit, in standard deviations. With a good fit, about 19 in "
        "20 lie in the grey band, in no pattern."
    )
    panels = min(len(fits.outputs), _MOST_PANELS)
    draw = partial(_draw_residuals, fits)
    return [Plot("residuals", "Residuals", caption, draw, panels, canvas.panel_height(panels))]


def failure_plots(replications: pa.Table) -> list[Plot]:
    rounds = replications["round"].to_numpy()
    failed = rounds[replications["status"].to_numpy() != "ok"]
    if not len(failed):
        return []
    caption = "If the share of failures changes by round, some settings may be causing them."
    return [Plot("failures", "Failed runs", caption, partial(_draw_failures, rounds, failed))]


def worker_plots(replications: pa.Table) -> list[Plot]:
    starts, seconds = (replications[name].to_numpy() for name in ("started_at", "run_seconds"))
    timed = np.isfinite(starts + seconds)
    if not timed.any() or seconds[timed].sum() <= 0:
        return []
    order = np.argsort(starts[timed])
    starts, seconds = _without_pauses(starts[timed][order], seconds[timed][order])
    workers = len(replications["worker_id"].drop_null().unique())
    caption = (
        f"A typical run took {duration(float(np.median(seconds)))}. In all, "
        f"{counted(workers, 'worker')} simulated for {duration(seconds.sum())} within "
        f"{duration(np.max(starts + seconds))}, not counting long pauses."
    )
    return [Plot("workers", "Worker use", caption, partial(_draw_workers, starts, seconds))]


def _draw_residuals(fits: Fits, *panels: Axes) -> None:
    for axes, output in zip(panels, fits.outputs, strict=False):
        residuals = fits.residuals(output)
        shown = canvas.thinned(len(residuals), _MOST_POINTS)
        axes.axhspan(-2, 2, color="#e8e8e8", lw=0)
        axes.plot(shown + 1, residuals[shown], "o", color=canvas.BLUE, ms=2.8, mew=0)
        reach = 1.1 * np.abs(residuals[shown]).max(initial=3)
        axes.set_ylim(-reach, reach)
        canvas.name_panel(axes, fits.naming.label(output))
    panels[-1].set_xlabel("the runs in the fit, in their order")
    canvas.count_axis(panels[-1].xaxis)


def _draw_failures(rounds: Ints, failed: Ints, axes: Axes) -> None:
    width = -(-rounds.max() // _MOST_BARS)
    edges = np.arange(0, rounds.max() + width, width) + 0.5
    for numbers, name, colour in (
        (rounds, "all runs", "#d9d9d9"),
        (failed, "failed", canvas.VERMILION),
    ):
        axes.stairs(np.histogram(numbers, edges)[0], edges, fill=True, color=colour, label=name)
    axes.set_xlabel("round")
    axes.set_ylabel("runs")
    canvas.count_axis(axes.xaxis)
    canvas.count_axis(axes.yaxis)


def _without_pauses(starts: Floats, seconds: Floats) -> tuple[Floats, Floats]:
    """Sorted starts from 0, less the time that a study lay still before it was resumed."""
    idle = starts[1:] - np.maximum.accumulate(starts + seconds)[:-1]
    paused = np.cumsum(np.where(idle > _PAUSE_SECONDS, idle, 0))
    return starts - starts[0] - np.append(0, paused), seconds


def _draw_workers(starts: Floats, seconds: Floats, axes: Axes) -> None:
    ends = starts + seconds
    edges = np.linspace(0, ends.max(), _TIME_BINS + 1)
    worked = np.array([np.clip(edge - starts, 0, seconds).sum() for edge in edges])
    busy = np.diff(worked) / np.diff(edges)
    unit, length = time_unit(ends.max())
    axes.stairs(busy, edges / length, fill=True, color=canvas.SKY)
    axes.set_xlim(0, edges[-1] / length)
    axes.set_ylim(0, 1.05 * np.ceil(busy.max() - 1e-6).clip(1))
    axes.set_xlabel(f"{unit} since the first run")
    axes.set_ylabel("busy workers")
    canvas.count_axis(axes.yaxis)
