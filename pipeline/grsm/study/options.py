"""The `method:` key of a study: each method's name and options."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A part of the study file: immutable, and with no room for a misspelt key."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class AdaptiveOptions(Section):
    """GRSM with a trust region and a fit to all runs. It serves every study."""

    name: Literal["adaptive"] = "adaptive"


class GrsmOptions(Section):
    """Angün's affine-scaling search. It needs a feasible start."""

    name: Literal["grsm"] = "grsm"


class AsaOptions(Section):
    """Adapted steepest ascent. It takes no constraints on outputs."""

    name: Literal["asa"] = "asa"


class RsmOptions(Section):
    """Classic response surface methodology. It takes no constraints on outputs."""

    name: Literal["rsm"] = "rsm"


MethodOptions = Annotated[
    AdaptiveOptions | GrsmOptions | AsaOptions | RsmOptions, Field(discriminator="name")
]
