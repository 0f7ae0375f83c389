"""Run a program for a bounded time, in bounded memory, and leave nothing of it running."""

import math
import os
import selectors
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from grsm_tasks import reaper
from grsm_tasks.limits import MAX_KEPT_STREAM_BYTES, MAX_PRINTED_BYTES

_POLL_SECONDS = 0.05
_LINGER_SECONDS = 0.5  # for a background child, such as a tee, to finish writing

# The watcher reads the program's process ID, and then a second line when all is over. If the pipe
# closes before that, the worker has died. It is a grandchild, as Ray kills a worker's children.
_WATCHER = 'exec 3<&0; (read pid && { read over || exec "$@" "$pid"; }) <&3 & wait'


@dataclass
class Execution:
    exit_status: int | None = None
    """Negative for a signal. None if the program had to be stopped."""
    printed_bytes: int = 0
    stdout: bytearray = field(default_factory=bytearray)
    """The end of it; likewise `stderr`."""
    stderr: bytearray = field(default_factory=bytearray)

    @property
    def printed_too_much(self) -> bool:
        return self.printed_bytes > MAX_PRINTED_BYTES


def run_program(
    arguments: Sequence[str],
    scratch: Path,
    timeout: float | None,
    on_stdout: Callable[[bytes], None] | None,
) -> Execution:
    """Run a program in `scratch`, which is deleted should this process die meanwhile."""
    run = Execution()
    with (
        _watcher(scratch) as watch,
        subprocess.Popen(
            arguments,
            cwd=scratch,
            env={**os.environ, "PWD": str(scratch)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        ) as program,
    ):
        try:
            watch(program.pid)
            _follow(program, run, time.monotonic() + (timeout or math.inf), on_stdout)
        finally:
            if run.exit_status is None:
                reaper.end_session(program.pid)
            else:
                reaper.kill_group(program.pid)
    return run


@contextmanager
def _watcher(scratch: Path) -> Iterator[Callable[[int], object]]:
    """Yields a function that names the program to end if this process dies within the block."""
    with subprocess.Popen(
        ["/bin/sh", "-c", _WATCHER, "sh", sys.executable, "-P", reaper.__file__, scratch],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as watcher:
        assert watcher.stdin is not None
        lifeline = watcher.stdin
        try:
            yield lambda pid: lifeline.write(b"%d\n" % pid)
        finally:
            with suppress(BrokenPipeError):
                lifeline.write(b"\n\n")


def _follow(
    program: subprocess.Popen[bytes],
    run: Execution,
    deadline: float,
    on_stdout: Callable[[bytes], None] | None,
) -> None:
    """Read both streams until the program ends, runs out of time or prints too much."""
    assert program.stdout is not None and program.stderr is not None
    with selectors.DefaultSelector() as streams:
        streams.register(program.stdout, selectors.EVENT_READ, run.stdout)
        streams.register(program.stderr, selectors.EVENT_READ, run.stderr)
        while streams.get_map() and time.monotonic() < deadline:
            # Looked at before the streams, so that all that it printed is read in this turn.
            if run.exit_status is None and (status := program.poll()) is not None:
                run.exit_status, deadline = status, time.monotonic() + _LINGER_SECONDS
            for stream, _ in streams.select(_POLL_SECONDS):
                if not (data := os.read(stream.fd, 1 << 20)):
                    streams.unregister(stream.fileobj)
                elif on_stdout and stream.data is run.stdout:
                    on_stdout(data)
                run.printed_bytes += len(data)
                stream.data.extend(data)
                del stream.data[:-MAX_KEPT_STREAM_BYTES]
            if run.printed_too_much:
                return
    with suppress(subprocess.TimeoutExpired):
        remaining = None if deadline == math.inf else max(deadline - time.monotonic(), 0)
        run.exit_status = program.wait(remaining)
