"""A calibration in words: whether the model reproduces the observations, and where it misses."""

from grsm.report.summary.digits import counted, format_confidence, format_digits
from grsm.report.summary.layout import Section
from grsm.report.summary.naming import Naming
from grsm.result.fields import Interval, ResultFields

_TITLE = "Observed and simulated"
_MOST_TARGETS = 8


def agreement(result: ResultFields, naming: Naming) -> Section:
    if (match := result.match) is None:
        return Section(_TITLE)
    worst = sorted(match.targets, key=lambda name: -abs(match.targets[name].miss))[:_MOST_TARGETS]
    rows = [
        [
            naming.label(name),
            naming.rounded(name, target.observed, 6),
            naming.measured(name, target.estimate, target.sd),
            f"{target.miss:+z.1f} sd",
        ]
        for name, target in match.targets.items()
        if name in worst
    ]
    sentences = []
    if len(worst) < len(match.targets):
        sentences.append(f"These are the largest misses of {counted(len(match.targets), 'value')}.")
    return Section(
        _TITLE, [["output", "observed", "simulated", "miss"], *rows], [*sentences, _test(result)]
    )


def _test(result: ResultFields) -> str:
    assert result.match is not None
    if (p_value := result.match.p_value) is None:
        return "The runs are too few to test whether the model can reproduce the observations."
    if not result.match.statistic:
        return "The inputs can reproduce any such observations, so these do not test the model."
    chance = "p below 0.001" if p_value < 0.001 else f"p = {format_digits(p_value, 2)}"
    if not result.match.rejected:
        return f"The misses are no larger than the observations' own errors explain ({chance})."
    return (
        f"The model cannot reproduce the observations ({chance}): it lacks something, an input's "
        "range or a limit is too narrow, an sd is too small, or a better fit lies far from here. "
        "The inputs' intervals assume a right model."
    )


def interval_column(result: ResultFields, naming: Naming) -> list[str]:
    """For the table of settings: a header, and each calibrated input's interval."""
    cells = (_ends(name, result.input_intervals.get(name), naming) for name in result.x or {})
    return [f"{format_confidence(result.confidence)} interval", *cells]


def _ends(name: str, interval: Interval | None, naming: Naming) -> str:
    if interval is None:
        return ""
    low, high = interval.low, interval.high
    if low is not None and high is not None:
        return naming.span(name, interval.mean, low, high)
    if (end := high if low is None else low) is None:
        return "anywhere in its range"
    side = "at most" if low is None else "at least"
    if name in naming.kinds:  # in steps, which must not be rounded
        return f"{side} {naming.setting(name, end)}"
    return f"{side} {naming.measured(name, end, abs(end - interval.mean))}"
