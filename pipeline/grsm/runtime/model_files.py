"""Which files beside a study its model uses, going by the names that its code mentions."""

import contextlib
import json
import re
from collections.abc import Iterator
from pathlib import Path

from grsm.study.model.spec import model_files
from grsm.study.study import Study
from grsm_tasks.paths import is_script

_TOOL_FOLDERS = {".git", ".hg", ".svn", "__pycache__", ".ipynb_checkpoints", "node_modules"}
_RESULTS = {"mlruns", "mlartifacts", "mlflow-artifacts", "mlflow.db"}
_MOST_SCRIPT_BYTES = 2**20


def is_clutter(path: Path) -> bool:
    """Whether this belongs to a tool, a virtual environment or a study, and so to no model."""
    if path.name in _TOOL_FOLDERS or path.name in _RESULTS:
        return True
    marks = ("pyvenv.cfg", "conda-meta", "CACHEDIR.TAG", "journal.jsonl")
    try:
        return path.is_dir() and any((path / mark).exists() for mark in marks)
    except OSError:
        return True


def files_used_by_model(study: Study) -> set[Path]:
    """The model's own files, and each file or folder that they or `args` name, and so on."""
    found = set(model_files(study))
    args = study.to_dict()["simulator"].get("args", {})
    unread = [(study.folder, json.dumps(args, ensure_ascii=False))]
    unread += [(path.parent, _script_text(path)) for path in found]
    while unread:
        beside, text = unread.pop()
        for root in {study.folder, beside}:
            new = set(_named_in(text, root)) - found if text else set()
            found |= new
            unread += [(path.parent, _script_text(path)) for path in new]
    return found - {study.path}


def _named_in(text: str, folder: Path) -> Iterator[Path]:
    with contextlib.suppress(OSError):
        for path in folder.iterdir():
            name = path.stem if path.suffix == ".py" else path.name
            if name in text and _is_named(path, text) and not is_clutter(path):
                yield path
                if path.is_dir() and not path.is_symlink():
                    yield from path.glob("__init__.py")
                    yield from _named_in(text, path)


def _is_named(path: Path, text: str) -> bool:
    pattern = rf"(?<![\w-]){re.escape(path.name)}(?![\w-])"
    if path.suffix == ".py":
        module = re.escape(path.stem)
        pattern += rf"|^\s*(?:from|import)\b[^\n#]*\b{module}\b|[\"']{module}[\"']"
    return re.search(pattern, text, re.MULTILINE) is not None


def _script_text(path: Path) -> str:
    """The file's text if it is code, which may name further files."""
    if not path.is_file():
        return ""
    try:
        with path.open("rb") as file:
            start = file.read(_MOST_SCRIPT_BYTES)
    except OSError:
        return ""
    return start.decode(errors="replace") if is_script(path) or start.startswith(b"#!") else ""
