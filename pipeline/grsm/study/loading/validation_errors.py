"""Pydantic's findings in the user's terms: the line, the key, what is wrong, the near match."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from grsm.study.loading.locations import Key, Locations, SettingError
from grsm_tasks.reading.spelling import did_you_mean, listed, near_match

_SHOWN = 10
_SYNONYMS = {
    **dict.fromkeys(["min", "lower", "lb", "minimum"], "low"),
    **dict.fromkeys(["max", "upper", "ub", "maximum"], "high"),
    **dict.fromkeys(["initial", "default", "x0"], "start"),
    **dict.fromkeys(["parameters", "variables", "factors"], "inputs"),
    **{"constraints": "subject_to", "objective": "minimize", "model": "simulator"},
    **dict.fromkeys(["options", "categories", "levels"], "choices"),
    **{"runs": "budget", "replications": "budget", "type": "integer"},
}
_EXPECTED = {
    "string_type": "text",
    "list_type": "a list",
    "tuple_type": "a list",
    "too_long": "no longer than the limit of {max_length:,}",
    "string_too_long": "no longer than the limit of {max_length:,} characters",
    "dict_type": "keys with values",
    "model_type": "keys with values",
    "model_attributes_type": "a name, or keys with values",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_parsing": "a number",
    "byte_size": "a size, like 4GB or 512MiB",
    "byte_size_unit": "a size, like 4GB or 512MiB",
    "greater_than": "above {gt:,}",
    "greater_than_equal": "at least {ge:,}",
    "less_than": "below {lt:,}",
    "less_than_equal": "at most the limit of {le:,}",
}


def describe_errors(
    error: ValidationError, root: type[BaseModel], settings: Any, locations: Locations
) -> str:
    """A line for each faulty key, in the order of the file."""
    messages: dict[Key, str] = {}
    misspelt: set[Key] = set()
    for found in error.errors(include_url=False)[: 10 * _SHOWN]:
        key = _key_in(settings, found)
        if found["type"] == "extra_forbidden":
            message, meant = _unknown_key(root, found["loc"])
            misspelt.add((*key[:-1], meant or ""))
        else:
            key, message = _explained(key, found)
        messages.setdefault(key, message)
    # A key that is missing because it is misspelt has been reported already.
    keys = [key for key in messages if key not in misspelt or key in locations.lines]
    keys.sort(key=lambda key: locations.line_of(key) or 0)
    lines = [locations.describe(key, messages[key]) for key in keys[:_SHOWN]]
    return "\n".join(lines + ["There are more errors."] * (len(keys) > _SHOWN))


def _key_in(settings: Any, found: ErrorDetails) -> Key:
    """The error's place, without the names that pydantic gives to the branches of a union."""
    key: list[str | int] = []
    for depth, part in enumerate(found["loc"], 1):
        is_list = isinstance(settings, list | tuple)
        if isinstance(part, int) if is_list else isinstance(settings, Mapping) and part in settings:
            settings = settings[part]
        elif is_list and part in ("low", "high"):
            settings = None
        elif found["type"] != "missing" or depth < len(found["loc"]):
            continue
        key.append(part)
    return tuple(key)


def _explained(key: Key, found: ErrorDetails) -> tuple[Key, str]:
    kind, context, value = found["type"], found.get("ctx", {}), found["input"]
    shown = "empty" if value is None else f"{value!r:.60}"
    if isinstance(cause := context.get("error"), ValueError):
        return (*key, *cause.key) if isinstance(cause, SettingError) else key, str(cause)
    if kind == "missing":
        return key, "this key is missing."
    if kind == "union_tag_not_found":
        return key, "name the method beside its options, as {name: asa, allocation: two_stage}."
    if kind in ("literal_error", "union_tag_invalid"):
        word = str(context.get("tag", value))[:60]
        expected = context.get("expected") or context["expected_tags"]
        choices = re.findall(r"'([^']*)'", expected) or [expected]
        return key, f"{word} is not one of {listed(choices)}.{did_you_mean(word, choices)}"
    if kind in _EXPECTED:
        return key, f"must be {_EXPECTED[kind].format(**context)}, not {shown}."
    return key, f"{re.sub('^Input should', 'must', found['msg'])}, not {shown}."


def _unknown_key(root: type[BaseModel], place: Key) -> tuple[str, str | None]:
    """What to say of an unknown key, and the key that was probably meant."""
    name = str(place[-1])
    known = list(_fields(_section_at(root, place[:-1])))
    meant = _SYNONYMS[name] if _SYNONYMS.get(name) in known else near_match(name, known)
    homes = [
        f"method: {section.model_fields['name'].default}" if key == "method" else key
        for key, section in _sections_below(root)
        if name in _fields(section)
    ]
    if name.partition(":")[0] in known:
        return "a colon needs a space after it.", name.partition(":")[0]
    if name in _fields(root):
        return "there is no such key here; it belongs at the top level, unindented.", None
    if homes:
        return f"there is no such key here; it belongs under {' or '.join(homes)}.", None
    advice = f"Did you mean {meant}?" if meant else f"The keys here are {listed(known)}."
    return f"there is no such key. {advice}", meant


def _fields(section: type[BaseModel]) -> dict[str, FieldInfo]:
    """By their keys in a study."""
    return {field.alias or name: field for name, field in section.model_fields.items()}


def _section_at(root: type[BaseModel], place: Key) -> type[BaseModel]:
    sections = [root]
    for part in place:
        if len(sections) > 1:  # a union of methods, and `part` is the method's name
            sections = [s for s in sections if s.model_fields["name"].default == part] or sections
        elif isinstance(part, str) and (field := _fields(sections[0]).get(part)):
            sections = list(_sections_in(field.annotation)) or sections
    return sections[0]


def _sections_below(section: type[BaseModel]) -> Iterator[tuple[str, type[BaseModel]]]:
    for key, field in _fields(section).items():
        for inner in _sections_in(field.annotation):
            yield key, inner
            yield from _sections_below(inner)


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections_in(argument)
