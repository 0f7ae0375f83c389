"""Check a Python model from its source, since importing it may be slow or may crash."""

import ast
import importlib.util
import inspect
import symtable
import warnings
from importlib.machinery import ModuleSpec, PathFinder
from inspect import Parameter, Signature
from pathlib import Path

from grsm.study.schema.simulator import Simulator
from grsm.study.study import Study
from grsm_tasks.python_model import split_reference
from grsm_tasks.reading.spelling import did_you_mean, listed, missing_file

_KEY = ("simulator", "python")


def check_function(study: Study, simulator: Simulator) -> None:
    """Raise if the function is missing, or cannot be called as ``f(x, seed, **args)``."""
    if callable(simulator.python):
        try:
            signature: Signature | None = inspect.signature(simulator.python, follow_wrapped=False)
        except (TypeError, ValueError):  # compiled code
            return
    else:
        source, name = split_reference(str(simulator.python))
        file = _source_file(study, simulator, source)
        signature = _declared_signature(study, file, name) if file else None
    if signature is not None:
        _check_call(study, simulator, signature)


def function_files(study: Study, simulator: Simulator) -> list[Path]:
    """The model's file, unless it is an installed module's or a callable's."""
    if not isinstance(simulator.python, str):
        return []
    source, _ = split_reference(simulator.python)
    stem = source.replace(".", "/")
    names = [source] if source.endswith(".py") else [f"{stem}.py", f"{stem}/__init__.py"]
    return [study.folder / name for name in names if (study.folder / name).is_file()]


def _source_file(study: Study, simulator: Simulator, source: str) -> Path | None:
    """None for a module that has no source to read, or that the requirements may bring."""
    if source.endswith(".py"):
        if problem := missing_file(study.folder, source):
            raise study.error(_KEY, problem)
        return study.folder / source
    if source == "__main__":
        raise study.error(_KEY, "pass a function of the running program itself, not its name.")
    found = _find_module(source, study.folder)
    if found is None:
        if simulator.requirements:
            return None
        files = did_you_mean(f"{source}.py", (p.name for p in study.folder.glob("*.py")))
        message = f"there is no module {source}, installed or in {study.folder}."
        raise study.error(_KEY, f"{message}{files or ' The name of a file ends in .py.'}")
    return Path(found.origin) if found.origin and found.origin.endswith(".py") else None


def _find_module(name: str, folder: Path) -> ModuleSpec | None:
    """As `importlib.util.find_spec`, but without importing the packages on the way."""
    top, *inner = parts = name.split(".")
    if not all(part.isidentifier() for part in parts):
        return None
    importlib.invalidate_caches()
    found = PathFinder.find_spec(top, [str(folder)])
    if found is None or found.origin is None:  # a mere folder gives way to an installed package
        try:
            found = importlib.util.find_spec(top) or found
        except ValueError:  # imported already, by other means
            return ModuleSpec(name, None)
    for part in inner:
        if found is not None:
            places = [*(found.submodule_search_locations or [])]
            found = PathFinder.find_spec(part, places)
    return found


def _declared_signature(study: Study, file: Path, name: str) -> Signature | None:
    """Raises if the file cannot define `name`. None if only running it would tell the signature."""
    try:
        text = importlib.util.decode_source(file.read_bytes())
        with warnings.catch_warnings(action="ignore"):
            tree, table = ast.parse(text), symtable.symtable(text, file.name, "exec")
    except SyntaxError as error:
        place = f"{file.name}, line {error.lineno}" if error.lineno else file.name
        raise study.error(_KEY, f"Python cannot read {place}: {error.msg}.") from None
    except (ValueError, OSError) as error:
        raise study.error(_KEY, f"Python cannot read {file.name}: {error}.") from None
    bound = {s.get_name() for s in table.get_symbols() if s.is_local() or s.is_declared_global()}
    functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    is_open = "import *" in text or "globals()" in text or "__getattr__" in bound
    if name.partition(".")[0] not in bound and not is_open:
        advice = did_you_mean(name, functions) or f" It defines {listed(functions) or 'none'}."
        raise study.error(_KEY, f"{file.name} has no function {name}.{advice}")
    if name not in functions or functions[name].decorator_list:
        return None
    stored = (n for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
    return None if any(n.id == name for n in stored) else _signature(functions[name].args)


def _signature(arguments: ast.arguments) -> Signature:
    positional = [*arguments.posonlyargs, *arguments.args]
    required = len(positional) - len(arguments.defaults)
    parameters = [
        (a, Parameter.POSITIONAL_OR_KEYWORD, i >= required) for i, a in enumerate(positional)
    ]
    keywords = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    return Signature(
        [
            Parameter(argument.arg, kind, default=... if has_default else Parameter.empty)
            for argument, kind, has_default in [
                *parameters,
                (arguments.vararg, Parameter.VAR_POSITIONAL, False),
                *((a, Parameter.KEYWORD_ONLY, default is not None) for a, default in keywords),
                (arguments.kwarg, Parameter.VAR_KEYWORD, False),
            ]
            if argument is not None
        ]
    )


def _check_call(study: Study, simulator: Simulator, signature: Signature) -> None:
    names = list(signature.parameters)
    call = "the function is called as f(x, seed, **args), where x is a dict of the inputs"
    if "seed" in names and names.index("seed") != 1:
        raise study.error(_KEY, f"{call}, but it takes ({listed(names)}).")
    if all(p.kind != Parameter.VAR_KEYWORD for p in signature.parameters.values()):
        for name in (name for name in simulator.args if name not in names):
            advice = did_you_mean(name, names[2:]) or f" It takes ({listed(names)})."
            message = f"the function has no such argument.{advice}"
            raise study.error(("simulator", "args", name), message)
    try:
        signature.bind({}, 1, **simulator.args)
    except TypeError as error:
        raise study.error(_KEY, f"{call}, but it takes ({listed(names)}): {error}.") from None
