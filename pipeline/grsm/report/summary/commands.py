"""Commands for the user to copy."""

import math
import shlex
from pathlib import Path

_UNITS = (("h", 3600), ("m", 60), ("s", 1))


def short_path(path: str | Path) -> str:
    """Relative to the working directory, if it lies inside."""
    path, here = Path(path), Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def resume_command(
    folder: str | Path, budget: int | None = None, time_limit: float | None = None
) -> str:
    options = ["--budget", str(budget)] if budget else []
    if time_limit:
        unit, length = next(unit for unit in _UNITS if time_limit >= 2 * unit[1] or unit[1] == 1)
        options += ["--time-limit", f"{math.ceil(time_limit / length)}{unit}"]
    return shlex.join(["grsm", "resume", short_path(folder), *options])
