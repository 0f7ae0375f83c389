"""A study's folder: where it goes, and the files that are made from its journal."""

import dataclasses
import io
import itertools
import shlex
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import pyarrow.parquet as pq

from grsm.engine.optimizer import Optimizer
from grsm.engine.record import StudyRecord
from grsm.errors import StudyError
from grsm.files import write_atomically
from grsm.report.result import result_of
from grsm.report.summary import resume_command, short_path
from grsm.result.fields import ResultFields
from grsm.runtime.journal.lock import is_unused, locked
from grsm.runtime.journal.storage import JOURNAL, StoredJournal, writing
from grsm.runtime.wording import plain_name
from grsm.tracking.store import RUNS, tracked_run
from grsm_tasks.paths import with_home

R = TypeVar("R", bound=ResultFields)

FAILURES = "failures"
"""The subfolder that keeps the files of a command's failed runs."""


def read_record(folder: str | Path) -> StudyRecord:
    """Read a study folder, changing nothing. Of an unfinished study, `result` is the one so far."""
    folder = Path(with_home(folder)).absolute()
    return with_result(StoredJournal(folder).record(), folder)


def with_result(record: StudyRecord, folder: Path | None) -> StudyRecord:
    """The record with a result, which says where the study's files and MLflow run are."""
    result: ResultFields
    if record.result is None:
        optimizer = Optimizer.restore(record)
        _ = optimizer.done  # a round that is all in may be the last
        result = result_of(optimizer)
        record = dataclasses.replace(record, reports=optimizer.concluded_reports())
    else:
        result = record.result.with_replications(record.replications())
    return dataclasses.replace(record, result=placed(result, folder) if folder else result)


def placed(result: R, folder: Path) -> R:
    run = tracked_run(folder)
    place = {"folder": str(folder), "mlflow_run_id": run.run_id if run else None}
    return result.model_copy(update=place)


def ask_command(folder: str | Path) -> str:
    return shlex.join(["grsm", "ask", short_path(folder)])


@contextmanager
def claimed(out: Path | None, name: str) -> Iterator[Path]:
    """Lock an unused folder for a new study. One made here is removed again if it stays unused."""
    folder = out.absolute() if out else _new_folder(name)
    with writing(folder):
        made_here = out is None or not out.exists()
        _require_unused(folder)
        folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        _require_unused(folder)
        try:
            yield folder
        finally:
            if made_here and is_unused(folder):
                shutil.rmtree(folder, ignore_errors=True)


def _new_folder(name: str) -> Path:
    """Make a folder under `RUNS` that no other study has, even one that starts this second."""
    stem = f"{plain_name(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    with writing(RUNS):
        RUNS.mkdir(exist_ok=True)
        for copy in itertools.count(1):
            folder = RUNS / (stem if copy == 1 else f"{stem}-{copy}")
            try:
                folder.mkdir()
            except FileExistsError:
                continue
            break
    return folder.absolute()


def _require_unused(folder: Path) -> None:
    if (folder / JOURNAL).exists():
        raise StudyError(
            f"{folder} already holds a study. Name another folder, or continue that study with: "
            f"{resume_command(folder)}"
        )
    if not is_unused(folder):
        raise StudyError(f"{folder} exists and is not an empty folder. Name another.")


def write_tables(record: StudyRecord, folder: Path) -> None:
    """Write ``replications.parquet`` and ``result.json``."""
    assert record.result is not None
    parquet = io.BytesIO()
    pq.write_table(record.replications(), parquet)
    for name, content in (
        ("replications.parquet", parquet.getvalue()),
        ("result.json", record.result.model_dump_json(indent=2).encode() + b"\n"),
    ):
        with writing(folder / name):
            write_atomically(folder / name, content)
