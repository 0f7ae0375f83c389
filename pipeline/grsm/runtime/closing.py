"""Bringing the views of a journal up to date: the folder's files, and the MLflow run."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from grsm.engine.record import StudyRecord
from grsm.runtime.journal import folder as files
from grsm.runtime.journal.storage import writing
from grsm.tracking.store import RUNS, tracked_run, tracking_uri_for
from grsm.tracking.tracker import Tracker


def tracker_for(
    folder: Path, uri: str | None, always: bool = False
) -> AbstractContextManager[Tracker | None]:
    """Unless `always`, there is none if neither `uri` nor the folder names a store."""
    if always or uri or tracked_run(folder):
        return Tracker(tracking_uri_for(uri, RUNS, folder), folder)
    return nullcontext()


def write_page(record: StudyRecord, folder: Path) -> dict[str, str]:
    from grsm.report.page import write_report

    with writing(folder / "report.html"):
        return write_report(record, folder / "report.html")


def with_run_id(record: StudyRecord, folder: Path, tracker: Tracker | None) -> StudyRecord:
    """MLflow may have named the run only after the tables were written."""
    if tracker and record.result and tracker.run_id != record.result.mlflow_run_id:
        record = files.with_result(record, folder)
        files.write_tables(record, folder)
    return record
