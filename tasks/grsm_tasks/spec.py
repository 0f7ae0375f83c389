"""All that a worker needs to know to run the user's model."""

import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Command:
    """A program, with the files through which it takes inputs and gives outputs."""

    arguments: tuple[str, ...]
    """The program and its arguments, with their `{name}` placeholders still in them."""
    templates: Mapping[str, str] = field(default_factory=dict)
    """Each input file that the program reads, and the template that it is filled in from."""
    files: tuple[str, ...] = ()
    """Files and folders that the program expects to find where it runs."""
    output_file: str | None = None
    """The file that the program writes its outputs to; None if it prints them."""


@dataclass(frozen=True)
class ModelSpec:
    """Exactly one of `python` and `command` is set."""

    folder: str
    """The folder that the model's paths are relative to."""
    required: tuple[str, ...]
    """The outputs that every replication must return."""
    python: str | Callable[..., Any] | None = None
    command: Command | None = None
    args: Mapping[str, Any] = field(default_factory=dict)
    timeout: float | None = None
    """Seconds for each attempt."""
    retries: int = 0
    optional: tuple[str, ...] = ()
    """Further outputs that the study uses or keeps, if a replication returns them."""
    failures_folder: str | None = None
    """Where a failed command's folder and stderr are kept; None keeps nothing."""
    token: str = field(default_factory=lambda: uuid.uuid4().hex, compare=False, repr=False)
    """A process loads the model once for each token, so the next study sees an edited file."""
