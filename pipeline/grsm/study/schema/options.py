"""The `method:` key of a study: each method's name and options."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class Section(BaseModel):
    """A part of the study file: immutable, and with no room for a misspelt key."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class AdaptiveOptions(Section):
    """GRSM with a trust region and a fit to all runs. It serves every study."""

    name: Literal["adaptive"] = "adaptive"


class CompareOptions(Section):
    """No search: the budget goes to the study's plans, to name the best of them."""

    name: Literal["compare"] = "compare"


class ClassicOptions(Section):
    """What the methods of the papers share."""

    local_area: float = Field(default=0.1, gt=0, le=1)
    """The side of the first local design, as a share of each input's range."""


class GrsmOptions(ClassicOptions):
    """Angün's affine-scaling search. It needs a feasible start."""

    name: Literal["grsm"] = "grsm"
    line_search: Literal["ratio", "paired_t"] = "ratio"
    """How a candidate is judged: by ratios from one run, or by t tests on paired replications."""
    deterministic: bool = False
    """For a model without noise: no replications and no statistical tests."""
    kkt_test: Literal["wald", "bootstrap"] = "wald"
    """The test of the optimality conditions."""
    kkt_design: Literal["resolution_three", "central_composite"] = "resolution_three"
    """The design of that test, to which a plane or a quadratic is fitted."""
    variances: Literal["equal", "unequal"] = "equal"
    """Whether that test pools the noise of its design points."""

    @model_validator(mode="after")
    def _tests_need_noise(self) -> Self:
        for option in ("line_search", "kkt_test", "variances"):
            value = getattr(self, option)
            if self.deterministic and value != type(self).model_fields[option].default:
                raise ValueError(f"`{option}: {value}` needs noise; drop it or `deterministic`")
        return self


class AsaOptions(ClassicOptions):
    """Adapted steepest ascent. It takes no constraints on outputs."""

    name: Literal["asa"] = "asa"
    direction: Literal["adapted", "steepest"] = "adapted"
    """Whether the gradient is adapted for its covariance."""
    allocation: Literal["equal", "two_stage"] = "equal"
    """Whether a first stage decides where the rest of a design's runs go."""
    replications: int = Field(default=4, ge=2)
    """The runs of the first local design, for each of its points."""
    step_alpha: float = Field(default=0.05, gt=0, lt=0.5)
    """A step optimises the 1 − step_alpha confidence bound; a larger value makes it longer."""


class RsmOptions(ClassicOptions):
    """Classic response surface methodology. It takes no constraints on outputs."""

    name: Literal["rsm"] = "rsm"
    restarts: int = Field(default=0, ge=0)
    """Further local searches from elsewhere in the box, as far as the budget allows."""


MethodOptions = Annotated[
    AdaptiveOptions | CompareOptions | GrsmOptions | AsaOptions | RsmOptions,
    Field(discriminator="name"),
]
