"""The base of every record that is stored."""

from pydantic import BaseModel, ConfigDict


class Frozen(BaseModel):
    """An immutable record that is stored as JSON. A number that is not finite is stored as null."""

    model_config = ConfigDict(frozen=True)
