"""A trade-off in words: the objective, the verdict and the settings at each level."""

from grsm.report.summary.digits import format_confidence
from grsm.report.summary.layout import Section
from grsm.report.summary.naming import Naming
from grsm.result.fields import CurvePoint, ResultFields

_MOST_SETTINGS = 4
_DIGITS = 4
_ALONG = "Along the trade-off"


def moving_inputs(result: ResultFields) -> list[str]:
    """Those whose settings differ along the curve."""
    points = [point.x for point in result.curve if point.x and is_reached(point)]
    return [name for name in result.start if len({x[name] for x in points}) > 1]


def is_reached(point: CurvePoint) -> bool:
    return point.verdict != "infeasible"


def trade_off(result: ResultFields, naming: Naming) -> Section:
    if (traded := result.trade_off) is None:
        return Section("Trade-off")
    name, rows = result.objective, []
    for point in result.curve:
        cells = "", "", "not reached"
        if is_reached(point) and name in point.outputs:
            cells = *naming.estimate(name, point.outputs[name]), point.verdict
        rows.append([naming.demand(traded.output, traded.sense, point.level), *cells])
    interval = f"{format_confidence(result.confidence)} interval"
    header = [naming.label(traded.output), naming.label(name), interval, "verdict"]
    return Section("Trade-off", [header, *rows])


def settings_along(result: ResultFields, naming: Naming) -> Section:
    if (traded := result.trade_off) is None or not (moving := moving_inputs(result)):
        return Section(_ALONG)
    shown = moving[:_MOST_SETTINGS]
    rows = [
        [
            naming.amount(traded.output, point.level),
            *(naming.setting(n, x[n], _DIGITS) for n in shown),
        ]
        for point in result.curve
        if is_reached(point) and (x := point.x)
    ]
    sentences = ["The study's result.json has all the settings at each level."] * (moving != shown)
    return Section(_ALONG, [[*map(naming.label, [traded.output, *shown])], *rows], sentences)
