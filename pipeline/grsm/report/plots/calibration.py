"""A calibration's observations, against what the model gives at the answer."""

from functools import partial
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedFormatter

from grsm.report.plots import canvas
from grsm.report.plots.canvas import Plot
from grsm.report.summary import format_confidence
from grsm.report.summary.naming import Naming
from grsm.result.fields import ResultFields, Target
from grsm_tasks.series import index_of

_MOST_SERIES = 12
_MOST_ROWS = 40
_MOST_LARGE_MARKS = 60  # more would hide the curve


def calibration_plots(result: ResultFields) -> list[Plot]:
    naming, groups = Naming.of(result), dict[str, dict[str, Target]]()
    for name, target in result.match.targets.items() if result.match else ():
        series = naming.series_of(name)
        groups.setdefault(series if series != name else "", {})[name] = target
    z, confidence = (
        NormalDist().inv_cdf((1 + result.confidence) / 2),
        format_confidence(result.confidence),
    )
    single = dict(
        sorted(groups.pop("", {}).items(), key=lambda item: -abs(item[1].miss))[:_MOST_ROWS]
    )
    plots = [
        Plot(
            f"match_{place}_{series}",
            f"{canvas.label(naming.label(series), 36)}: observed and simulated",
            f"The simulated mean, with its {confidence} band. If the model is right, about "
            f"{confidence} of the observations lie in the pale band, which adds their own error. "
            "Below, each miss is in units of that error.",
            partial(_draw_series, series, targets, z, naming),
            panels=2,
            height=canvas.panel_height(2) * 1.3,
        )
        for place, (series, targets) in enumerate([*groups.items()][:_MOST_SERIES], 1)
    ]
    if single:
        caption = (
            "Each simulated mean less its observation, in units of that observation's error. If "
            f"the model is right, about {confidence} of them lie in the pale band."
        )
        draw = partial(_draw_numbers, single, z, naming)
        plots.append(
            Plot(
                "match",
                "Misses of the observed numbers",
                caption,
                draw,
                height=0.5 + 0.2 * len(single),
            )
        )
    return plots


def _draw_series(
    series: str, targets: dict[str, Target], z: float, naming: Naming, above: Axes, below: Axes
) -> None:
    places = np.array([*map(index_of, targets)])
    observed, sd, means, lows, highs, misses = np.array(
        [(t.observed, t.sd, t.estimate, t.low, t.high, t.miss) for t in targets.values()],
        dtype=float,
    ).T
    half = np.hypot(z * sd, np.nan_to_num(highs - lows) / 2)
    above.fill_between(places, means - half, means + half, color=canvas.BLUE, alpha=0.12, lw=0)
    above.fill_between(places, lows, highs, color=canvas.BLUE, alpha=0.35, lw=0)
    above.plot(places, means, color=canvas.BLUE, lw=1.2, label="simulated")
    size = 3.5 if len(places) <= _MOST_LARGE_MARKS else 2
    above.plot(places, observed, "o", color=canvas.INK, ms=size, mew=0, label="observed")
    canvas.name_panel(above, naming.label(series), canvas.scale_ticks(above.yaxis, naming, series))
    below.axhspan(-z, z, color=canvas.BLUE, alpha=0.12, lw=0)
    below.plot(places, misses, "o", color=canvas.INK, ms=size, mew=0)
    canvas.name_panel(below, "simulated less observed, in sd")
    below.set_xlabel("place in the series, from 0")
    canvas.count_axis(below.xaxis)


def _draw_numbers(targets: dict[str, Target], z: float, naming: Naming, axes: Axes) -> None:
    misses, sd, lows, highs = np.array(
        [(t.miss, t.sd, t.low, t.high) for t in targets.values()], dtype=float
    ).T
    axes.axvspan(-z, z, color=canvas.BLUE, alpha=0.12, lw=0)
    axes.axvline(0, color=canvas.INK, lw=0.8)
    axes.errorbar(
        misses,
        range(len(misses)),
        xerr=np.nan_to_num(highs - lows) / 2 / sd,
        fmt="o",
        color=canvas.BLUE,
        ms=4,
    )
    axes.set_yticks(range(len(misses)))
    axes.yaxis.set_major_formatter(
        FixedFormatter([canvas.label(naming.label(n), 24) for n in targets])
    )
    axes.set_ylim(len(misses) - 0.4, -0.6)
    axes.set_xlabel("simulated less observed, in sd")
