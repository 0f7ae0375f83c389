"""Values that a regular expression finds in a stream of text."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

from grsm_tasks.outputs.printed import plain_text
from grsm_tasks.outputs.quantities import UNIT_WITHIN
from grsm_tasks.outputs.series import Series
from grsm_tasks.reading.text import open_text

_WINDOW = 2_000_000  # characters that are held before they are searched
_LONGEST_MATCH = 100_000


def compiled(pattern: str) -> re.Pattern[str]:
    """Raises `ValueError`."""
    try:
        found = re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"this is not a regular expression: {error}.") from None
    if found.groups != 1:
        raise ValueError(
            "a pattern needs one group in brackets, for the value, as in 'gain is (\\S+) dB'. "
            "Write other groups as (?:...), and a plain bracket as \\(."
        )
    return found


class Matches:
    """Takes a stream of any length in pieces, and holds only a few megabytes of it."""

    def __init__(self, series: Series) -> None:
        self._series, self._pattern = series, compiled(str(series.source.pattern))
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._text, self._start = "", 0

    def feed(self, data: bytes) -> None:
        self.feed_text(self._decoder.decode(data))

    def feed_text(self, text: str) -> None:
        self._text += text
        if len(self._text) > _WINDOW:
            self._search(_LONGEST_MATCH)

    def finish(self) -> None:
        self._search(0)

    def _search(self, undecided: int) -> None:
        """Take the matches that begin before the last `undecided` characters."""
        text = re.sub("\r\n|\r(?!\\Z)", "\n", plain_text(self._text))
        done = end = max(len(text) - undecided, self._start)
        for match in self._pattern.finditer(text, self._start):
            if match.start() >= end:
                break
            done = max(done, match.end())
            if match[1]:
                after = text[match.end(1) : match.end(1) + UNIT_WITHIN].partition("\n")[0]
                self._series.add_with_unit(match[1], after)
        self._text, self._start = text[done - 1 :], 1  # one more, to show if a line begins


def read_patterns(path: Path, file: str, wanted: Sequence[Series]) -> None:
    """Give each series its values."""
    searches = [Matches(series) for series in wanted]
    with open_text(path) as text:
        while piece := text.read(_WINDOW):
            for search in searches:
                search.feed_text(piece)
    for search in searches:
        search.finish()
