"""A study's command: its arguments, its files, and the faults that show before it is run."""

import os
import re
import shlex
import shutil
from pathlib import Path
from typing import Any

from grsm.study.loading.locations import Key
from grsm.study.schema.simulator import Simulator
from grsm.study.study import Study
from grsm_tasks.limits import MAX_TEMPLATE_BYTES, MB
from grsm_tasks.paths import exists, is_script, with_home
from grsm_tasks.placeholders import fill, placeholder_pattern, read_template
from grsm_tasks.reading.spelling import missing_file, near_match
from grsm_tasks.scratch import anchored, files_to_stage, matching
from grsm_tasks.spec import Command

_KEY = ("simulator", "command")
_QUOTED = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*\"""", re.DOTALL)
_SHELL_SYNTAX = re.compile(r"(?:^|(?<=\s))(?:\|\|?|&&|;|<|[12&]?>>?)(?=\s|$|&|[\w./]+\.\w)")
_LOOKS_LIKE_PLACEHOLDER = re.compile(
    r"(?<!\$)\{(\s*[^\s\d\"'{}:][^{}\n:]{0,200})(:[^{}\n]{0,20})?\}"
)


def command_of(study: Study, simulator: Simulator) -> Command:
    line = simulator.command or []
    arguments = _split(study, simulator, line) if isinstance(line, str) else line
    written = tuple(output.file for output in study.statement.declared.values() if output.file)
    return Command(
        tuple(arguments),
        simulator.templates,
        tuple(simulator.files),
        simulator.output_file,
        written,
    )


def check_command(study: Study, simulator: Simulator) -> None:
    if os.name != "posix":
        raise study.error(_KEY, "a command runs on Linux and macOS; on Windows, use WSL.")
    command, values = command_of(study, simulator), _example_values(study, simulator)
    for index, name in enumerate(command.files):
        if not matching(study.folder, name):
            raise study.error(("simulator", "files", index), str(missing_file(study.folder, name)))
    texts = _texts(study, command)
    unused = unused_names(study, simulator)
    for key, text in texts.items():
        for found in _LOOKS_LIKE_PLACEHOLDER.finditer(text) if unused else ():
            if found[1] in values:
                continue
            name = found[1].strip()
            if meant := name if name in unused else near_match(name, unused):
                message = f"{found[0]} stands for nothing. Did you mean {{{meant}}}?"
                raise study.error(key, message)
        try:
            fill(text, values)
        except ValueError as error:
            raise study.error(key, f"{error}.") from None
    _check_program(study, simulator, command, [fill(word, values) for word in command.arguments])


def unused_names(study: Study, simulator: Simulator) -> list[str]:
    """The inputs, `args` and seed that neither the command nor a template passes on."""
    names = list(_example_values(study, simulator))
    pattern = placeholder_pattern(names)
    texts = _texts(study, command_of(study, simulator)).values()
    used = {found["name"] for text in texts for found in pattern.finditer(text)}
    return [name for name in names if name not in used]


def command_files(study: Study, simulator: Simulator) -> list[Path]:
    command, folder = command_of(study, simulator), study.folder
    filled = [fill(word, {**simulator.args, "seed": 1}) for word in command.arguments]
    arguments = anchored(filled, folder, command)
    changed = (new for old, new in zip(filled, arguments, strict=True) if new != with_home(old))
    paths = [
        *(Path(word.partition("=")[2] if word.startswith("-") else word) for word in changed),
        *(folder / template for template in command.templates.values()),
        *(folder / path for path in files_to_stage(arguments, folder, command)),
    ]
    return [path for path in dict.fromkeys(paths) if exists(path)]


def _example_values(study: Study, simulator: Simulator) -> dict[str, Any]:
    inputs = {name: spec.value(0) for name, spec in study.inputs.items()}
    return {**inputs, **simulator.args, "seed": 1}


def _split(study: Study, simulator: Simulator, line: str) -> list[str]:
    """Split as a shell would, with each placeholder whole whatever its name holds."""
    pattern = placeholder_pattern(_example_values(study, simulator))
    placeholders = (found[0] for found in pattern.finditer(line))
    masked = pattern.sub("\0", line).replace("\\\n", " ")
    if syntax := _SHELL_SYNTAX.search(_QUOTED.sub("_", masked)):
        raise study.error(
            _KEY,
            f"no shell reads the command, so {syntax[0]} would be passed as an argument. "
            "Put the line in a script, or write it as sh -c '...'.",
        )
    try:
        words = shlex.split(masked)
    except ValueError:
        raise study.error(_KEY, "a quote is not closed.") from None
    return [re.sub("\0", lambda _: next(placeholders), word) for word in words] or [""]


def _texts(study: Study, command: Command) -> dict[Key, str]:
    """All that has placeholders in it, by the key that names it."""
    texts: dict[Key, str] = {_KEY: "\n".join(command.arguments)}
    for name, template in command.templates.items():
        key, path = ("simulator", "templates", name), study.folder / template
        if problem := missing_file(study.folder, template):
            raise study.error(key, problem)
        if path.stat().st_size > MAX_TEMPLATE_BYTES:
            raise study.error(
                key, f"{template} is over the limit of {MAX_TEMPLATE_BYTES // MB} MB."
            )
        try:
            texts[key] = read_template(path)
        except OSError as error:
            raise study.error(key, f"{template} cannot be read: {error.strerror}.") from None
    return texts


def _check_program(
    study: Study, simulator: Simulator, command: Command, arguments: list[str]
) -> None:
    name = arguments[0]
    if os.path.normpath(name) in map(os.path.normpath, command.templates):
        return
    if re.match(r"\w+=", name):
        raise study.error(_KEY, f"no shell reads the command; to set {name}, put env before it.")
    program = anchored(arguments, study.folder, command)[0]
    # A requirement may bring the program.
    if "/" not in program and (simulator.requirements or shutil.which(program)):
        script = next(iter(arguments[1:]), "")
        is_needed = is_script(script) and " " not in script and not script.startswith("-")
        is_made = os.path.normpath(script) in map(os.path.normpath, command.templates)
        if is_needed and not is_made and (problem := missing_file(study.folder, script)):
            raise study.error(_KEY, problem)
    elif problem := missing_file(study.folder, program):
        on_path = "" if "/" in name else f"{name} is not on PATH, and "
        raise study.error(_KEY, on_path + problem)
    elif problem := _why_not_runnable(Path(program), name):
        raise study.error(_KEY, problem)


def _why_not_runnable(program: Path, name: str) -> str | None:
    if not os.access(program, os.X_OK):
        return f"{name} is not executable; run chmod +x on it, or name its interpreter first."
    if not os.access(program, os.R_OK):
        return None
    with program.open("rb") as file:
        head = file.read(512)
    if head.startswith(b"#!") and head.partition(b"\n")[0].endswith(b"\r"):
        return f"{name} has Windows line ends, which break its #! line; save it with Unix ones."
    if not head.startswith(b"#!") and b"\0" not in head:
        return f"{name} does not begin with a #! line; add one, or name its interpreter first."
    return None
