"""Which class serves each `method:` of the study file."""

from typing import Any

from grsm.methods.adaptive import Adaptive
from grsm.methods.base import Method

METHODS: dict[str, type[Method[Any]]] = {
    "adaptive": Adaptive,
}
