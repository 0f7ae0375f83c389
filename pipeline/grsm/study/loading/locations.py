"""Where a study's keys stand in its file, so that an error can name the line and the key."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

Key = tuple[str | int, ...]
"""A place in the settings, such as ``("inputs", "s", "low")`` or ``("subject_to", 0)``."""


class SettingError(ValueError):
    """A validator's complaint about `key`, which is relative to the section that it validates."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Locations:
    """Nothing here takes part in comparisons: studies with equal settings are equal."""

    folder: Path = field(default_factory=Path.cwd, compare=False)
    file: Path | None = field(default=None, compare=False)
    """The study file, as the user named it."""
    lines: Mapping[Key, int] = field(default_factory=dict, compare=False)

    def line_of(self, key: Key) -> int | None:
        """The key's line or, for a key that is not in the file, its section's."""
        known = (self.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.lines)
        return next(known, None)

    def describe(self, key: Key, message: str) -> str:
        """``study.yaml, line 7: inputs.s.low: message``, as far as each part is known."""
        line = self.line_of(key)
        place = f"{self.file}, line {line}" if line else str(self.file or "")
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:60]}" for part in key)
        return ": ".join(filter(None, [place, path.removeprefix("."), message]))

    def without(self, top_keys: Collection[str]) -> Self:
        """A copy without the lines of these keys, whose values no longer come from the file."""
        return replace(self, lines={k: n for k, n in self.lines.items() if k[0] not in top_keys})
