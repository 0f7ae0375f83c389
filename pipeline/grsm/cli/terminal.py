"""What a command shows while it works. All of it goes to stderr."""

import errno
import io
import logging
import math
import os
import re
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import click

from grsm.errors import GrsmError, StudyError
from grsm_tasks.passwords import without_password

if TYPE_CHECKING:
    from grsm.runtime.session import Progress
    from grsm.study.study import Study

_PLAIN_PROGRESS_SECONDS = 60.0
_PART_OF_A_LINE = re.compile(r"(?<=\S)(?=   )|(?<=,)(?= )")
_FOLD_INDENT = " " * len("round 12   ")


class _Lines(logging.Handler):
    """Prints to whatever stderr is at the time: above the progress bar while there is one."""

    def emit(self, record: logging.LogRecord) -> None:
        colour = "yellow" if record.levelno >= logging.WARNING else None
        heading, newline, rest = record.getMessage().partition("\n")
        if sys.stderr.isatty() and heading.startswith("round "):
            heading = folded(heading, _columns())
        text = click.style(heading, fg=colour) if colour and _in_colour() else heading
        with suppress(OSError):  # a closed terminal must not stop a study
            print(text + newline + rest, file=sys.stderr, flush=True)


@contextmanager
def reporting() -> Iterator[None]:
    """Show grsm's messages, and end an error meant for the user with its exit status."""
    log, handler = logging.getLogger("grsm"), _Lines()
    level, propagate = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    except GrsmError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2 if isinstance(error, StudyError) else 1)
    except click.ClickException as error:
        shown = io.StringIO()
        error.show(shown)
        click.echo(without_password(shown.getvalue()), err=True, nl=False)
        sys.exit(error.exit_code)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        with suppress(OSError):  # or Python would try again at its exit, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        with suppress(OSError):
            where = error.filename or "the output"
            click.echo(f"Error: cannot write {where}: {error.strerror}", err=True)
        sys.exit(1)
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        sys.exit(128 + signal.SIGINT)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


@contextmanager
def stdout_reserved() -> Iterator[None]:
    """Send to stderr whatever the model, Ray or a child process prints."""
    sys.stdout.flush()
    stdout, descriptor = sys.stdout, os.dup(1)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    try:
        yield
    finally:
        sys.stdout = stdout
        os.dup2(descriptor, 1)
        os.close(descriptor)


@contextmanager
def progress() -> Iterator["Progress"]:
    """A bar, or without a terminal a line now and then."""
    pace = _Pace()
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield pace.print_now_and_then
        return
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.SpinnerColumn(),
        bars.BarColumn(bar_width=24),
        bars.TextColumn("{task.description}", markup=False),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True, highlight=False, soft_wrap=True),
        transient=True,
        refresh_per_second=4,
    ) as display:
        bar = display.add_task("starting", total=None)
        yield lambda study, runs, seconds: display.update(
            bar,
            completed=max(runs / study.budget, seconds / (study.time_limit or math.inf)),
            total=1,
            description=pace.describe(study, runs, seconds),
        )


class _Pace:
    """Time left if the whole budget is spent, from the rate since the first run finished."""

    def __init__(self) -> None:
        self._stored: int | None = None
        self._first: tuple[float, int] | None = None
        self._printed_at = time.monotonic()

    def describe(self, study: "Study", runs: int, seconds: float) -> str:
        left = (study.time_limit or math.inf) - seconds
        if self._stored is None:  # the backend starts after this first call
            self._stored = runs
            return "starting"
        if self._first is None:
            self._first = (seconds, runs) if runs > self._stored else None
        elif runs > self._first[1]:
            seconds_a_run = (seconds - self._first[0]) / (runs - self._first[1])
            left = min(left, seconds_a_run * (study.budget - runs))
        text = f"{runs}/{study.budget} runs" if study.has_budget else f"{runs} runs"
        if runs == self._stored:
            text += ", waiting for the first to finish" if not runs else ", waiting for the next"
        return text if math.isinf(left) else f"{text}, up to {duration(left)} left"

    def print_now_and_then(self, study: "Study", runs: int, seconds: float) -> None:
        text = self.describe(study, runs, seconds)
        if time.monotonic() > self._printed_at + _PLAIN_PROGRESS_SECONDS:
            self._printed_at = time.monotonic()
            logging.getLogger("grsm").info("%s", text)


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def folded(line: str, width: int) -> str:
    """A round's line, broken between its parts; the terminal would break it within a number."""
    from grsm.report.summary.layout import paragraph
    from grsm.report.summary.lines import text_width

    first, *parts = _PART_OF_A_LINE.split(line)
    lines = [first]
    for part in parts:
        if text_width(lines[-1] + part) <= width:
            lines[-1] += part
        else:
            lines += paragraph(part.strip(), width, _FOLD_INDENT)
    return "\n".join(lines)


def _columns() -> int:
    """Of the terminal at stderr. One that does not know its size says 0."""
    try:
        return os.get_terminal_size(sys.stderr.fileno()).columns or 80
    except OSError:
        return 80


def _in_colour() -> bool:
    return sys.stderr.isatty() and not os.environ.get("NO_COLOR")
