"""Where a study runs and is tracked: the choices that are no part of the study itself."""

import re
from dataclasses import dataclass
from typing import Any, Literal

from grsm.errors import StudyError
from grsm.study.limits import MAX_TIME_LIMIT
from grsm.study.loading.quantities import as_seconds

BackendName = Literal["ray", "serial"]


@dataclass(frozen=True)
class Placement:
    backend: BackendName = "ray"
    workers: int | None = None
    address: str | None = None
    tracking_uri: str | None = None
    wait_for_nodes: bool = False
    grace: float | None = None
    """The seconds for which the runs under way may go on after a signal; by default, none."""

    def __post_init__(self) -> None:
        if self.backend not in ("ray", "serial"):
            raise StudyError(f'backend is "ray" or "serial", not {self.backend!r}')
        if self.workers is not None and not (isinstance(self.workers, int) and self.workers > 0):
            raise StudyError(f"workers is a whole number, at least 1, not {self.workers!r}")
        if self.backend == "serial" and (self.address or (self.workers or 1) > 1):
            raise StudyError(
                "the serial backend runs in this process: it takes no address or workers"
            )
        if self.address is not None and not re.fullmatch(r"auto|[^/]+:\d+", self.address):
            raise StudyError(
                f"the address {self.address} is not HOST:PORT or auto. Give the head's address, "
                "such as 10.0.0.5:6379, from a machine of the cluster. From any other machine, "
                "use: grsm submit STUDY --address http://HEAD:8265"
            )


def grace_seconds(value: Any) -> float:
    """From a number of seconds, a timedelta, or a text such as 10m."""
    try:
        seconds = as_seconds(value)
    except ValueError as error:
        raise StudyError(f"grace: {error}") from None
    if not 0 <= seconds <= MAX_TIME_LIMIT:
        raise StudyError(f"grace: must be from 0 to {MAX_TIME_LIMIT // 86_400} days, not {value}.")
    return seconds
