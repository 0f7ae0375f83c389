"""A trade-off in words: the objective, the verdict and the settings at each level."""

from grsm.report.summary.digits import format_confidence
from grsm.report.summary.layout import Section
from grsm.report.summary.naming import Naming
from grsm.result.fields import CurvePoint, ResultFields

_MOST_SETTINGS = 4
_DIGITS = 4


def moving_inputs(result: ResultFields) -> list[str]:
    """Those whose settings differ along the curve."""
    points = [point.x for point in result.curve if point.x and is_reached(point)]
    return [name for name in result.start if len({x[name] for x in points}) > 1]


def is_reached(point: CurvePoint) -> bool:
    return point.verdict != "infeasible"


def trade_off(result: ResultFields, naming: Naming) -> Section:
    if (traded := result.trade_off) is None:
        return Section("Trade-off")
    name, moving, rows = result.objective, moving_inputs(result), []
    for point in result.curve:
        level = naming.demand(traded.output, traded.sense, point.level)
        if not (is_reached(point) and point.x and name in point.outputs):
            rows.append([f"{level}:", "", "", "not reached"])
            continue
        settings = naming.settings({n: point.x[n] for n in moving[:_MOST_SETTINGS]}, _DIGITS)
        where = f"{level}: {', '.join(settings)}"
        rows.append([where, *naming.estimate(name, point.outputs[name]), point.verdict])
    interval = f"{format_confidence(result.confidence)} interval"
    header = [naming.label(traded.output), naming.label(name), interval, "verdict"]
    rows = [[first.rstrip(": "), *rest] for first, *rest in rows]
    own = naming.demand(traded.output, traded.sense, traded.level)
    sentences = [f"The rest of this summary is for {naming.label(traded.output)} {own}."]
    if moving[_MOST_SETTINGS:]:
        sentences.append("The study's result.json has all the settings at each level.")
    return Section("Trade-off", [header, *rows], sentences)
