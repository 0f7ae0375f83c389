"""``grsm init``."""

import json
import shlex
import shutil
import sys
from importlib.resources import files
from pathlib import Path

import click

from grsm.errors import GrsmError, StudyError

_SCHEMA_FILE = "study.schema.json"


@click.command()
@click.argument(
    "folder", metavar="[DIR]", type=click.Path(file_okay=False, path_type=Path), default="."
)
@click.option("--command", is_flag=True, help="Start from a program instead of a Python function.")
def init(folder: Path, command: bool) -> None:
    """Write a small working study and its model, to edit into your own."""
    from grsm.study.json_schema import study_schema

    starter = files("grsm.cli") / "starters" / ("command" if command else "python")
    contents = {f.name: f.read_text("utf-8") for f in starter.iterdir() if f.is_file()}
    if not shutil.which("python3"):
        interpreter = shlex.quote(sys.executable)
        contents["study.yaml"] = contents["study.yaml"].replace("python3", f"env {interpreter}")
    if taken := sorted(str(folder / name) for name in contents if (folder / name).exists()):
        raise StudyError(f"init would overwrite {' and '.join(taken)}; name another folder.")
    contents[_SCHEMA_FILE] = json.dumps(study_schema(), indent=2) + "\n"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in contents.items():
            (folder / name).write_text(text, "utf-8")
    except OSError as error:
        raise GrsmError(f"cannot write {error.filename}: {error.strerror}.") from None
    study = shlex.quote(str(folder / "study.yaml"))
    click.echo(
        f"Wrote {', '.join(str(folder / name) for name in sorted(contents))}.\n"
        "They work as they are. Next:\n"
        f"  grsm check {study}\n"
        f"  grsm run {study}",
        err=True,
    )
