"""The Python adapter: load the user's function as running its file would, and call it."""

import importlib
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from grsm_tasks.failures import AttemptError, generalized
from grsm_tasks.outcomes import read_outputs
from grsm_tasks.series import Measurement
from grsm_tasks.spec import ModelSpec

_Action = Callable[[Callable[..., Any]], Any]


def split_reference(reference: str) -> tuple[str, str]:
    """The file or module of ``model.py:simulate``, and the function."""
    source, _, function = reference.rpartition(":")
    return source.strip(), function.strip()


def preload(spec: ModelSpec) -> None:
    """Load the model ahead of its first replication, which will report any fault met here."""
    if spec.python is not None:
        with suppress(AttemptError), _raising_attempt_errors():
            _model_for(spec).use(lambda function: None)


def call_function(spec: ModelSpec, x: Mapping[str, float], seed: int) -> dict[str, Measurement]:
    """The model's outputs. Raises `AttemptError` if a required one is missing or not finite."""
    with _raising_attempt_errors():
        value = _model_for(spec).use(lambda function: function(dict(x), seed, **_fresh(spec.args)))
        outputs, fault = read_outputs(
            value, spec.required, *spec.alternatives, optional=spec.optional
        )
    if fault:
        raise AttemptError(fault, outputs=outputs)
    return outputs


@contextmanager
def _raising_attempt_errors() -> Iterator[None]:
    """Whatever is raised becomes an `AttemptError`, unless it is a signal to stop the process."""
    try:
        yield
    except KeyboardInterrupt:
        raise
    except SystemExit as stop:
        if hasattr(stop, "ray_terminate_msg"):  # a Ray worker got SIGTERM, as on pre-emption
            raise
        cause = generalized(stop.code) if isinstance(stop.code, str) else f"status {stop.code or 0}"
        raise AttemptError(f"the model called sys.exit: {cause}", _traceback(stop)) from None
    except BaseException as error:  # asyncio's CancelledError and Rust's panics are no Exception
        cause = f"{type(error).__name__}: {generalized(str(error))}".removesuffix(": ")
        raise AttemptError(cause, _traceback(error)) from None


@dataclass
class _Model:
    """The model that this process runs, and what loading it did to the import system."""

    spec: ModelSpec
    folders: list[str]
    """Where the model may expect its relative paths to start, the likelier first."""
    added_paths: list[str]
    modules_before: set[str]
    function: Callable[..., Any] | None

    @classmethod
    def of(cls, spec: ModelSpec) -> "_Model":
        # A callable or an installed module also runs on a node that lacks the study's folder.
        folder = spec.folder if Path(spec.folder).is_dir() else os.curdir
        if not isinstance(spec.python, str):
            return cls(spec, [folder], [], set(), spec.python)
        source, _ = split_reference(spec.python)
        roots = [str(root) for root in _import_roots(Path(spec.folder), source)]
        sys.path[:0] = roots
        importlib.invalidate_caches()
        folders = [folder] if Path(roots[0]) == Path(spec.folder) else [folder, roots[0]]
        return cls(spec, folders, roots, set(sys.modules), None)

    def use(self, action: _Action) -> Any:
        """Act in the study's folder; if a file is missing there, in the model's own."""
        try:
            return self._use_in(self.folders[0], action)
        except FileNotFoundError as missing:
            if len(self.folders) == 1:
                raise
            first = missing
        try:
            value = self._use_in(self.folders[1], action)
        except FileNotFoundError:
            raise first from None
        self.folders.reverse()
        return value

    def unload(self) -> None:
        """Forget the model and its helpers, whose names the next model's helpers may share."""
        new = sys.modules.keys() - self.modules_before if self.added_paths else set()
        own = {name for name in new if "." not in name and self._owns(sys.modules[name])}
        for name in new:
            if name.partition(".")[0] in own:
                del sys.modules[name]
        for path in self.added_paths:
            if path in sys.path:
                sys.path.remove(path)

    def _owns(self, module: ModuleType) -> bool:
        places = getattr(module, "__path__", None) or [getattr(module, "__file__", None) or ""]
        return any(str(Path(place).parent) in self.added_paths for place in places)

    def _use_in(self, folder: str, action: _Action) -> Any:
        before = os.getcwd()  # noqa: PTH109 - pathlib would double the cost of a replication
        os.chdir(folder)
        try:
            if self.function is None:
                self.function = _load(Path(self.spec.folder), str(self.spec.python))
            return action(self.function)
        finally:
            os.chdir(before)


_current: _Model | None = None


def _model_for(spec: ModelSpec) -> _Model:
    global _current
    if _current is None or (_current.spec.token, _current.spec.folder) != (spec.token, spec.folder):
        if _current is not None:
            _current.unload()
        _current = _Model.of(spec)
    return _current


def _fresh(value: Any) -> Any:
    """A copy, so that a model that changes its arguments does not change its next run."""
    if isinstance(value, dict):
        return {key: _fresh(item) for key, item in value.items()}
    return [_fresh(item) for item in value] if isinstance(value, list) else value


def _load(folder: Path, reference: str) -> Callable[..., Any]:
    source, name = split_reference(reference)
    is_file = source.endswith(".py")
    module = _import_file(folder / source) if is_file else importlib.import_module(source)
    function: Callable[..., Any] = attrgetter(name)(module)
    return function


def _import_roots(folder: Path, source: str) -> list[Path]:
    """Where the model's own imports are looked for: beside its file, then beside the study."""
    if not source.endswith(".py"):
        return [folder]
    file = folder / source
    return list(dict.fromkeys([file.parent, _package_root(file), folder]))


def _import_file(file: Path) -> ModuleType:
    parts = file.with_suffix("").relative_to(_package_root(file)).parts
    if len(parts) > 1:  # within a package, where relative imports must work
        return importlib.import_module(".".join(parts))
    name = f"grsm_model_{file.stem}" if file.stem in sys.modules else file.stem
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(file)
    try:
        # Compiled anew: cached bytecode misses an edit made within the second of the last one.
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _package_root(file: Path) -> Path:
    root = file.parent
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        root = root.parent
    return root


def _traceback(error: BaseException) -> str:
    """The traceback from the model's first frame on."""
    frames = error.__traceback__
    while frames and (
        (name := frames.tb_frame.f_code.co_filename) == __file__ or "importlib" in name
    ):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames))
