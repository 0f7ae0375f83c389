"""All the outputs of one run of a program, each from its source."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from grsm_tasks.limits import MAX_STREAMED_FILE_BYTES, MB
from grsm_tasks.outputs.columns import read_columns
from grsm_tasks.outputs.json_series import read_json
from grsm_tasks.outputs.output_file import read_output_file
from grsm_tasks.outputs.patterns import Matches, read_patterns
from grsm_tasks.outputs.printed import PrintedOutputs
from grsm_tasks.outputs.quantities import read_quantity, stated_number, stated_quantity
from grsm_tasks.outputs.series import Series
from grsm_tasks.reading.errors import NotFoundError, OutputError
from grsm_tasks.reading.numerals import listed_items
from grsm_tasks.series import Measurement, series_of
from grsm_tasks.spec import ModelSpec, Source

_Reader = Callable[[Path, str, Sequence[Series]], None]


@dataclass
class Reading:
    outputs: dict[str, Measurement | None] = field(default_factory=dict)
    """NaN for those with a fault, and None for a stated value that is no number."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each output that was printed with one."""
    faults: dict[str, OutputError] = field(default_factory=dict)

    def add(self, name: str, quantity: tuple[Measurement, str] | None) -> None:
        self.outputs[name], unit = quantity or (None, "")
        if unit:
            self.units[name] = unit


class OutputReader:
    """Reads one run's outputs: `feed` it what the program prints, and `finish` reads the files."""

    def __init__(self, spec: ModelSpec, output_file: str | None, echoes: Collection[str]) -> None:
        self._spec, self._output_file, self._echoes = spec, output_file, echoes
        sources = {name: spec.source_of(name) for name in (*spec.required, *spec.optional)}
        self._series = [Series(name, source) for name, source in sources.items() if source.kind]
        self._by_name = {name: source for name, source in sources.items() if not source.kind}
        self._plain = [name for name, source in self._by_name.items() if not source.file]
        # The rest of `spec.alternatives`: no place is read for them alone, and they may be absent.
        self._unlikely = [name for name in spec.wanted if self._plain and name not in sources]
        self._plain += self._unlikely
        self._matches = [Matches(series) for series in self._series if not series.source.file]
        is_printed = self._plain and not output_file
        self._printed = PrintedOutputs(self._plain, echoes) if is_printed else None

    def feed(self, data: bytes) -> None:
        for reader in filter(None, [self._printed, *self._matches]):
            reader.feed(data)

    def finish(self, folder: Path, stdout: bytes) -> Reading:
        """`stdout` is the end of what the program printed."""
        reading = Reading()
        if self._printed:
            self._take(reading, self._printed.finish() or self._bare_number(stdout), self._plain)
        elif self._plain:
            self._read_by_name(reading, folder, str(self._output_file), self._plain)
        for file in dict.fromkeys(source.file for source in self._by_name.values() if source.file):
            names = [name for name, source in self._by_name.items() if source.file == file]
            self._read_by_name(reading, folder, file, names)
        for matches in self._matches:
            matches.finish()
        _read_files(folder, [series for series in self._series if series.source.file])
        for series in self._series:
            try:
                reading.add(series.name, series.result())
            except OutputError as error:
                reading.faults[series.name] = error
        return replace(reading, outputs=reading.outputs | dict.fromkeys(reading.faults, math.nan))

    def _read_by_name(self, reading: Reading, folder: Path, file: str, names: list[str]) -> None:
        try:
            stated = read_output_file(_written(folder, file), names, self._echoes)
        except OutputError as error:
            reading.faults |= {name: error for name in names if name not in self._unlikely}
            return
        if names is not self._plain:
            stated = {name: stated[name] for name in names if name in stated}
            for name in set(names) - stated.keys():
                reading.faults[name] = NotFoundError(f"{file} has no value called {name}")
        self._take(reading, stated, names)

    def _take(self, reading: Reading, stated: Mapping[str, str], names: Sequence[str]) -> None:
        listed = {*names, *map(series_of, names)}
        for name, text in stated.items():
            if name in listed and len(items := listed_items(text)) > 1:
                self._take_series(reading, name, items)
                continue
            if name not in names:
                if self._spec.source_of(name) == Source():
                    reading.add(name, stated_quantity(text))
                continue
            try:
                reading.add(name, read_quantity(name, text, self._spec.source_of(name)))
            except OutputError as error:
                reading.faults[name] = error

    def _take_series(self, reading: Reading, name: str, items: Sequence[str]) -> None:
        series = Series(name, replace(self._spec.source_of(name), reduce="none"))
        for item in items:
            series.add(item)
        try:
            reading.add(name, series.result())
        except OutputError as error:
            reading.faults[name] = error

    def _bare_number(self, stdout: bytes) -> dict[str, str]:
        """A program with one output may print that number and nothing else."""
        text = stdout.decode(errors="replace").strip().removeprefix("[1] ")
        names = [name for name in self._plain if name in self._spec.required]
        is_bare = len(names) == 1 and "\n" not in text and stated_number(text) is not None
        has_unit = is_bare and self._by_name[names[0]].unit
        return {names[0]: text} if is_bare and (has_unit or " " not in text.strip("% ")) else {}


def _read_files(folder: Path, wanted: Sequence[Series]) -> None:
    """Each file is read once for all its series of one kind."""
    groups: dict[tuple[str, str], list[Series]] = {}
    for series in wanted:
        groups.setdefault((str(series.source.file), str(series.source.kind)), []).append(series)
    for (file, kind), group in groups.items():
        try:
            _reader_of(kind)(_written(folder, file), file, group)
        except OutputError as error:
            for series in group:
                series.fault = error


def _reader_of(kind: str) -> _Reader:
    if kind == "xpath":
        from grsm_tasks.outputs.xml_series import read_xml

        return read_xml
    return {"path": read_json, "column": read_columns, "pattern": read_patterns}[kind]


def _written(folder: Path, file: str) -> Path:
    path = folder / file
    if not path.is_file():
        raise NotFoundError(f"the program wrote no {file}")
    if path.stat().st_size > MAX_STREAMED_FILE_BYTES:
        raise OutputError(f"{file} is over the limit of {MAX_STREAMED_FILE_BYTES // MB:,} MB")
    return path
