"""The journal: a study's events, appended to one file and synced before anything else sees them."""

import contextlib
import json
import os
import time
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import pyarrow as pa

from grsm.engine.as_run import restated
from grsm.engine.record import Round, RoundReport, StudyRecord
from grsm.errors import GrsmError, StudyError
from grsm.files import write_atomically
from grsm.report.result import Result
from grsm.runtime.journal.earlier_outputs import with_columns
from grsm.runtime.journal.events import (
    FORMAT,
    Amendment,
    AsRun,
    Event,
    Opening,
    Tick,
    decode,
    decode_opening,
    encode,
)
from grsm.runtime.journal.printed_units import PrintedUnits
from grsm.runtime.journal.provenance import Provenance
from grsm.version import __version__
from grsm_tasks.outcomes import OUTCOME_SCHEMA

JOURNAL = "journal.jsonl"


class Journal:
    """What a study's events add up to. This one is kept in memory only."""

    def __init__(self, opening: Opening) -> None:
        self._seconds = 0.0
        self._running_since: float | None = None
        self.study = opening.study
        self.provenance = opening.provenance
        self.rounds: list[Round] = []
        self.result: Result | None = None
        self.runs = 0
        self.units = PrintedUnits()
        self.ask_and_tell = opening.ask_and_tell
        self.flagged: set[str] = set()
        """The keys whose value a flag of `resume` gave."""
        self._amended_after = 0
        self._withdrawn: frozenset[int] = frozenset()
        self._at, self._earlier = opening.at, opening.earlier
        self._reports: list[RoundReport] = []
        self._closed_rounds = OUTCOME_SCHEMA.empty_table()
        self._open_round: list[pa.Table] = []

    @property
    def seconds(self) -> float:
        """For how long the study has run, over all resumes."""
        since = self._running_since
        return self._seconds + (0 if since is None else time.monotonic() - since)

    def set_clock(self, seconds: float) -> None:
        """For a study that keeps its own running time."""
        self._seconds = seconds

    def start_clock(self, since: float) -> None:
        """The study has been running since this `time.monotonic`."""
        self._running_since = since

    def append(self, *events: Event) -> None:
        for event in events:
            self._apply(event)

    def record(self) -> StudyRecord:
        outcomes = pa.concat_tables([self._closed_rounds, *self._open_round])
        return StudyRecord(
            self.study,
            [*self.rounds],
            self.units.in_units_of(self.study, outcomes),
            self._earlier,
            [*self._reports],
            self.result,
            self._at,
            self.seconds,
            self._amended_after,
            self._withdrawn,
            self.ask_and_tell,
        )

    def _apply(self, event: Event) -> None:
        if isinstance(event, Round):
            self._close_round()
            self.rounds.append(event)
        elif isinstance(event, RoundReport):
            self._reports[event.number - 1 :] = [event]
        elif isinstance(event, Amendment):
            self.study, self.result = self.study.replace(**event.settings), None
            self.flagged = self.flagged - event.settings.keys() | {*event.flags}
            if event.restarts:
                self._amended_after = len(self.rounds)
                self._withdrawn = self._withdrawn.union(event.withdrawn)
                self._earlier = with_columns(self._earlier, event.earlier)
        elif isinstance(event, AsRun):
            self.rounds = restated(self.rounds, event.points)
        elif isinstance(event, Provenance):
            self.study = self.study.replace(simulator=event.settings["simulator"])
            self.provenance = event
        elif isinstance(event, Result):
            self.result = event
        elif not isinstance(event, Tick):
            self._open_round.append(event)
            self.runs += len(event)
            if self._withdrawn:
                self._withdrawn = self._withdrawn.difference(event["replication"].to_pylist())
            self.units.note(event)

    def _close_round(self) -> None:
        """Keep a round as one chunk, however many tasks it took."""
        if self._open_round:
            outcomes = pa.concat_tables(self._open_round).combine_chunks()
            self._closed_rounds, self._open_round = (
                pa.concat_tables([self._closed_rounds, outcomes]),
                [],
            )


