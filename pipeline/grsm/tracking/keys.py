"""The user's names as parts of MLflow keys, which allow few characters."""

import itertools
import re
from collections.abc import Iterable

LONGEST_KEY = 250  # that MLflow allows
_LONGEST_NAME = 100  # two of them and a prefix stay within a key


class Keys:
    """``wait[min]`` becomes ``wait_min``.

    Names that would come out alike are numbered, and a name that is valid as it is keeps itself.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._keys: dict[str, str] = {}
        for name in sorted(names, key=lambda name: _allowed(name) != name):
            self(name)

    def __call__(self, name: str) -> str:
        if name not in self._keys:
            key, taken = _allowed(name), set(self._keys.values())
            choices = itertools.chain([key], (f"{key}_{n}" for n in itertools.count(2)))
            self._keys[name] = next(choice for choice in choices if choice not in taken)
        return self._keys[name]


def _allowed(name: str) -> str:
    words = re.sub(r"\s*>=\s*", " at least ", re.sub(r"\s*<=\s*", " at most ", name))
    parts = re.split(r"[^\w.\- ]+", words.replace("`", "").replace(" + ", " plus "))
    return "_".join(filter(None, parts))[:_LONGEST_NAME].strip(". ") or "_"
