"""Which class serves each `method:` of the study file."""

from typing import Any

from grsm.methods.adaptive.method import Adaptive
from grsm.methods.base import Method
from grsm.methods.classic.asa import Asa
from grsm.methods.classic.grsm import Grsm
from grsm.methods.classic.rsm import Rsm

METHODS: dict[str, type[Method[Any]]] = {
    "adaptive": Adaptive,
    "grsm": Grsm,
    "asa": Asa,
    "rsm": Rsm,
}
