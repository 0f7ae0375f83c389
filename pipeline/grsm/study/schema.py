"""The study: what to vary, what to minimise, within which limits and budget."""

import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)

from grsm.errors import StudyError
from grsm.study.complaints import describe_errors
from grsm.study.consistency import check_consistency, key_of_output
from grsm.study.constraints import Constraint, parse_constraint
from grsm.study.inputs import Input
from grsm.study.limits import MAX_BUDGET, MAX_CONSTRAINTS, MAX_INPUTS, MAX_NAME_CHARACTERS
from grsm.study.options import AdaptiveOptions, MethodOptions, Section
from grsm.study.quantities import Number, Whole
from grsm.study.simulator_section import PathText, Simulator
from grsm.study.source import Key, Source
from grsm.study.spelling import did_you_mean, listed
from grsm.study.yaml_file import read_study_file
from grsm_tasks.paths import with_home
from grsm_tasks.text import is_plain


def _parsable(text: str) -> str:
    parse_constraint(text)
    return text.strip()


def _without_backticks(value: Any) -> Any:
    return value.strip().removeprefix("`").removesuffix("`") if isinstance(value, str) else value


_OutputName = Annotated[str, BeforeValidator(_without_backticks)]


class Study(Section):
    """What to vary and to optimise, within which limits and budget."""

    name: str = "study"
    """Names the study's folder and its MLflow run; by default, the file's name."""
    simulator: Simulator | None = None
    """The model to run."""
    inputs: dict[str, Input]
    """The settings to optimise, by name."""
    minimize: _OutputName | None = None
    """The output whose expected value is to be least."""
    maximize: _OutputName | None = None
    """The output whose expected value is to be greatest."""
    subject_to: list[Annotated[str, AfterValidator(_parsable)]] = Field(default=[])
    """Limits on one expected output (fill_rate >= 0.9) or a sum of inputs (s + q <= 2400)."""
    budget: Whole = Field(ge=1, le=MAX_BUDGET)
    """The most replications to run, failed ones included."""
    batch: Whole | None = Field(default=None, ge=1, le=MAX_BUDGET)
    """Replications a round, which run in parallel."""
    seed: Whole = Field(default=0, ge=0, le=2**63 - 1)
    """Every replication's seed follows from this one."""
    method: MethodOptions = AdaptiveOptions()
    """A method's name, or its name and options."""
    confidence: Number = Field(default=0.95, gt=0.5, lt=1)
    """Of the verdict and the intervals."""
    tolerance: Number | None = Field(default=None, ge=0)
    """Stop once provably this close to the optimum, in the objective's units. 0 never does."""
    data: PathText | None = None
    """Earlier runs to start from: a CSV, TSV or Parquet file, or an earlier study's folder."""

    _source: Source = PrivateAttr(default_factory=Source)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read and validate a study file."""
        file = Path(with_home(path))
        settings, source = read_study_file(file)
        if isinstance(settings, dict) and settings.get("name") is None:
            settings["name"] = file.stem if is_plain(file.stem) else "study"
        return cls._validated(settings, source)

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any], folder: str | Path | None = None) -> Self:
        """Validate settings laid out as in a study file; paths are relative to `folder`."""
        return cls._validated(settings, Source(Path(folder or os.curdir).absolute()))

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON values, which `from_dict` reads back. A callable is only named."""
        settings = self.model_dump(mode="json")
        if self.simulator:  # pydantic's JSON would turn an infinite argument into null
            settings["simulator"]["args"] = deepcopy(self.simulator.args)
        return settings

    def replace(self, **changes: Any) -> Self:
        """A validated copy with other values for some top-level keys."""
        return self._validated(dict(self) | changes, self._source.without(changes))

    def error(self, key: Key, message: str) -> StudyError:
        """An error about `key`, such as ``("subject_to", 0)``, that names its file and line."""
        return StudyError(self._source.describe(key, message))

    def require_outputs(self, returned: Sequence[str]) -> None:
        """Raise if the study names an output that is not among those the model `returned`."""
        for name in self.outputs:
            if name not in returned:
                # A constraint on a misspelt input is taken for one on an output.
                inputs = [] if name == self.objective else list(self.inputs)
                unused = [other for other in returned if other not in self.outputs]
                raise self.error(
                    key_of_output(self, name),
                    f"the model returns no {name}.{did_you_mean(name, [*unused, *inputs])} "
                    f"It returns {listed(returned)}.",
                )

    @property
    def path(self) -> Path | None:
        """The study's file, if it was loaded from one."""
        return self._source.file and self._source.folder / self._source.file.name

    @property
    def folder(self) -> Path:
        """The folder that the study's paths are relative to."""
        return self._source.folder

    @property
    def objective(self) -> str:
        return self.minimize or self.maximize or ""

    @property
    def output_constraints(self) -> list[Constraint]:
        """Constraints on an expected output. Each has exactly one term."""
        return list(self._parsed.on_outputs)

    @property
    def input_constraints(self) -> list[Constraint]:
        return list(self._parsed.on_inputs)

    @property
    def outputs(self) -> list[str]:
        """The outputs that every replication must return, the objective first."""
        return list(self._parsed.outputs)

    @property
    def _parsed(self) -> "_Parsed":
        return _parse(self.objective, tuple(self.subject_to), tuple(self.inputs))

    @classmethod
    def _validated(cls, settings: Any, source: Source) -> Self:
        if not isinstance(settings, Mapping):
            message = (
                "a study has keys such as inputs, minimize and budget; `grsm init` writes one."
            )
            raise StudyError(source.describe((), message))
        try:
            study = cls.model_validate(dict(settings))
        except ValidationError as error:
            raise StudyError(describe_errors(error, cls, settings, source)) from None
        study._source = source
        return study

    @field_validator("name")
    @classmethod
    def _printable_name(cls, name: str) -> str:
        if not (name.strip() and is_plain(name) and len(name) <= MAX_NAME_CHARACTERS):
            raise ValueError(f"must be one line of 1 to {MAX_NAME_CHARACTERS} characters.")
        return name.strip()

    @field_validator("inputs", mode="before")
    @classmethod
    def _count_inputs(cls, inputs: Any) -> Any:
        if isinstance(inputs, Mapping) and len(inputs) > MAX_INPUTS:
            raise ValueError(f"a study is limited to {MAX_INPUTS} inputs; this has {len(inputs)}.")
        if inputs is None or inputs == {}:
            raise ValueError("a study needs an input, such as s: {low: 0, high: 10}.")
        return inputs

    @field_validator("subject_to", mode="before")
    @classmethod
    def _list_constraints(cls, texts: Any) -> Any:
        if isinstance(texts, list | tuple) and len(texts) > MAX_CONSTRAINTS:
            raise ValueError(f"a study is limited to {MAX_CONSTRAINTS:,} constraints.")
        return [] if texts is None else [texts] if isinstance(texts, str) else texts

    @field_validator("method", mode="before")
    @classmethod
    def _named_method(cls, method: Any) -> Any:
        method = {"name": method} if isinstance(method, str) else method
        if isinstance(method, Mapping) and isinstance(name := method.get("name"), str):
            return {**method, "name": name.strip().lower()}
        return method

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_consistency(self)
        return self


class _Parsed(NamedTuple):
    on_inputs: list[Constraint]
    on_outputs: list[Constraint]
    outputs: list[str]


@lru_cache(maxsize=32)
def _parse(objective: str, texts: tuple[str, ...], inputs: tuple[str, ...]) -> _Parsed:
    constraints = [parse_constraint(text) for text in texts]
    on_inputs = [c for c in constraints if c.terms.keys() <= set(inputs)]
    on_outputs = [c for c in constraints if not c.terms.keys() <= set(inputs)]
    constrained = (name for c in on_outputs for name in c.terms)
    return _Parsed(on_inputs, on_outputs, list(dict.fromkeys([objective, *constrained])))
