"""Plain text in lines of a given width, in any script."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import accumulate


def one_line(text: str) -> str:
    """One line, without the control characters that a model's error message may hold."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def text_width(text: str) -> int:
    """In columns: a Chinese character takes two, and a combining accent none."""
    letters = (letter for letter in text if unicodedata.category(letter) not in ("Mn", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in letters)


def shortened(text: str, width: int) -> str:
    """With an ellipsis, if it takes more than `width` columns."""
    return text if text_width(text) <= width else f"{_beginning(text, width - 1).rstrip()}…"


def wrapped(text: str, width: int, longest_word: int | None = None) -> list[str]:
    """Broken at ordinary spaces, and within a word only if it is wider than `longest_word`."""
    lines: list[str] = []
    for word in filter(None, one_line(text).split(" ")):
        first, *rest = _pieces(word, longest_word or text_width(word))
        if lines and text_width(f"{lines[-1]} {first}") <= width:
            lines[-1] += f" {first}"
        else:
            lines.append(first)
        lines += rest
    return lines


def _pieces(word: str, width: int) -> Iterator[str]:
    while word:
        yield (piece := _beginning(word, width) or word[0])
        word = word[len(piece) :]


def _beginning(text: str, width: int) -> str:
    return text[: sum(taken <= width for taken in accumulate(map(text_width, text)))]
