"""Many limits of one kind, as one picture: where each output stands beside its limit."""

import math
from collections import defaultdict
from functools import partial

from matplotlib.axes import Axes

from grsm.report.plots import canvas, rows
from grsm.report.plots.canvas import Plot
from grsm.report.summary import format_confidence
from grsm.report.summary.deciding import binding_on_outputs, by_urgency
from grsm.report.summary.naming import Naming
from grsm.result.fields import ResultFields

_LEAST_ALIKE = 3
_MOST_PLOTS = 4
_ALIKE = 10  # the factor within which limits can share an axis


def limit_plots(result: ResultFields) -> list[Plot]:
    naming, confidence = Naming.of(result), format_confidence(result.confidence)
    groups = [texts for texts in _alike(result, naming) if len(texts) >= _LEAST_ALIKE]
    plots = []
    for place, texts in enumerate(groups[:_MOST_PLOTS], 1):
        limits = [result.limits[text] for text in texts]
        first, met = limits[0], sum(limit.holds is True for limit in limits)
        title = f"{len(texts):,} {'upper' if first.sense == '<=' else 'lower'} limits"
        if len({limit.limit for limit in limits}) == 1:
            title = (
                f"{len(texts):,} limits of {naming.demand(first.output, first.sense, first.limit)}"
            )
        caption = (
            f"Each output at these settings, with its {confidence} interval, beside its limit. "
            f"Shown to be met: {met:,} of {len(texts):,}."
        )
        draw, height = partial(_draw, result, texts), rows.height_for(len(texts), 0.17)
        plots.append(Plot(f"limits_{place}", title, caption, draw, height=height))
    return plots


def _alike(result: ResultFields, naming: Naming) -> list[list[str]]:
    """The limits by side, series, unit and size, each group as written, and the most urgent group
    first."""
    groups: dict[object, list[list[str]]] = defaultdict(list)
    urgency = {text: place for place, text in enumerate(by_urgency(result))}
    for text, limit in result.limits.items():
        if limit.output in result.outputs:
            name = limit.output
            own = groups[limit.sense, limit.on_series, naming.unit(name), naming.is_share(name)]
            is_near = partial(math.isclose, limit.limit, rel_tol=1 - 1 / _ALIKE)
            near = (group for group in own if is_near(result.limits[group[0]].limit))
            if (group := next(near, None)) is None:
                own.append(group := [])
            group.append(text)
    found = (group for own in groups.values() for group in own)
    return sorted(found, key=lambda group: min(map(urgency.__getitem__, group)))


def _draw(result: ResultFields, texts: list[str], axes: Axes) -> None:
    naming, binding = Naming.of(result), binding_on_outputs(result)
    limits = [result.limits[text] for text in texts]
    for row, (text, limit) in enumerate(zip(texts, limits, strict=True)):
        name, style = "met", rows.DOT
        if limit.holds is False:
            name, style = "broken", rows.OFF_LIMITS
        elif limit.holds is None:
            name, style = "not settled", rows.DOT | {"mfc": "white"}
        elif text in binding:
            name, style = "binds", rows.DOT | {"marker": "D", "mfc": canvas.ORANGE, "ms": 5}
        rows.draw_row(axes, row, result.outputs[limit.output], name, **style)
    edges = [row + side for row in range(len(limits)) for side in (-0.6, 0.6)]
    levels = [limit.limit for limit in limits for _ in range(2)]
    axes.plot(levels, edges, color=canvas.VERMILION, lw=1.2, label="limit")
    axes.margins(x=0.12)
    low, high = axes.get_xlim()
    axes.fill_betweenx(edges, levels, high if limits[0].sense == "<=" else low, **canvas.FORBIDDEN)
    axes.set_xlim(low, high)
    rows.name_rows(axes, [naming.label(limit.output) for limit in limits])
    axes.set_xlabel("estimate" + canvas.scale_ticks(axes.xaxis, naming, limits[0].output))
