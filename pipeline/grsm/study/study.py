"""The study: what to vary, what to minimise, within which limits and budget."""

import os
from collections.abc import Collection, Container, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from grsm.errors import StudyError
from grsm.study.formula.constraints import Constraint
from grsm.study.limits import (
    MAX_BUDGET,
    MAX_CONSTRAINTS,
    MAX_DESCRIPTION_CHARACTERS,
    MAX_INPUTS,
    MAX_NAME_CHARACTERS,
    MAX_SEARCHES,
    MAX_TIME_LIMIT,
    MIN_TIME_LIMIT,
)
from grsm.study.loading.locations import Key, Locations, SettingError
from grsm.study.loading.quantities import Duration, Number, Tolerance, Whole
from grsm.study.loading.validation_errors import describe_errors
from grsm.study.loading.yaml_file import read_study_file
from grsm.study.objections import (
    against_classic,
    against_decisions,
    barely_in_reach,
    out_of_reach,
    too_few_to_compare,
)
from grsm.study.observed_files import with_values_read
from grsm.study.plans import read_plans
from grsm.study.schema.inputs import Input
from grsm.study.schema.observations import Observation
from grsm.study.schema.options import (
    AdaptiveOptions,
    ClassicOptions,
    CompareOptions,
    MethodOptions,
    Section,
)
from grsm.study.schema.outputs import Output
from grsm.study.schema.simulator import PathText, Simulator
from grsm.study.schema.trade_off import TradeOff
from grsm.study.statement.ambiguity import Interpretation, interpret
from grsm.study.statement.consistency import (
    check_searches,
)
from grsm.study.statement.statement import Statement
from grsm.study.traded_limit import TradedLimit, traded_limit
from grsm_tasks.limits import MAX_RETURNED_OUTPUTS
from grsm_tasks.paths import with_home
from grsm_tasks.reading.text import is_plain

_LEAST_WAVES = 6  # of runs in a budget: with fewer, a search would have too few chances to learn


def _without_backticks(value: Any) -> Any:
    return value.strip().removeprefix("`").removesuffix("`") if isinstance(value, str) else value


_OutputName = Annotated[str, BeforeValidator(_without_backticks)]
_PLANS = {
    "type": ["object", "string", "null"],
    "additionalProperties": {"type": ["object", "string", "null"]},
}


