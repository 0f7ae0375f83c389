"""The `outputs:` key of a study: where each output comes from, and how it is shown."""

from typing import Any

from pydantic import field_validator, model_validator

from grsm.study.formula.parser import parse_formula
from grsm.study.labels import Labelled


class Output(Labelled):
    """A number that each run gives."""

    formula: str | None = None
    """Works it out from the run's other outputs and its inputs, as in cost + 20 * loss."""
    exact: bool = False
    """It has no noise. grsm finds that out by itself too."""

    @model_validator(mode="before")
    @classmethod
    def _may_be_empty(cls, value: Any) -> Any:
        return {} if value is None else value

    @field_validator("formula")
    @classmethod
    def _parsable(cls, text: str | None) -> str | None:
        if text is not None:
            parse_formula(text)
        return text and text.strip()
