"""The answer in plain words, written once for the terminal, notebooks, the report and MLflow."""

from grsm.report.summary.commands import resume_command, short_path
from grsm.report.summary.digits import (
    counted,
    format_confidence,
    format_digits,
    format_number,
    format_setting,
)
from grsm.report.summary.layout import Section, Summary, as_html, as_text
from grsm.report.summary.lines import one_line
from grsm.report.summary.words import summarize

__all__ = [
    "Section",
    "Summary",
    "as_html",
    "as_text",
    "counted",
    "format_confidence",
    "format_digits",
    "format_number",
    "format_setting",
    "one_line",
    "resume_command",
    "short_path",
    "summarize",
]
