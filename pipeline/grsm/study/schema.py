"""The study: what to vary, what to minimise, within which limits and budget."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import field_validator

from grsm.errors import StudyError
from grsm.study.constraints import Constraint, parse_constraint
from grsm.study.options import AdaptiveOptions, MethodOptions, Section


class Input(Section):
    low: float
    high: float
    start: float | None = None
    integer: bool = False
    log: bool = False


class Resources(Section):
    cpus: float = 1
    gpus: float = 0
    memory: int | None = None
    custom: dict[str, float] = {}


class Simulator(Section):
    python: str | Callable[..., Any] | None = None
    command: str | list[str] | None = None
    args: dict[str, Any] = {}
    timeout: float | None = None
    retries: int = 0
    resources: Resources = Resources()


class Study(Section):
    name: str = "study"
    simulator: Simulator | None = None
    inputs: dict[str, Input]
    minimize: str | None = None
    maximize: str | None = None
    subject_to: list[str] = []
    budget: int
    batch: int | None = None
    seed: int = 0
    method: MethodOptions = AdaptiveOptions()
    confidence: float = 0.95
    tolerance: float | None = None
    data: str | None = None
    _folder: Path | None = None
    _path: Path | None = None

    @field_validator("method", mode="before")
    @classmethod
    def _bare_name(cls, value: object) -> object:
        return {"name": value} if isinstance(value, str) else value

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read and validate a study file."""
        from ruamel.yaml import YAML

        self = cls.from_dict(YAML(typ="safe").load(Path(path)), Path(path).parent)
        self._path = Path(path).absolute()
        return self

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any], folder: str | Path | None = None) -> Self:
        """Validate settings laid out as in a study file; paths are relative to `folder`."""
        self = cls.model_validate(settings)
        self._folder = Path(folder or ".").absolute()
        return self

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON values, which `from_dict` reads back."""
        return self.model_dump(mode="json")

    def replace(self, **changes: Any) -> Self:
        """A validated copy with other values for some top-level keys."""
        return self.from_dict({**self.model_dump(), **changes}, self.folder)

    def error(self, key: tuple[str | int, ...], message: str) -> StudyError:
        """An error about `key`, such as ``("subject_to", 0)``, that names its file and line."""
        return StudyError(f"{'.'.join(map(str, key))}: {message}")

    def require_outputs(self, returned: list[str]) -> None:
        """Raise if the study names an output that is not among those the model `returned`."""
        for name in self.outputs:
            if name not in returned:
                raise self.error(("subject_to",), f"the model returns no {name}")

    @property
    def folder(self) -> Path:
        """The folder that the study's paths are relative to."""
        return self._folder or Path.cwd()

    @property
    def path(self) -> Path | None:
        return self._path

    @property
    def objective(self) -> str:
        return self.minimize or self.maximize or ""

    @property
    def output_constraints(self) -> list[Constraint]:
        """Constraints on an expected output. Each has exactly one term."""
        parsed = map(parse_constraint, self.subject_to)
        return [c for c in parsed if not c.terms.keys() <= self.inputs.keys()]

    @property
    def input_constraints(self) -> list[Constraint]:
        parsed = map(parse_constraint, self.subject_to)
        return [c for c in parsed if c.terms.keys() <= self.inputs.keys()]

    @property
    def outputs(self) -> list[str]:
        """The outputs that every replication must return, the objective first."""
        constrained = (name for c in self.output_constraints for name in c.terms)
        return list(dict.fromkeys([self.objective, *constrained]))
