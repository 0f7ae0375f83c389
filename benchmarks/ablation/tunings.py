"""Tunings by their changes, and a tuning that notes which of its fields a study reads.

A field is named ``part.field``, as in ``search.compass``.
"""

from dataclasses import fields, replace

from grsm.engine.optimizer import Optimizer
from grsm.report.result import result_of
from grsm.tuning import Tuning

PARTS = {part.name: getattr(Tuning(), part.name) for part in fields(Tuning)}
DEFAULTS = {
    f"{name}.{field.name}": getattr(part, field.name)
    for name, part in PARTS.items()
    for field in fields(part)
}
RULES = [name for name, value in DEFAULTS.items() if isinstance(value, bool)]


class TunedOptimizer(Optimizer):
    def result(self):
        return result_of(self)


def tuning_with(changes):
    """Raises `ValueError` for a value that has another form than the default."""
    parts = dict(PARTS)
    for name, value in changes.items():
        part, field = name.split(".")
        parts[part] = replace(parts[part], **{field: _like(DEFAULTS[name], value)})
    return Tuning(**parts)


def watched(tuning, read):
    """An equal tuning, which adds the name of each field that is read to the set `read`."""
    return Tuning(**{name: _watched(name, getattr(tuning, name), read) for name in PARTS})


def _watched(name, part, read):
    values = vars(part)

    class Watched(type(part)):
        # No cache may answer for it with what another study's tuning gave.
        __eq__, __hash__ = object.__eq__, object.__hash__

        def __getattribute__(self, field):
            if field in values:
                read.add(f"{name}.{field}")
            return super().__getattribute__(field)

    return Watched(**values)


def _like(default, value):
    """A JSON value, with the types of the `default`."""
    if not isinstance(default, tuple):
        if type(value) is not type(default) and (type(default), type(value)) != (float, int):
            raise ValueError(f"{value!r} is no {type(default).__name__}")
        return type(default)(value)
    if not isinstance(value, list) or len(value) != len(default):
        raise ValueError(f"{value!r} is no list of {len(default)} values")
    items = [_like(*pair) for pair in zip(default, value, strict=True)]
    return type(default)(*items) if hasattr(default, "_fields") else tuple(items)
