"""A summary's parts, and how they are set as plain text and as HTML."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import zip_longest

from grsm.report.summary.lines import one_line, text_width, wrapped
from grsm.report.summary.prefixes import NO_BREAK

Rows = Sequence[Sequence[str]]

_WIDTH = 80
_LONGEST_DESCRIPTION = 300  # in plain text; the report has all of it
_NARROWEST_COLUMN = 18  # to which a table's words are wrapped, where it is too wide
_LONGEST_WORD = 30  # that a table keeps whole; any number with its unit is shorter
_MOST_IN_A_PARAGRAPH = 2  # sentences; in HTML, more become a list
_INDENT, _GAP = "  ", "   "
_NUMBER = re.compile(rf"(?<![\w.])(-?\d[\d.,]*(?:e[-+]?\d+)?(?:{NO_BREAK}\S+)?)")
_BREAKABLE = re.compile(f"[-+{NO_BREAK}]")  # browsers end a line inside 2.7e-5 or 3 km/h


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
    points: Sequence[str]
    """The rest of the decision, in a few sentences."""
    sections: Sequence[Section]
    description: str | None = None
    """The study's, in the user's words."""


def as_text(summary: Summary, width: int = _WIDTH) -> str:
    lines, sections = paragraph(summary.headline, width), [*summary.sections]
    for point in summary.points:
        first, *rest = paragraph(point, width, _INDENT)
        lines += [f"- {first.lstrip()}", *rest]
    if summary.description:
        about = " ".join(summary.description.split())
        about = about[:_LONGEST_DESCRIPTION] + "..." * (len(about) > _LONGEST_DESCRIPTION)
        sections.insert(-1, Section("The study", (), [about]))
    for section in sections:
        lines += ["", section.title, *_aligned(section.table, width)]
        lines += paragraph(" ".join(section.sentences), width, _INDENT)
        if section.command:
            lines.append(f"    {one_line(section.command)}")
    return plain("\n".join(lines))


def paragraph(text: str, width: int = _WIDTH, indent: str = "") -> list[str]:
    return [indent + line for line in wrapped(text, max(width, _NARROWEST_COLUMN) - len(indent))]


def plain(text: str) -> str:
    """With ordinary spaces between numbers and their units, once the lines are set."""
    return text.replace(NO_BREAK, " ")


def as_html(summary: Summary) -> str:
    """A fragment without styles, so that it takes those of the notebook or page around it."""
    about = [summary.description] if summary.description else []
    parts = [
        *(f'<p class="description">{html_text(text)}</p>' for text in about),
        f'<div class="headline"><p><strong>{html_text(summary.headline)}</strong></p>',
        f"{_html_list(summary.points)}</div>",
    ]
    # Jupyter would otherwise typeset whatever stands between two dollar signs.
    html = "".join(parts) + html_sections(summary.sections)
    return f'<div class="summary tex2jax_ignore mathjax_ignore">{html}</div>'


def html_sections(sections: Sequence[Section]) -> str:
    parts = []
    for section in sections:
        parts.append(
            f'<section class="{section.title.split()[0].lower()}"><h3>{section.title}</h3>'
        )
        if section.table:
            parts.append(html_table(section.table))
        if len(section.sentences) > _MOST_IN_A_PARAGRAPH:
            parts.append(_html_list(section.sentences))
        elif section.sentences:
            parts.append(f"<p>{html_text(' '.join(section.sentences))}</p>")
        if section.command:
            parts.append(f"<pre>{escape(section.command)}</pre>")
        parts.append("</section>")
    return "".join(parts)


def _html_list(sentences: Sequence[str]) -> str:
    items = "".join(f"<li>{html_text(sentence)}</li>" for sentence in sentences)
    return items and f"<ul>{items}</ul>"


def html_text(text: str) -> str:
    """Escaped, with each number and its unit kept on one line."""
    parts = map(escape, _NUMBER.split(text))
    return "".join(
        f'<span style="white-space: nowrap">{part}</span>'
        if place % 2 and _BREAKABLE.search(part)
        else part
        for place, part in enumerate(parts)
    )


def html_table(table: Rows) -> str:
    header, *rows = table
    body = "".join(_html_row(row, "td") for row in rows)
    return f"<table><thead>{_html_row(header, 'th')}</thead><tbody>{body}</tbody></table>"


def _html_row(cells: Sequence[str], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{html_text(cell)}</{tag}>' for cell in cells)}</tr>"


def _aligned(table: Rows, width: int) -> list[str]:
    """In columns. Where they are wider than `width`, the longest cells go on in the next line."""
    rows = [[one_line(cell) for cell in row] for row in table]
    natural = [max(map(text_width, column)) for column in zip(*rows, strict=True)]
    room = width - len(_INDENT) - len(_GAP) * (len(natural) - 1)
    most = max(natural, default=0)
    while most > _NARROWEST_COLUMN and sum(min(each, most) for each in natural) > room:
        most -= 1
    lines = [
        line
        for row in rows
        for line in zip_longest(*(_cell_lines(cell, most) for cell in row), fillvalue="")
    ]
    widths = [max(map(text_width, column)) for column in zip(*lines, strict=True)]

    def padded(cell: str, width: int) -> str:
        return cell + " " * (width - text_width(cell))

    return [(_INDENT + _GAP.join(map(padded, line, widths))).rstrip() for line in lines]


def _cell_lines(cell: str, width: int) -> list[str]:
    """The further lines are indented, so that each row's beginning shows."""
    if text_width(cell) <= width:
        return [cell]
    first, *rest = wrapped(cell, width - 1, max(width - 1, _LONGEST_WORD)) or [""]
    return [first, *(f" {line}" for line in rest)]
