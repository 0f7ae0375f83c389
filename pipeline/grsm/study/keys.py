"""The top-level keys of a study, each read and checked by itself."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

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
from grsm.study.loading.quantities import Duration, Number, Tolerance, Whole
from grsm.study.observed_files import with_values_read
from grsm.study.plans import read_plans
from grsm.study.schema.inputs import Input
from grsm.study.schema.observations import Observation
from grsm.study.schema.options import (
    AdaptiveOptions,
    MethodOptions,
    Section,
)
from grsm.study.schema.outputs import Output
from grsm.study.schema.simulator import PathText, Simulator
from grsm.study.schema.trade_off import TradeOff
from grsm_tasks.limits import MAX_RETURNED_OUTPUTS
from grsm_tasks.reading.text import is_plain


def _without_backticks(value: Any) -> Any:
    return value.strip().removeprefix("`").removesuffix("`") if isinstance(value, str) else value


_OutputName = Annotated[str, BeforeValidator(_without_backticks)]
_PLANS = {
    "type": ["object", "string", "null"],
    "additionalProperties": {"type": ["object", "string", "null"]},
}


class Keys(Section):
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
