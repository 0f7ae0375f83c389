"""What a user is shown of a program's numbers: by ``grsm check``, and when an output is missing."""

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import islice
from pathlib import Path

from grsm_tasks.outcomes import RESERVED_COLUMNS
from grsm_tasks.outputs.reader import Reading
from grsm_tasks.outputs.survey import Sighting, survey_file, survey_printed, with_free_names
from grsm_tasks.reading.text import decode, head_of
from grsm_tasks.spec import ModelSpec, Source

_MOST_FILES = 10
_FILES_LOOKED_AT = 1_000
_LINES_IN_A_FAILURE = 20
_LINES_IN_A_SURVEY = 40  # for each file
_EXCERPT_CHARACTERS = 400


class Listing:
    """Lists a program's numbers. Make it before the run, so it can tell which files are new."""

    def __init__(self, spec: ModelSpec, folder: Path, echoes: Collection[str]) -> None:
        self._spec, self._folder, self._echoes = spec, folder, echoes
        self._given = set(self._files()) if spec.survey or spec.sources else set()

    def of_place(self, source: Source, stdout: bytes) -> str:
        """What there is where an output was not found, the most alike first."""
        if source.file and (self._folder / source.file).is_file():
            found = survey_file(self._folder, source.file, self._echoes)
            if not found:
                start = decode(head_of(self._folder / source.file))[:_EXCERPT_CHARACTERS].strip()
                return f"{source.file} begins:\n{start}" if start else f"{source.file} is empty."
        elif source.pattern and not source.file:
            found = survey_printed(stdout.decode(errors="replace"), self._echoes)
        else:
            written = ", ".join(self._written()) or "no file"
            return f"It wrote {written}." if self._spec.sources else ""
        found.sort(key=lambda sighting: -_likeness(sighting.source, source))
        return "\n".join(_lines(f"Numbers in {source.place}:", found, _LINES_IN_A_FAILURE))

    def of_unused(self, stdout: bytes, reading: Reading) -> Iterator[str]:
        """The numbers that are not read, and why any optional output was not."""
        spec = self._spec
        read = [_bare(spec.source_of(name)) for name in spec.wanted]
        kept = reading.outputs if spec.sources is None else spec.sources
        taken = {*RESERVED_COLUMNS, *self._echoes, *spec.wanted, *kept}
        for place, found in self._surveys(stdout, reading).items():
            unused = (s for s in found if not s.source.kind or _bare(s.source) not in read)
            heading = f"Other numbers in {place}, to paste under outputs:"
            yield from _lines(heading, list(with_free_names(unused, taken)), _LINES_IN_A_SURVEY)
        for name in spec.optional:
            if fault := reading.faults.get(name):
                yield f"Not read: {fault.cause}."

    def _surveys(self, stdout: bytes, reading: Reading) -> dict[str, list[Sighting]]:
        """By place. Not where a failure shows them, or where all the numbers are recorded."""
        spec = self._spec
        output_file = spec.command and spec.command.output_file
        printed = survey_printed(decode(stdout), self._echoes, by_name=not output_file)
        places = {Source().place: printed}
        places |= {file: survey_file(self._folder, file, self._echoes) for file in self._written()}
        shown = {spec.source_of(name).place for name in reading.faults.keys() & spec.required}
        if spec.sources is None and output_file:
            shown.add(output_file)
        return {place: found for place, found in places.items() if place not in shown}

    def _written(self) -> list[str]:
        return sorted(set(self._files()) - self._given)[:_MOST_FILES]

    def _files(self) -> Iterator[str]:
        paths = (Path(top, name) for top, _, names in os.walk(self._folder) for name in names)
        for path in islice(paths, _FILES_LOOKED_AT):
            if path.is_file() and not path.is_symlink():
                yield str(path.relative_to(self._folder))


def _bare(source: Source) -> Source:
    return replace(source, skip=0, reduce=None, unit=None, prefixes=None)


def _likeness(one: Source, other: Source) -> float:
    first, second = (str(getattr(source, source.kind or "file")).lower() for source in (one, other))
    return SequenceMatcher(None, first, second).ratio()


def _lines(heading: str, found: Sequence[Sighting], most: int) -> Iterator[str]:
    if found:
        yield heading
        yield from (f"  {sighting.line}" for sighting in found[:most])
    if len(found) > most:
        yield f"  # and {len(found) - most} more"
