"""All that a worker needs to know to run the user's model."""

import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from grsm_tasks.reading.prefixes import Convention

SELECTORS = ("xpath", "path", "column", "pattern")


@dataclass(frozen=True)
class Source:
    """Where a program leaves one output. Without one of the `SELECTORS`, it is found by name."""

    file: str | None = None
    xpath: str | None = None
    path: str | None = None
    column: str | int | None = None
    pattern: str | None = None
    skip: int = 0
    reduce: str | None = None
    unit: str | None = None
    prefixes: Convention | None = None

    @property
    def kind(self) -> str | None:
        return next((key for key in SELECTORS if getattr(self, key) is not None), None)

    @property
    def selector(self) -> str:
        return f"the {self.kind} {getattr(self, str(self.kind))}"

    @property
    def place(self) -> str:
        return self.file or "what the program prints"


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
    source_files: tuple[str, ...] = ()
    """Further files that it writes outputs to."""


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
    alternatives: tuple[tuple[str, ...], ...] = ()
    """Other sets of outputs. A replication that returns all of one needs no `required` ones."""
    sources: Mapping[str, Source] | None = None
    """The study's `outputs:`. With them, only the `wanted` outputs are kept."""
    survey: bool = False
    """Whether to list all the numbers that a program leaves, in `Outcome.survey`."""
    failures_folder: str | None = None
    """Where a failed command's folder and stderr are kept; None keeps nothing."""
    secrets: frozenset[str] = field(default=frozenset(), repr=False)
    """The passwords among its settings, which are taken out of all that a run leaves."""
    token: str = field(default_factory=lambda: uuid.uuid4().hex, compare=False, repr=False)
    """A process loads the model once for each token, so the next study sees an edited file."""

    @property
    def wanted(self) -> tuple[str, ...]:
        """Every output that the study may use."""
        return (*self.required, *self.optional, *chain.from_iterable(self.alternatives))

    def source_of(self, name: str) -> Source:
        return (self.sources or {}).get(name, Source())
