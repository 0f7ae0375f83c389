"""Which class serves each `method:` of the study file."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from grsm.methods.adaptive.method import Adaptive
from grsm.methods.base import Method
from grsm.methods.classic.asa import Asa
from grsm.methods.classic.grsm import Grsm
from grsm.methods.classic.rsm import Rsm
from grsm.methods.on_quantiles import with_quantiles
from grsm.methods.race.method import Race
from grsm.methods.verify import Verify
from grsm.problem.problem import Problem

METHODS: dict[str, Callable[[Problem], Method[Any]]] = {
    "adaptive": partial(with_quantiles, Adaptive),
    "grsm": Grsm,
    "asa": Asa,
    "rsm": Rsm,
}


def method_for(problem: Problem, at: Mapping[str, Any] | None) -> Method[Any]:
    """The study's method; but `Verify` for a point `at`, and a `Race` for starts or choices."""
    study = problem.study
    if at is not None:
        return with_quantiles(partial(Verify, at=at), problem)
    if study.method.name == "adaptive" and (study.starts > 1 or problem.space.domain.choices):
        return Race(problem)
    return METHODS[study.method.name](problem)
