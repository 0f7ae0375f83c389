"""Questions about text that may or may not be a path.

`Path.exists` and its kin raise for a name that is too long, as any argument of a command may be.
"""

import os
from pathlib import Path

exists = os.path.exists
is_file = os.path.isfile
is_folder = os.path.isdir


def is_inside(path: Path) -> bool:
    """Whether `path` names something below the folder that it is relative to."""
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts
