"""The `simulator:` key of a study: which model to run, and how."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    ByteSize,
    Field,
    PlainValidator,
    field_serializer,
    field_validator,
    model_validator,
)

from grsm.study.limits import MAX_RETRIES, MAX_STUDY_NESTING
from grsm.study.loading.locations import Key, SettingError
from grsm.study.loading.quantities import Duration, Number, Whole
from grsm.study.schema.options import Section
from grsm_tasks.limits import MB
from grsm_tasks.paths import is_inside
from grsm_tasks.python_model import split_reference
from grsm_tasks.reading.spelling import near_match
from grsm_tasks.reading.text import is_plain

_OTHER_NAMES = {"num_cpus": "cpus", "cores": "cpus", "num_gpus": "gpus", "mem": "memory"}


def _path_text(value: Any) -> Any:
    """A path with forward slashes, so that a study written on Windows runs anywhere."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if text == "" or (isinstance(text, str) and not is_plain(text)):
        raise ValueError(f"{text[:60]!r} is not the name of a file.")
    return text.replace("\\", "/") if isinstance(text, str) else text


PathText = Annotated[str, BeforeValidator(_path_text)]


def _function(value: Any) -> Any:
    if value is None or callable(value):
        return value
    source, name = split_reference(_path_text(value)) if isinstance(value, str) else ("", "")
    if not source or not name or "/" in name:
        raise ValueError("name a file and a function, as model.py:simulate or a.module:simulate.")
    return f"{source}:{name}"


def _command(value: Any) -> str | list[str] | None:
    words = [_word(item) for item in value] if isinstance(value, list | tuple) else None
    if value is not None and not (words[0] if words else isinstance(value, str) and value.strip()):
        raise ValueError("give a command line, or a list of the program and its arguments.")
    if "\0" in "".join(words or value or ""):
        raise ValueError("a command cannot hold a NUL character.")
    return words or value


def _word(item: Any) -> str:
    if isinstance(item, dict) and list(item.values()) == [None]:  # YAML's reading of a bare {name}
        return f"{{{next(iter(item))}}}"
    if not isinstance(item, str | int | float | os.PathLike):
        raise ValueError(f"each argument must be text, and {item!r:.60} is not; put it in quotes.")
    return str(item)


def _requirements(value: Any) -> str | list[str] | None:
    if value is None or isinstance(value, str | os.PathLike):
        return value if value is None else str(_path_text(value))
    if not isinstance(value, list | tuple):
        raise ValueError("name a requirements file, or list packages, as in [simpy, pandas>=2].")
    for index, item in enumerate(value):
        if not isinstance(item, str | os.PathLike):
            message = f"{item!r:.60} is not a pip requirement, such as simpy or simpy==4.1.1."
            raise SettingError((index,), message)
    return [os.fspath(item) for item in value]


def _plain(value: Any, key: Key) -> Any:
    """The value as the journal gives it back, so that a resumed study passes the same one."""
    if len(key) > MAX_STUDY_NESTING:
        raise SettingError(key[:1], f"nesting is limited to {MAX_STUDY_NESTING} levels.")
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [_plain(item, (*key, index)) for index, item in enumerate(value)]
    if isinstance(value, Mapping) and all(isinstance(name, str) for name in value):
        return {name: _plain(item, (*key, name)) for name, item in value.items()}
    if isinstance(value, str | int | float | None):
        return value
    raise SettingError(
        key,
        f"args hold numbers, text, lists and dicts with text keys, not this {type(value).__name__}."
        " Bind it to the function with functools.partial.",
    )


