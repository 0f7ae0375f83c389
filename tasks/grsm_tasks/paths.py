"""Questions about text that may or may not be a path.

`Path.exists` and its kin raise for a name that is too long, as any argument of a command may be,
and `Path.expanduser` raises for a ``~`` that starts no user's name.
"""

import os
from pathlib import Path

exists = os.path.exists
is_file = os.path.isfile
is_folder = os.path.isdir
with_home = os.path.expanduser

_SCRIPTS = {".py", ".r", ".sh", ".bash", ".jl", ".pl", ".rb", ".js", ".lua", ".tcl", ".m", ".jar"}


def is_script(path: str | Path) -> bool:
    """Whether the name is that of a file which an interpreter runs."""
    return Path(path).suffix.lower() in _SCRIPTS


def is_inside(path: Path) -> bool:
    """Whether `path` names something below the folder that it is relative to."""
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts
