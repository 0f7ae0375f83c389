"""The JSON Schema of a study file, for completion and checking in editors."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from grsm.study.limits import MAX_CONSTRAINTS, MAX_INPUTS
from grsm.study.study import Study
from grsm_tasks.reading.prefixes import PLAIN_PREFIXES

# Pydantic leaves its own keywords on a number that has a validator in front.
_KEYWORDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


class _WithoutTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def study_schema() -> dict[str, Any]:
    """Pydantic's schema of `Study`, with the short forms that its validators accept."""
    schema = _standard(Study.model_json_schema(schema_generator=_WithoutTitles))
    keys, sections = schema["properties"], schema["$defs"]
    text, number = {"type": "string"}, {"type": "number"}

    names = keys["method"].pop("discriminator")["mapping"]
    keys["method"]["oneOf"].insert(0, {"enum": list(names)})
    for reference in names.values():
        sections[reference.rpartition("/")[2]].setdefault("required", []).append("name")

    prefixed = {"type": "string", "pattern": f"^[-+]?[0-9.]+({'|'.join(PLAIN_PREFIXES)})$"}
    amount, ranges = {"anyOf": [number, prefixed]}, sections["Input"]["properties"]
    for key in ("low", "high", "step"):
        ranges[key]["anyOf"].append(prefixed)
    ranges["values"]["anyOf"][0] |= {"items": amount, "minItems": 1}
    ranges["choices"]["anyOf"][0] |= {"minItems": 1, "uniqueItems": True}
    keys["budget"]["type"] = ["integer", "string"]
    keys["budget"]["pattern"] = prefixed["pattern"]
    keys["tolerance"]["pattern"] = f"^ *[0-9.].*% *$|{prefixed['pattern']}"
    pair = {"type": "array", "items": amount, "minItems": 2, "maxItems": 2}
    word = {"type": ["boolean", "string"], "pattern": r"^[^\d\s,;:=|.+-][^\s,;:=|]*$"}
    keys["inputs"]["additionalProperties"] = {
        "anyOf": [keys["inputs"]["additionalProperties"], pair, amount, word]
    }
    given = {"not": {"type": "null"}}
    sections["Input"]["oneOf"] = [
        {"required": keys, "properties": dict.fromkeys(keys, given)}
        for keys in (["low", "high"], ["values"], ["choices"])
    ]
    sections["Observation"]["type"] = ["object", "number", "string", "array"]
    sections["Output"]["type"] = ["object", "null"]
    keys["inputs"] |= {"minProperties": 1, "maxProperties": MAX_INPUTS}
    keys["subject_to"] |= {"type": ["array", "string", "null"], "maxItems": MAX_CONSTRAINTS}
    sections["Simulator"]["properties"]["files"]["type"] = ["array", "string"]
    sections["Simulator"]["oneOf"] = _exactly_one(
        python=text, command={"type": ["string", "array"]}
    )
    sections["Resources"]["additionalProperties"] = number
    schema["required"].remove("budget")
    schema["anyOf"] = [{"required": ["budget"]}, {"required": ["time_limit"]}]
    schema["oneOf"] = _exactly_one(minimize=text, maximize=text, match={"type": "object"})
    return {"$schema": _WithoutTitles.schema_dialect, **schema}


def _exactly_one(**choices: dict[str, Any]) -> list[dict[str, Any]]:
    return [{"required": [key], "properties": {key: value}} for key, value in choices.items()]


def _standard(node: Any) -> Any:
    if isinstance(node, dict):
        return {_KEYWORDS.get(key, key): _standard(value) for key, value in node.items()}
    return [_standard(item) for item in node] if isinstance(node, list) else node
