"""The answer in plain words, written once for the terminal, notebooks, the report and MLflow."""

from grsm.summary.digits import format_number
from grsm.summary.layout import Section, Summary, as_html, as_markdown, as_text
from grsm.summary.words import summarize

__all__ = [
    "Section",
    "Summary",
    "as_html",
    "as_markdown",
    "as_text",
    "format_number",
    "summarize",
]
