"""The command adapter: fill in a program's inputs, run it in a folder of its own, read it back."""

import os
import re
import shlex
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from grsm_tasks.failures import AttemptError, MachineError, crash_cause, generalized, timeout_cause
from grsm_tasks.limits import MAX_PRINTED_BYTES, MB
from grsm_tasks.outcomes import read_outputs
from grsm_tasks.outputs.listing import Listing
from grsm_tasks.outputs.reader import OutputReader, Reading
from grsm_tasks.passwords import bytes_without_password, without_password
from grsm_tasks.paths import exists, is_file
from grsm_tasks.placeholders import fill, read_template
from grsm_tasks.process import Execution, run_program
from grsm_tasks.reading.errors import NotFoundError, OutputError
from grsm_tasks.room import remark_on_room
from grsm_tasks.scratch import anchored, files_to_stage, keep, stage
from grsm_tasks.series import Measurement
from grsm_tasks.spec import Command, ModelSpec, Source

_COMPLAINT = re.compile(r"error|exception|fatal|fail|abort|cannot|not found|no such", re.I)
_NO_SUCH_PROGRAM = 127  # the exit status of a shell, of env, and of a loader that lacks a library
_MISSING = re.compile("not found|No such file")
_SHOWN_BYTES = 3_000  # which leaves room for advice in a failure's detail
_MISSED_FILES_SHOWN = 3


