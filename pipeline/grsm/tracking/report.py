"""``report.html``: one page that makes a study's case to someone who did not run it."""

from pathlib import Path

from grsm.record import StudyRecord
from grsm.summary import as_html, summarize
from grsm.tracking.files import write_atomically


def write_report(record: StudyRecord, path: Path) -> dict[str, str]:
    """Write the page. Returns it and its plots by file name, for `Tracker.close`."""
    page = as_html(summarize(record.result)) if record.result else ""
    write_atomically(path, page.encode())
    return {"report.html": page}
