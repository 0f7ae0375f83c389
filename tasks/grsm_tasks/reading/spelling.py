"""Near matches for a misspelt name, and short lists of names for messages."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from grsm_tasks.paths import is_file, is_folder

_LISTED = 12


def near_match(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that `word` was most likely meant to be."""
    by_lower = {choice.lower(): choice for choice in choices if choice != word}
    word = word.lower()[:200]
    close = get_close_matches(word, by_lower, n=1, cutoff=cutoff)
    nested = [choice for choice in by_lower if choice.endswith(f".{word}")]
    return next((by_lower[found] for found in (*nested, *close)), None)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing."""
    match = near_match(word, choices)
    return f" Did you mean {match}?" if match else ""


def listed(names: Iterable[object]) -> str:
    texts = [str(name)[:60] for name in names]
    more = f" and {len(texts) - _LISTED:,} more" if len(texts) > _LISTED else ""
    return ", ".join(texts[:_LISTED]) + more


def missing_file(folder: Path, name: str) -> str | None:
    """What to say if `name`, relative to `folder`, is not a file."""
    path = folder / name
    if is_file(path):
        return None
    if is_folder(path):
        return f"{path} is a folder, not a file."
    nearby = [entry.name for entry in path.parent.glob("*")] if is_folder(path.parent) else []
    return f"there is no file {path}.{did_you_mean(path.name, nearby)}"