def run_command(
    spec: ModelSpec,
    command: Command,
    x: Mapping[str, float],
    seed: int,
    keep_in: Path | None,
    survey: list[str],
) -> tuple[dict[str, Measurement], dict[str, str]]:
    """The program's outputs, and the units of those that it printed with one.

    Raises `AttemptError`, after leaving the run's files in `keep_in`. If the spec asks for a
    survey, its lines are put in `survey`, whether the run fails or not.
    """
    try:
        with tempfile.TemporaryDirectory(prefix="grsm-", ignore_cleanup_errors=True) as scratch:
            attempt = _Attempt(spec, command, {**spec.args, **x, "seed": seed}, Path(scratch))
            try:
                return attempt.outputs(survey)
            except MachineError:
                raise
            except AttemptError as error:
                remark = "\n".join(filter(None, [error.detail, remark_on_room(scratch)]))
                if keep_in is not None:
                    with suppress(OSError):  # a full disk must not hide the model's own failure
                        keep(attempt.scratch, keep_in, attempt.records())
                detail = attempt.detail(remark)
                raise AttemptError(error.cause, detail, error.status, error.outputs) from None
    except ImportError as error:
        raise AttemptError(
            f"reading the outputs needs {error.name}, which this node lacks"
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise AttemptError(
            f"the command could not run: {generalized(reason)}", str(error)
        ) from None


@dataclass
class _Attempt:
    spec: ModelSpec
    command: Command
    values: dict[str, Any]
    scratch: Path
    arguments: list[str] = field(default_factory=list)
    run: Execution = field(default_factory=Execution)
    shows_stdout: bool = True

    def outputs(self, survey: list[str]) -> tuple[dict[str, Measurement], dict[str, str]]:
        self._prepare()
        reader = OutputReader(self.spec, self.command.output_file, self.values)
        listing = Listing(self.spec, self.scratch, self.values)
        try:
            self.run = run_program(self.arguments, self.scratch, self.spec.timeout, reader.feed)
        except OSError as error:
            program = fill(self.command.arguments[0], self.values)
            if isinstance(error, FileNotFoundError) and is_file(self.scratch / self.arguments[0]):
                program = f"the interpreter that {program} names"
            raise MachineError(f"it cannot start {program}: {error.strerror}") from None
        self._require_clean_exit()
        stdout = bytes(self.run.stdout)
        reading = reader.finish(self.scratch, stdout)
        if self.spec.survey:
            survey[:] = map(without_password, listing.of_unused(stdout, reading))
        return self._numbers(reading, listing), reading.units

    def _numbers(self, reading: Reading, listing: Listing) -> dict[str, Measurement]:
        spec = self.spec
        outputs, cause = read_outputs(
            reading.outputs, spec.required, *spec.alternatives, optional=spec.optional
        )
        for name in self.spec.required:
            if fault := reading.faults.get(name):
                remark = self._remark(fault, self.spec.source_of(name), listing)
                raise AttemptError(fault.cause, remark, outputs=outputs)
        if cause:
            raise AttemptError(cause, outputs=outputs)
        return outputs

    def _remark(self, fault: OutputError, source: Source, listing: Listing) -> str:
        """What the program printed says little about a file that it did write."""
        self.shows_stdout = not (source.file and is_file(self.scratch / source.file))
        if not isinstance(fault, NotFoundError):
            return fault.remark
        return listing.of_place(source, bytes(self.run.stdout))

    def records(self) -> dict[str, bytes]:
        return {
            "command.txt": os.fsencode(shlex.join(self.arguments) + "\n"),
            "stdout.txt": bytes(self.run.stdout),
            "stderr.txt": bytes(self.run.stderr),
        }

    def detail(self, remark: str | None) -> str:
        """The end of what the program said, and advice if it missed a file beside the study."""
        printed = self._text(self.run.stdout) if self.shows_stdout else ""
        said = self._text(self.run.stderr) or printed
        missed = [
            f"{name} is beside the study but not in the folder where the program runs: "
            "list it under simulator.files."
            for name in self._unstaged(said)
        ]
        return "\n".join(filter(None, [said, remark, *missed[:_MISSED_FILES_SHOWN]]))

    def _unstaged(self, said: str) -> list[str]:
        """The files beside the study that the program speaks of, and was not given."""
        return [
            name
            for name in dict.fromkeys(re.findall(r"[\w./-]+\.\w+|\./[\w/-]+", said))
            if is_file(Path(self.spec.folder, name))
            and not exists(self.scratch / name)
            and name not in (self.command.output_file, *self.command.source_files)
            and not any(word.endswith(name) for word in self.arguments)
        ]

    def _prepare(self) -> None:
        folder, command = Path(self.spec.folder), self.command
        filled = [fill(word, self.values) for word in command.arguments]
        self.arguments = anchored(filled, folder, command)
        stage(files_to_stage(self.arguments, folder, command), folder, self.scratch, command)
        for name, template in command.templates.items():
            text = fill(read_template(folder / template), self.values)
            (self.scratch / name).write_bytes(text.encode(errors="surrogateescape"))
            if os.access(folder / template, os.X_OK):
                (self.scratch / name).chmod(0o755)

    def _require_clean_exit(self) -> None:
        status = self.run.exit_status
        if self.run.printed_too_much:
            limit = f"{MAX_PRINTED_BYTES // MB:,} MB"
            raise AttemptError(f"the program printed more than the limit of {limit}")
        if status is None:
            raise AttemptError(timeout_cause(self.spec.timeout or 0), status="timed_out")
        if status < 0:
            raise AttemptError(crash_cause(-status), status="crashed")
        if status > 0:
            lines = self._text(self.run.stderr).splitlines()
            # The last line of a Java or R failure is a stack frame, or says only that it stopped.
            complaints = [
                line for line in lines if _COMPLAINT.search(line) and line[0] not in " \t"
            ]
            last = (complaints or lines or [""])[-1]
            if status == _NO_SUCH_PROGRAM and _MISSING.search(last) and not self._unstaged(last):
                raise MachineError(f"it cannot start a program: {last}")
            said = generalized(last)
            raise AttemptError(f"exit status {status}: {said}".removesuffix(": "))

    def _text(self, stream: bytearray) -> str:
        text = (
            bytes_without_password(bytes(stream))[-_SHOWN_BYTES:].decode(errors="replace").strip()
        )
        return text.replace(str(self.scratch), ".")
