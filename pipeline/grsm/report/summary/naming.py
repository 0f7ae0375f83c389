"""Inputs, outputs and their numbers as people read them: with labels, units and prefixes."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from grsm.arrays import Floats
from grsm.report.summary.digits import format_digits, format_interval, format_number
from grsm.report.summary.prefixes import PERCENT, Scale, scale_for
from grsm.result.description import descriptive_fields
from grsm.result.fields import Bounds, Interval, Kind, ResultFields
from grsm.study.formula.parser import Comparison, parse_comparisons
from grsm.study.schema.inputs import text_of
from grsm.study.study import Study
from grsm_tasks.series import series_of

_EXACT = 15  # digits
_ALL_BUT_EXACT = 1e-9  # an interval's width, as a share of its mean
_FINEST_SHARE = 1e-5  # nearer to 0 or 1, a share's digits come from the fit's tail, not from runs
_SIDES = {"<=": "at most", ">=": "at least", "<": "below", ">": "above", "==": "exactly"}
_MIRRORED = str.maketrans("<>", "><")


@dataclass(frozen=True)
class Naming:
    labels: Mapping[str, str]
    units: Mapping[str, str]
    kinds: Mapping[str, Kind]
    bounds: Mapping[str, Bounds]

    @classmethod
    def of(cls, source: ResultFields | Study) -> Self:
        fields = descriptive_fields(source) if isinstance(source, Study) else dict(source)
        return cls(
            fields["labels"], fields["units"], fields["kinds"], fields.get("output_bounds", {})
        )

    @cached_property
    def _uses(self) -> Counter[str]:
        return Counter(self.labels.values())

    def series_of(self, name: str) -> str:
        """The series that this is a value of; any other name itself."""
        return series_of(name) if self.kinds.get(series_of(name)) == "series" else name

    def unit(self, name: str) -> str:
        return self.units.get(self.series_of(name), "")

    def is_statistic(self, name: str) -> bool:
        """Whether it is a figure of many runs, and so no average."""
        return self.kinds.get(name) == "statistic"

    def is_share(self, name: str) -> bool:
        return self.kinds.get(name) == "share"

    def label(self, name: str) -> str:
        """Where two have the same label, their names tell them apart."""
        if label := self.labels.get(name):
            return self.label_and_name(name) if self._uses[label] > 1 else label
        if (series := self.series_of(name)) in self.labels:
            return self.label(series) + name.removeprefix(series)
        return f"runs with {event}" if (event := self.event(name)) else name

    def event(self, name: str) -> str | None:
        """What stands inside a ``P(...)`` that has no name of its own."""
        is_bare = self.is_share(name) and name.startswith("P(") and name not in self.labels
        if not (is_bare and name.endswith(")")):
            return None
        text = name[2:-1].strip()
        try:
            bounds = _bounds_on_one_name(parse_comparisons(text))
        except ValueError:  # an output that is declared under such a name
            return text
        if not (bounds and self._says_more(bounds[0][0])):
            return text
        demands = " and ".join(self.demand(*bound) for bound in bounds)
        return f"{self.label(bounds[0][0])} {demands}"

    def _says_more(self, name: str) -> bool:
        """Whether it has a label or a unit."""
        return self.label(name) != name or bool(self.unit(name))

    def label_and_name(self, name: str) -> str:
        """For an input, which the reader must find again in the model."""
        label = self.labels.get(name, name)
        return label if label.casefold() == name.casefold() else f"{label} ({name})"

    def heading(self, name: str) -> str:
        """For a column of numbers in the study's own unit."""
        unit = self.unit(name)
        return f"{self.label(name)} ({unit})" if unit else self.label(name)

    def scale(self, name: str, value: float) -> Scale:
        return PERCENT if self.is_share(name) else scale_for(self.unit(name), value)

    def possible(self, name: str, values: Floats) -> Floats:
        """A band ends where the output does, as a share at 0 and at 1."""
        low, high = (0, 1) if self.is_share(name) else self.bounds.get(name, (None, None))
        return np.clip(values, -np.inf if low is None else low, np.inf if high is None else high)

    def amount(self, name: str, value: float, shown: Callable[[float], str] = format_digits) -> str:
        scale = self.scale(name, value)
        return scale.after(shown(scale(value)))

    def rounded(self, name: str, value: float, digits: int) -> str:
        return self.amount(name, value, lambda scaled: format_digits(scaled, digits))

    def measured(self, name: str, value: float, uncertainty: float | None = None) -> str:
        """To the second digit of the `uncertainty`."""
        scale = self.scale(name, max(abs(value), uncertainty or 0))
        return scale.after(format_number(scale(value), uncertainty and scale(uncertainty)))

    def span(self, name: str, value: float, low: float, high: float) -> str:
        """An input's settings from `low` to `high`. Those in steps are not rounded."""
        if name not in self.kinds:
            return self.estimate(name, Interval(mean=value, low=low, high=high))[1]
        ends = (self.setting(name, end) for end in (low, high))
        return "only this" if low == high else " to ".join(ends)

    def estimate(self, name: str, interval: Interval) -> tuple[str, str]:
        """The mean and the interval's ends, all to the same decimal place."""
        mean, low, high = interval.mean, interval.low, interval.high
        if low is None or high is None:
            return self.measured(name, mean), "too few runs"
        if high - low <= _ALL_BUT_EXACT * abs(mean):
            return self.rounded(name, mean, 9), "all but exact"
        if self.is_share(name) and low >= 1 - _FINEST_SHARE:
            least = format_digits(PERCENT(1 - _FINEST_SHARE))
            return f"over {least}%", f"{least} to 100%"
        if self.is_share(name) and high <= _FINEST_SHARE:
            most = format_digits(PERCENT(_FINEST_SHARE))
            return f"under {most}%", f"0 to {most}%"
        scale = self.scale(name, max(abs(mean), (high - low) / 2))
        middle, *ends = format_interval(scale(mean), scale(low), scale(high))
        return scale.after(middle), scale.after(" to ".join(ends))

    def setting(self, name: str, value: Any, digits: int = _EXACT) -> str:
        """An input's value. Only one from a plain range is rounded, as others would be invalid."""
        if isinstance(value, str | bool):
            return text_of(value)
        if isinstance(value, int) and self.scale(name, value).size == 1:
            return self.amount(name, value, str)
        exact = name in self.kinds or isinstance(value, int)
        return self.rounded(name, value, _EXACT if exact else digits)

    def settings(self, x: Mapping[str, Any], digits: int = _EXACT) -> list[str]:
        """Each as ``Green time = 42 s``. Choices come first, as they tell points apart best."""
        names = sorted(x, key=lambda name: self.kinds.get(name) != "choice")
        return [f"{self.label(name)} = {self.setting(name, x[name], digits)}" for name in names]

    def demand(self, name: str, sense: str, limit: float) -> str:
        """``at most 15 s``."""
        return f"{_SIDES[sense]} {self.amount(name, limit)}"

    def limit(self, text: str, name: str, sense: str, limit: float) -> str:
        """A limit on one name: as it is written, unless a label or a unit says more."""
        if not self._says_more(name):
            return text
        demand, event = self.demand(name, sense, limit), self.event(name)
        return f"{event} in {demand} of runs" if event else f"{self.label(name)} {demand}"


def _bounds_on_one_name(comparisons: list[Comparison]) -> list[tuple[str, str, float]]:
    """Each as a name, a sense and a number; none if they compare anything else."""
    bounds = []
    for left, sense, right in comparisons:
        if isinstance(left.formula, float):
            left, sense, right = right, sense.translate(_MIRRORED), left
        if not (isinstance(left.formula, str) and isinstance(right.formula, float)):
            return []
        bounds.append((left.formula, sense, right.formula))
    return bounds if len({name for name, _, _ in bounds}) == 1 else []