class Study(Section):
    """What to vary and to optimise, within which limits and budget."""

    model_config = ConfigDict(serialize_by_alias=True)

    name: str = "study"
    """Names the study's folder and its MLflow run; by default, the file's name."""
    description: str | None = Field(default=None, max_length=MAX_DESCRIPTION_CHARACTERS)
    """What the study is about, for the report."""
    simulator: Simulator | None = None
    """The model to run."""
    inputs: dict[str, Input]
    """The settings to optimise, by name."""
    declared_outputs: dict[str, Output] | None = Field(
        default=None, alias="outputs", max_length=MAX_RETURNED_OUTPUTS
    )
    """Where outputs come from, and their labels. Only these and those in use are then kept."""
    minimize: _OutputName | None = None
    """The output whose expected value is to be least."""
    maximize: _OutputName | None = None
    """The output whose expected value is to be greatest."""
    match: dict[str, Observation] | None = Field(default=None, min_length=1)
    """Observations of outputs, which the inputs are calibrated to. It stands for minimize."""
    subject_to: list[Annotated[str, AfterValidator(str.strip)]] = Field(default=[])
    """Limits on outputs (fill_rate >= 0.9, P(wait <= 15) >= 0.95) or on inputs (s + q <= 2400)."""
    plans: Annotated[dict[str, dict[str, Any]] | None, WithJsonSchema(_PLANS)] = None
    """Settings to compare with, by name, as in today: {staff: 14}; or a table of them."""
    trade_off: TradeOff | None = None
    """A second output: the objective is optimised at each of several levels of it."""
    budget: Whole = Field(ge=1, le=MAX_BUDGET)
    """The most replications to run, failed ones included. It is optional with a time_limit."""
    time_limit: Duration | None = None
    """The longest that the study may run, over all resumes, such as 8h."""
    overlap: bool | None = None
    """Keep every worker busy; the answer then depends on timing. By default, with a time_limit."""
    batch: Whole | None = Field(default=None, ge=1, le=MAX_BUDGET)
    """Replications a round, which run in parallel."""
    seed: Whole = Field(default=0, ge=0, le=2**63 - 1)
    """Every replication's seed follows from this one."""
    common_seeds: bool = True
    """Whether points share seeds, as far as that is seen to help."""
    method: MethodOptions = AdaptiveOptions()
    """A method's name, or its name and options."""
    confidence: Number = Field(default=0.95, gt=0.5, lt=1)
    """Of the verdict and the intervals."""
    tolerance: Tolerance = None
    """Stop once provably this close to the optimum: in the objective's units, or 1% of it."""
    starts: Whole = Field(default=1, ge=1, le=MAX_SEARCHES)
    """Look for a better optimum from this many places."""
    data: PathText | None = None
    """Earlier runs to start from: a CSV, TSV, Parquet or .xlsx file, or a study's folder."""

    _locations: Locations = PrivateAttr(default_factory=Locations)
    _interpretation: Interpretation = PrivateAttr()
    _traded: TradedLimit | None = PrivateAttr(default=None)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read and validate a study file."""
        file = Path(with_home(path))
        settings, locations = read_study_file(file)
        if isinstance(settings, dict) and settings.get("name") is None:
            settings["name"] = file.stem if is_plain(file.stem) else "study"
        return cls._validated(settings, locations)

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any], folder: str | Path | None = None) -> Self:
        """Validate settings laid out as in a study file; paths are relative to `folder`."""
        return cls._validated(settings, Locations(Path(folder or os.curdir).absolute()))

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON values, which `from_dict` reads back. A callable is only named."""
        settings = self.model_dump(mode="json")
        if self.simulator:  # pydantic's JSON would turn an infinite argument into null
            settings["simulator"]["args"] = deepcopy(self.simulator.args)
        return settings

    def replace(self, **changes: Any) -> Self:
        """A validated copy with other values for some top-level keys."""
        keys = {type(self).model_fields[name].alias or name: value for name, value in self}
        return self._validated(keys | changes, self._locations.without(changes))

    def error(self, key: Key, message: str) -> StudyError:
        """An error about `key`, such as ``("subject_to", 0)``, that names its file and line."""
        return StudyError(self._locations.describe(self._as_written(key), message))

    def given(self, returned: Container[str] = (), at: Mapping[str, Any] | None = None) -> Self:
        """The study as it reads for a model that has `returned` these outputs.

        `at` is the point to verify, if there is one. If nothing changes, this is the same object.
        """
        if (interpretation := self._interpretation.given(returned, at)) is self._interpretation:
            return self
        study = self.model_copy()
        study._interpretation = interpretation
        return study

    def comparing(self, plans: dict[str, dict[str, Any]]) -> Self:
        """The study as it reads now, but as a comparison of these `plans`. They are not checked."""
        return self.model_copy(update={"method": CompareOptions(), "plans": plans})

    def require_outputs(self, returned: Sequence[str]) -> None:
        """Raise if the study names an output that is not among those the model `returned`."""
        try:
            self._interpretation.check_returned(returned)
        except SettingError as error:
            raise self.error(error.key, str(error)) from None

    def require_fitting_series(self) -> None:
        """Raise if the series that the model has returned do not suit the study."""
        if error := self._interpretation.series_error:
            raise self.error(*error)

    def require_assumed_outputs(self, returned: Collection[str]) -> None:
        """Raise if the study is valid only with an output that is not among those `returned`."""
        try:
            self._interpretation.check_assumed(returned)
        except SettingError as error:
            raise self.error(error.key, str(error)) from None

    @property
    def statement(self) -> Statement:
        """Its inputs, outputs and constraints, parsed and checked against each other."""
        return self._interpretation.statement

    @property
    def sufficient_outputs(self) -> list[list[str]]:
        """Sets of outputs, any one of which makes a run a success. The required ones are first."""
        return [self.statement.required, *self._interpretation.alternatives]

    @property
    def warnings(self) -> list[str]:
        """What the user should hear before any run, each with its file and line."""
        found = [*self._interpretation.warnings(), *barely_in_reach(self.statement, self.budget)]
        if self.plans and self.method.name == "adaptive":
            found += too_few_to_compare(len(self.plans), self.budget)
        return [self._locations.describe(self._as_written(key), text) for key, text in found]

    @property
    def path(self) -> Path | None:
        """The study's file, if it was loaded from one."""
        return self._locations.file and self._locations.folder / self._locations.file.name

    @property
    def folder(self) -> Path:
        """The folder that the study's paths are relative to."""
        return self._locations.folder

    @property
    def has_budget(self) -> bool:
        """False if only its time limit ends it."""
        return self.time_limit is None or self.budget < MAX_BUDGET

    @property
    def is_classic(self) -> bool:
        """Whether its method is one of the papers', which follow a fixed order of stages."""
        return isinstance(self.method, ClassicOptions)

    @property
    def traded(self) -> TradedLimit | None:
        """The limit that its `trade_off` moves. A comparison leaves that key aside."""
        return self._traded

    @property
    def overlaps(self) -> bool:
        """Whether a round may start before the last has ended."""
        by_default = self.time_limit is not None and not self.is_classic
        return by_default if self.overlap is None else self.overlap

    @property
    def most_under_way(self) -> int:
        """With so many runs under way, a further round waits even where rounds overlap."""
        return max(self.budget // _LEAST_WAVES, 1)

    @property
    def objective(self) -> str:
        return self.statement.objective

    @property
    def output_constraints(self) -> list[Constraint]:
        """Constraints on an expected output. Each has exactly one term."""
        return list(self.statement.output_constraints)

    @property
    def input_constraints(self) -> list[Constraint]:
        return list(self.statement.input_constraints)

    @property
    def outputs(self) -> list[str]:
        """The objective, then the outputs that have limits."""
        return list(self.statement.outputs)

    @classmethod
    def _validated(cls, settings: Any, locations: Locations) -> Self:
        if not isinstance(settings, Mapping):
            message = (
                "a study has keys such as inputs, minimize and budget; `grsm init` writes one."
            )
            raise StudyError(locations.describe((), message))
        try:
            study = cls.model_validate(dict(settings), context=locations.folder)
        except ValidationError as error:
            raise StudyError(describe_errors(error, cls, settings, locations)) from None
        study._locations = locations
        return study

    @model_validator(mode="before")
    @classmethod
    def _budget_or_time_limit(cls, settings: Any) -> Any:
        timed = isinstance(settings, dict) and settings.get("time_limit") is not None
        if timed and settings.get("budget") is None:
            return settings | {"budget": MAX_BUDGET}
        return settings

    @field_validator("time_limit")
    @classmethod
    def _plausible_time_limit(cls, seconds: float | None) -> float | None:
        if seconds is not None and not MIN_TIME_LIMIT <= seconds <= MAX_TIME_LIMIT:
            raise ValueError(
                f"must be from {MIN_TIME_LIMIT} seconds to {MAX_TIME_LIMIT // 86_400} days, not "
                f"{seconds:g} seconds. Write it with its unit, like 30m or 8h."
            )
        return seconds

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

    @field_validator("match")
    @classmethod
    def _read_observations(
        cls, match: dict[str, Observation] | None, info: ValidationInfo
    ) -> dict[str, Observation] | None:
        declared, folder = info.data.get("declared_outputs") or {}, info.context or Path.cwd()
        return match and {
            name: with_values_read(name, own, declared.get(name, Output()).unit, folder)
            if own.file
            else own
            for name, own in match.items()
        }

    @field_validator("plans", mode="before")
    @classmethod
    def _read_plans(cls, plans: Any, info: ValidationInfo) -> Any:
        if plans is None or "inputs" not in info.data:  # then their own error is reported
            return None
        return read_plans(plans, info.data["inputs"], info.context or Path.cwd())

    @field_validator("method", mode="before")
    @classmethod
    def _named_method(cls, method: Any) -> Any:
        method = {"name": method} if isinstance(method, str) else method
        if isinstance(method, Mapping) and isinstance(name := method.get("name"), str):
            return {**method, "name": name.strip().lower()}
        return method

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.overlap and self.is_classic:
            raise SettingError(
                ("overlap",),
                f"method {self.method.name} needs each stage whole before it plans the next, so "
                "its rounds cannot overlap. Leave out overlap, or use `method: adaptive`.",
            )
        check_searches(self.inputs, self.starts)
        self._interpretation = self._interpreted()
        is_a_point = self.statement.region.domain.is_a_point
        decisions = self.method.name, bool(self.plans), bool(self.trade_off)
        if objection := against_decisions(*decisions, self.starts, is_a_point):
            raise objection
        if self.trade_off and self.method.name == "adaptive":
            self._traded = traded_limit(self.trade_off, self.statement)
            self._interpretation = self._interpreted()
        if self.is_classic:
            self._avoids(against_classic(self.statement, self.method.name))  # or the method refuses
        if not self._avoids(objection := out_of_reach(self.statement, self.budget)) and objection:
            raise objection
        return self

    def _interpreted(self) -> Interpretation:
        args = self.simulator.args if self.simulator and self.simulator.command else {}
        try:
            return interpret(
                tuple((name, spec, repr(spec.choices)) for name, spec in self.inputs.items()),
                tuple((self.declared_outputs or {}).items()),
                self.minimize,
                self.maximize,
                (*self.subject_to, *filter(None, [self._traded and self._traded.added])),
                tuple(sorted(args)),
                tuple((self.match or {}).items()),
            )
        except SettingError as error:
            raise SettingError(self._as_written(error.key), str(error)) from None

    def _as_written(self, key: Key) -> Key:
        """A line that was added to `subject_to` for a trade-off has its place there."""
        return ("trade_off",) if key == ("subject_to", len(self.subject_to)) else key

    def _avoids(self, objection: SettingError | None) -> bool:
        """Read as names the formulas that cause the `objection`, and say whether they can be."""
        before = self._interpretation
        self._interpretation = before.avoiding(objection) if objection else before
        return self._interpretation is not before
