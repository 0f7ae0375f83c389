"""A summary's parts, and how they are set as plain text and as HTML."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Section:
    """Every string is plain text, which each layout escapes in its own way."""

    title: str
    table: Rows = ()
    """The first row is the header."""
    sentences: Sequence[str] = ()
    command: str | None = None


@dataclass(frozen=True)
class Summary:
    headline: str
    """The verdict, in one sentence."""
    effort: str
    """What was run, and why it ended."""
    sections: Sequence[Section]


def as_text(summary: Summary, width: int = 80) -> str:
    def wrapped(text: str, indent: str = "") -> list[str]:
        return textwrap.wrap(
            one_line(text),
            max(width, 20),
            initial_indent=indent,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )

    lines = wrapped(summary.headline) + wrapped(summary.effort)
    for section in summary.sections:
        lines += ["", section.title, *_aligned(section.table)]
        lines += wrapped(" ".join(section.sentences), "  ")
        if section.command:
            lines.append(f"    {one_line(section.command)}")
    return "\n".join(lines)


def as_html(summary: Summary) -> str:
    """A fragment without styles, so that it takes those of the notebook or page around it."""
    parts = [
        f'<p class="headline"><strong>{escape(summary.headline)}</strong></p>',
        f'<p class="effort">{escape(summary.effort)}</p>',
    ]
    for section in summary.sections:
        parts.append(f"<section><h3>{section.title}</h3>")
        if section.table:
            header, *rows = section.table
            body = "".join(_html_row(row, "td") for row in rows)
            parts.append(
                f"<table><thead>{_html_row(header, 'th')}</thead><tbody>{body}</tbody></table>"
            )
        if section.sentences:
            parts.append(f"<p>{escape(' '.join(section.sentences))}</p>")
        if section.command:
            parts.append(f"<pre>{escape(section.command)}</pre>")
        parts.append("</section>")
    # Jupyter would otherwise typeset whatever stands between two dollar signs.
    return f'<div class="summary tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _html_row(cells: Sequence[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _aligned(table: Rows) -> list[str]:
    rows = [[one_line(cell) for cell in row] for row in table]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, width: int) -> str:
        return cell + " " * (width - _width(cell))

    return [f"  {'   '.join(map(padded, row, widths))}".rstrip() for row in rows]


def _width(text: str) -> int:
    """In a terminal, where a Chinese character takes two places."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def one_line(text: str) -> str:
    """One line, without the control characters that a model's error message may hold."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
