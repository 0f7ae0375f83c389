"""What grsm uses of Ray's private modules. A release of Ray that lacks a part still runs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any


@contextmanager
def switched_off(module: str, constant: str) -> Iterator[None]:
    """Ray reads its switches from the environment on import, which the program may have done."""
    constants = _module(f"_private.{module}")
    if not hasattr(constants, constant):
        yield
        return
    before = getattr(constants, constant)
    setattr(constants, constant, False)
    try:
        yield
    finally:
        setattr(constants, constant, before)


def reread_settings() -> None:
    """Have Ray's native code take its ``RAY_...`` settings from the environment as it is now."""
    with suppress(AttributeError, TypeError):
        _module("_raylet").Config.initialize("")


def address_of_auto() -> str | None:
    """The cluster that ``auto`` means, if that is known. It may have ended since."""
    if configured := os.environ.get("RAY_ADDRESS"):
        return None if configured in ("auto", "local") else configured
    with suppress(AttributeError, TypeError, OSError):
        return _module("_private.services").find_bootstrap_address(None) or None
    return None


def _module(module: str) -> Any:
    try:
        return import_module(f"ray.{module}")
    except ImportError:
        return None
