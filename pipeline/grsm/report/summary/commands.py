"""Commands for the user to copy."""

import shlex
from pathlib import Path


def short_path(path: str | Path) -> str:
    """Relative to the working directory, if it lies inside."""
    path, here = Path(path), Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def resume_command(folder: str | Path, budget: int | None = None) -> str:
    options = ["--budget", str(budget)] if budget else []
    return shlex.join(["grsm", "resume", short_path(folder), *options])
