"""Find the best settings of an expensive, noisy simulation, and say how sure that is.

    study = grsm.Study.load("study.yaml")
    result = grsm.optimize(study)
    print(result.verdict, result.x)

The public names load on first use, so that ``grsm --help`` does not pay for Ray or SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from grsm.version import __version__ as __version__

if TYPE_CHECKING:
    from grsm.engine.record import Trial
    from grsm.errors import GrsmError, StudyError
    from grsm.report.result import Result
    from grsm.runtime.api import compare, optimize, resume, verify
    from grsm.runtime.ask_and_tell import Optimizer
    from grsm.study.study import Study

__all__ = [
    "GrsmError",
    "Optimizer",
    "Result",
    "Study",
    "StudyError",
    "Trial",
    "compare",
    "optimize",
    "resume",
    "verify",
]

_HOMES = {
    "GrsmError": "errors",
    "Optimizer": "runtime.ask_and_tell",
    "Result": "report.result",
    "Study": "study.study",
    "StudyError": "errors",
    "Trial": "engine.record",
    "compare": "runtime.api",
    "optimize": "runtime.api",
    "resume": "runtime.api",
    "verify": "runtime.api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'grsm' has no attribute {name!r}")
    return getattr(import_module(f"grsm.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
