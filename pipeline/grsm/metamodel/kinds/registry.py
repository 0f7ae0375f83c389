"""Which kind of output a criterion has. The runs show it."""

from grsm.metamodel.kinds.base import OutputKind, Sample
from grsm.metamodel.kinds.event import Event
from grsm.metamodel.kinds.exact import Exact
from grsm.metamodel.kinds.floored import Floored
from grsm.metamodel.kinds.noisy import Noisy
from grsm.metamodel.kinds.quantile import Quantile
from grsm.problem.history import History
from grsm.problem.problem import Problem

KINDS: tuple[type[OutputKind], ...] = (
    Quantile,
    Floored,
    Event,
    Exact,
    Noisy,
)
"""The kinds in the order in which they are tried. The last recognises any runs."""


def kind_of(sample: Sample) -> OutputKind:
    return next(found for kind in KINDS if (found := kind.recognise(sample)) is not None)


def samples_of(problem: Problem, runs: History) -> list[Sample]:
    """A sample for each criterion. The `runs` succeeded, and none repeats a seed at its point."""
    pairs = zip(problem.criteria, runs.y.T, strict=True)
    return [Sample.of(problem, criterion, runs, y) for criterion, y in pairs]
