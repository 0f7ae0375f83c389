"""Which kind of output a criterion has. The runs show it."""

from pkgutil import resolve_name

from grsm.metamodel.kinds.base import OutputKind, Sample
from grsm.problem.history import History
from grsm.problem.problem import Problem

_NAMES = (
    "calibration:ExactCalibration",
    "calibration:Calibration",
    "statistic:Statistics",
    "quantile:Quantile",
    "floored:Floored",
    "event:Event",
    "exact:Exact",
    "share:Share",
    "excess:Excess",
    "noisy:Noisy",
)
"""Each kind's file in this folder and its class, in the order in which they are tried. The last
recognises any runs."""

KINDS: tuple[type[OutputKind], ...] = tuple(resolve_name(f"{__package__}.{n}") for n in _NAMES)


def kind_of(sample: Sample) -> OutputKind:
    return next(found for kind in KINDS if (found := kind.recognise(sample)) is not None)


def samples_of(problem: Problem, runs: History) -> list[Sample]:
    """A sample for each criterion. The `runs` succeeded, and none repeats a seed at its point."""
    pairs = zip(problem.criteria, runs.y.T, strict=True)
    return [Sample.of(problem, criterion, runs, y) for criterion, y in pairs]
