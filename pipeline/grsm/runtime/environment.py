"""Environment variables, set for the length of a block."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from grsm_tasks.task import set_variables


@contextmanager
def environment(variables: Mapping[str, str | None]) -> Iterator[dict[str, str | None]]:
    """Set variables for the block. Yields the values that they had."""
    before = {name: os.environ.get(name) for name in variables}
    set_variables(variables)
    try:
        yield before
    finally:
        set_variables(before)