class Resources(Section):
    """What one replication needs. Any other key is a custom Ray resource."""

    cpus: Number = Field(default=1, ge=0)
    gpus: Number = Field(default=0, ge=0)
    memory: ByteSize | None = None
    """In bytes, or like 4GB."""
    custom: dict[str, Annotated[Number, Field(gt=0)]] = Field(default={})
    """Custom Ray resources, such as licences, by name."""

    @model_validator(mode="before")
    @classmethod
    def _gather_custom(cls, value: Any) -> Any:
        if not isinstance(value, Mapping) or not isinstance(value.get("custom", {}), Mapping):
            return value
        own = {name: value[name] for name in value if name in cls.model_fields}
        others = {str(name): value[name] for name in value if name not in own}
        for name in others:
            if meant := _OTHER_NAMES.get(name.lower()) or near_match(name, cls.model_fields, 0.8):
                raise SettingError((name,), f"there is no such key. Did you mean {meant}?")
        return own | {"custom": {**own.get("custom", {}), **others}}

    @model_validator(mode="after")
    def _check_amounts(self) -> Self:
        if self.memory is not None and self.memory < MB:
            raise SettingError(("memory",), "a bare number is bytes; give a unit, as in 4GB.")
        for name, amount in {"cpus": self.cpus, "gpus": self.gpus, **self.custom}.items():
            if amount > 1 and amount % 1:
                raise SettingError((name,), "an amount above 1 must be whole.")
        return self


class Simulator(Section):
    """The model: a Python function or a command."""

    python: Annotated[
        str | Callable[..., Any] | None,
        PlainValidator(_function, json_schema_input_type=str | None),
    ] = None
    """model.py:simulate or package.module:function, called as simulate(x, seed, **args)."""
    command: Annotated[
        str | list[str] | None,
        PlainValidator(_command, json_schema_input_type=str | list[str | float] | None),
    ] = None
    """A program and its arguments, with {name} for each input and {seed}. No shell reads it."""
    templates: dict[PathText, PathText] = Field(default={})
    """For a command: each input file that it reads, and the template to fill it in from."""
    files: list[PathText] = Field(default=[])
    """For a command: other files and folders that it expects where it runs. * is a wildcard."""
    output_file: PathText | None = None
    """For a command: the file that it writes its outputs to, if it does not print them."""
    args: dict[str, Any] = Field(default={})
    """Fixed keyword arguments for a function, or more {name} values for a command."""
    timeout: Duration | None = Field(default=None, gt=0)
    """For each attempt at a replication, from its start. A bare number is seconds."""
    retries: Whole = Field(default=0, ge=0, le=MAX_RETRIES)
    """How often a failed replication is tried again, on the same seed and at no cost in budget."""
    resources: Resources = Resources()
    requirements: Annotated[
        str | list[str] | None,
        PlainValidator(_requirements, json_schema_input_type=str | list[str] | None),
    ] = None
    """The pip packages that each node gets: a requirements file, or a list of its lines."""

    @field_validator("args", mode="before")
    @classmethod
    def _plain_args(cls, value: Any) -> Any:
        return {} if value is None else _plain(value, ())

    @field_validator("files", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_serializer("python", when_used="json")
    def _function_name(self, function: Any) -> str | None:
        if not callable(function):
            return None if function is None else str(function)
        inner = getattr(function, "func", function)  # within a functools.partial
        name = getattr(inner, "__qualname__", type(inner).__qualname__)
        # The angle brackets, as in <lambda>, mark a function that its name does not bring back.
        is_named = (
            inner is function and hasattr(inner, "__qualname__") and not hasattr(inner, "__self__")
        )
        return f"{getattr(inner, '__module__', None)}:{name if is_named else f'<{name}>'}"

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if (self.python is None) == (self.command is None):
            raise SettingError((), "give either python: or command:.")
        for key in ("templates", "files", "output_file"):
            if self.command is None and getattr(self, key):
                raise SettingError((key,), "this key is for a command, not a Python model.")
        names: dict[Key, str | None] = {
            ("output_file",): self.output_file,
            **{("templates", name): name for name in self.templates},
            **{("files", index): name for index, name in enumerate(self.files)},
        }
        for place, name in names.items():
            if name is not None and not is_inside(Path(name)):
                message = "must be a relative path without .., as each run has a folder of its own."
                raise SettingError(place, f"{name} {message}")
        return self
