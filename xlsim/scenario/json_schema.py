"""A JSON Schema of scenario files, for editors' completion and checks."""

from typing import Any

from xlsim.estimators.catalogue import BUILT_IN
from xlsim.scenario.schema import DEFAULT_ESTIMATORS, Scenario
from xlsim.scenario.sections.field_channels import RECEIVER_KEYS

_NUMBER_AS_TEXT = {"type": "string", "pattern": r"^\s*[-+−]?(\d|\.\d|\.?[iI][nN][fF])"}
# Keys that take a list, or text: a file's name, or names with commas between them.
_ALSO_TEXT = (
    ("ArraySettings", "positions"),
    ("TransmitArraySettings", "positions"),
    ("SystemSettings", "frequencies_hz"),
    ("ChannelSettings", "axes"),
)
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def _is_span(items: list[Any]) -> bool:
    """Two real numbers; not rows and columns, or a direction."""
    return len(items) == 2 and items[0].get("anyOf", [{}])[0].get("type") == "number"


def _as_typed(node: Any) -> Any:
    """Widen pydantic's schema to what the reader accepts: units, ranges, and a number for a span."""
    if isinstance(node, list):
        return [_as_typed(item) for item in node]
    if not isinstance(node, dict):
        return node
    node = {_BOUNDS.get(key, key): _as_typed(value) for key, value in node.items() if key != "title"}
    notes = {key: node.pop(key) for key in ("description", "default") if key in node}
    if node.get("type") in ("number", "integer"):
        node = {"anyOf": [node, _NUMBER_AS_TEXT]}
    elif _is_span(node.get("prefixItems", [])):
        end = node["prefixItems"][0]
        node = {"anyOf": [end, {"type": "array", "items": end, "minItems": 1, "maxItems": 2}]}
    return notes | node


def scenario_schema() -> dict[str, Any]:
    schema: dict[str, Any] = _as_typed(Scenario.model_json_schema())
    entry = schema["$defs"]["EstimatorEntry"]
    entry["properties"]["method"] |= {"type": "string", "examples": list(BUILT_IN)}
    entry["allOf"] = []
    for name, kind in BUILT_IN.items():
        options = _as_typed(kind.options_model.model_json_schema())["properties"]
        rules = {
            "properties": {"method": True, "label": True, "at_snr": True, **options},
            "additionalProperties": False,
        }
        entry["allOf"].append({"if": {"properties": {"method": {"const": name}}}, "then": rules})
    for section, key in _ALSO_TEXT:
        schema["$defs"][section]["properties"][key]["anyOf"].append({"type": "string"})
    channel = schema["$defs"]["ChannelSettings"]["properties"]
    for key in RECEIVER_KEYS:
        channel[key]["anyOf"].append({"type": "integer"})
    name_only = {"type": "string", "examples": list(BUILT_IN)}
    schema["properties"]["estimators"] |= {
        "items": {"anyOf": [name_only, {"$ref": "#/$defs/EstimatorEntry"}]},
        "default": list(DEFAULT_ESTIMATORS),
    }
    schema["properties"]["sweep"]["additionalProperties"] = True
    return schema | {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "xlsim scenario",
        "description": "What to simulate.",
    }
