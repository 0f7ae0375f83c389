"""The `outputs:` key of a study: where each output comes from, and how it is shown."""

import re
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from grsm.study.formula.parser import names_read_otherwise, parse_formula
from grsm.study.limits import MAX_FORMULA_CHARACTERS
from grsm.study.loading.locations import SettingError
from grsm.study.loading.quantities import Whole
from grsm.study.schema.labels import Labelled
from grsm.study.schema.simulator import PathText
from grsm_tasks.outputs import patterns
from grsm_tasks.outputs.series import REDUCTIONS
from grsm_tasks.paths import is_inside
from grsm_tasks.reading.prefixes import Convention
from grsm_tasks.reading.spelling import did_you_mean
from grsm_tasks.spec import SELECTORS, Source

_PERCENTILE = re.compile(r"p(?:100|[0-9]{1,2}(?:\.[0-9]{1,6})?)")
_Selector = Annotated[str, Field(min_length=1, max_length=MAX_FORMULA_CHARACTERS)]


def _column(value: Any) -> str | int | None:
    if value is None or (isinstance(value, str) and value.strip()):
        return value and value.strip()
    if type(value) is not int or value < 1:
        raise ValueError("give a column's heading, in quotes if need be, or its place from 1.")
    return value


class Output(Labelled):
    """A number or a series that each run gives, or a statistic of the runs."""

    file: PathText | None = None
    """For a command: the file that it writes this to. Alone, the output is found by its name."""
    xpath: _Selector | None = None
    """Where it is in an XML file, as in //trips/@timeLoss."""
    path: _Selector | None = None
    """Where it is in a JSON file, as in totals.cost or days[*].wait."""
    column: Annotated[
        str | int | None, PlainValidator(_column, json_schema_input_type=str | int | None)
    ] = None
    """Its column in a table: the heading, or the place from 1."""
    pattern: _Selector | None = None
    """A regular expression with one group, sought in the file or in what the program prints."""
    skip: Whole = Field(default=0, ge=0)
    """How many of the first values to leave out, as for a warm-up."""
    reduce: str | None = None
    """Makes one number of several: first, last, min, max, sum, mean, median, p95; or none."""
    prefixes: Convention | None = None
    """How the program means a letter after a number: M is mega in si, and milli in spice."""
    formula: str | None = None
    """Works it out from other outputs and inputs, as in cost + 20 * loss, or sd(wait)."""
    exact: bool = False
    """It has no noise. grsm finds that out by itself too."""

    @property
    def source(self) -> Source:
        return Source(**{field.name: getattr(self, field.name) for field in fields(Source)})

    @model_validator(mode="before")
    @classmethod
    def _may_be_empty(cls, value: Any) -> Any:
        return {} if value is None else value

    @field_validator("formula")
    @classmethod
    def _parsable(cls, text: str | None) -> str | None:
        if text is not None:
            parse_formula(text, names_read_otherwise(text, ()))  # the statement checks the rest
        return text and text.strip()

    @field_validator("xpath")
    @classmethod
    def _valid_xpath(cls, text: str | None) -> str | None:
        if text is not None:
            from grsm_tasks.reading import xml_file

            xml_file.compiled(text)
        return text and text.strip()

    @field_validator("pattern")
    @classmethod
    def _valid_pattern(cls, text: str | None) -> str | None:
        if text is not None:
            patterns.compiled(text)
        return text

    @field_validator("reduce")
    @classmethod
    def _known_reduction(cls, text: str | None) -> str | None:
        name = text and text.strip().lower()
        if name is not None and name not in REDUCTIONS and not _PERCENTILE.fullmatch(name):
            choices = f"{', '.join(REDUCTIONS)}, or a percentile like p95"
            raise ValueError(f"must be one of {choices}.{did_you_mean(name, REDUCTIONS)}")
        return name

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        given = [key for key in ("formula", *SELECTORS) if getattr(self, key) is not None]
        if len(given) > 1:
            raise SettingError((given[1],), f"an output has {given[0]} or {given[1]}, not both.")
        if self.formula and (self.file or self.prefixes):
            key = "file" if self.file else "prefixes"
            raise SettingError((key,), f"a formula is worked out, not read, so it has no {key}.")
        if given and given[0] not in ("formula", "pattern") and not self.file:
            raise SettingError((given[0],), "name the file too, with file:.")
        if (self.skip or self.reduce not in (None, "none")) and not self.source.kind:
            key = "skip" if self.skip else "reduce"
            raise SettingError((key,), f"this needs one of {', '.join(SELECTORS)}.")
        if self.file and not is_inside(Path(self.file)):
            message = "must be a relative path without .., as each run has a folder of its own."
            raise SettingError(("file",), f"{self.file} {message}")
        return self