class StoredJournal(Journal):
    """The journal of a study folder. Append to it only while holding the folder's lock."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = journal_path(folder)
        self._size = 0
        lines = self._lines()
        try:
            super().__init__(decode_opening(self._checked(next(lines, {})), folder))
            for kind, group in groupby(lines, key=lambda fields: fields["event"]):
                alike = list(group)
                if kind == "study":
                    super().__init__(decode_opening(self._checked(alike[-1]), folder))
                else:
                    super().append(*decode(kind, alike))
                self._seconds = float(alike[-1].get("clock", 0))
        except (KeyError, TypeError, ValueError) as error:
            if isinstance(error, StudyError):
                raise
            raise StudyError(f"{self._path} is damaged: an event cannot be read: {error}") from None
        except OSError as error:
            raise GrsmError(f"cannot read {self._path}: {error.strerror}") from None

    def append(self, *events: Event) -> None:
        self._write(b"".join(encode(event, self.seconds) for event in events))
        super().append(*events)

    @property
    def is_current(self) -> bool:
        """Whether the file holds no more than this has read or written."""
        with contextlib.suppress(OSError):
            return self._path.stat().st_size == self._size
        return False

    def start_afresh(self, opening: Opening) -> None:
        """Set aside all that the journal holds. Its lines stay."""
        self._write(encode(opening))
        super().__init__(opening)

    def _write(self, lines: bytes) -> None:
        """Write and sync, over whatever an interrupted write left at the end."""
        with writing(self._path), self._path.open("r+b") as file:
            if file.seek(0, os.SEEK_END) != self._size:
                file.truncate(file.seek(self._size))
            file.write(lines)
            file.flush()
            os.fsync(file.fileno())
        self._size += len(lines)

    def _lines(self) -> Iterator[dict[str, Any]]:
        """Each complete line. Only the last may be cut short or unreadable, as after a crash."""
        with self._path.open("rb") as file:
            for number, line in enumerate(file, start=1):
                if not line.endswith(b"\n"):
                    return
                try:
                    fields = json.loads(line)
                except ValueError:
                    if not file.read(1):
                        return
                    raise StudyError(
                        f"{self._path} is damaged at line {number}. Cut off that line and those "
                        "after it, and the study resumes from there."
                    ) from None
                self._size += len(line)
                yield fields

    def _checked(self, first: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(first, dict) or not isinstance(first.get("format"), int):
            raise StudyError(f"{self._path} is not a journal of grsm's")
        if first["format"] > FORMAT:
            raise StudyError(
                f"{self.folder} was written by grsm {first.get('grsm_version')} in format "
                f"{first['format']}, and grsm {__version__} reads up to format {FORMAT}. "
                "Upgrade grsm to open it."
            )
        return first


def journal_path(folder: Path) -> Path:
    """The folder's journal; raises if it has none."""
    path = folder / JOURNAL
    try:
        if path.is_file():
            return path
    except OSError as error:
        raise StudyError(f"cannot read {folder}: {error.strerror}") from None
    why = f"it holds no {JOURNAL}" if folder.is_dir() else "there is no such folder"
    raise StudyError(f"{folder} is not a study folder: {why}")


def create_journal(folder: Path, opening: Opening) -> StoredJournal:
    """Start the journal of a locked folder. A crash leaves it whole, or not there at all."""
    with writing(folder / JOURNAL):
        write_atomically(folder / JOURNAL, encode(opening))
        _sync_names(folder)
        _sync_names(folder.parent)
    journal = StoredJournal(folder)
    journal.study = opening.study  # which knows its file's lines, and may hold a function
    return journal


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full or read-only disk into a message."""
    try:
        yield
    except OSError as error:
        raise GrsmError(f"cannot write {path}: {error.strerror or error}") from None


def _sync_names(folder: Path) -> None:
    with contextlib.suppress(OSError):  # not every file system can sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
