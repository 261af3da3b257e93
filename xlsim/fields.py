"""Validated settings that read numbers the way engineers type them: `60e9`, `60 GHz`, `10 dB`, `inf`."""

import ast
import inspect
import itertools
import math
import operator
import re
import reprlib
import textwrap
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from xlsim.errors import SettingError, suggest

NUMBER = r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|\.?inf(?:inity)?)"
UNKNOWN_KEY = "unknown key"
DECIMAL_COMMA = "has a decimal comma; write decimals with a point, and lists as [1, 2]"


def parse_number(text: str) -> int | float | None:
    """The number that the whole text spells, in base ten, or None."""
    text = text.strip().replace("−", "-").lower()
    if re.fullmatch(r"[-+]?\d{1,30}", text):
        return int(text)
    return float(text.replace(".inf", "inf")) if re.fullmatch(NUMBER, text) else None


def quantity(units: Mapping[str, Callable[[float], float]]) -> Callable[[Any], Any]:
    """A reader of a number that may be followed by one of `units`, each with its conversion."""
    conversions = {unit.lower(): convert for unit, convert in units.items()}

    def read(value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError(f"needs a number, not {str(value).lower()}")
        if isinstance(value, float) and math.isnan(value):
            raise ValueError("needs a number, not NaN")
        if not isinstance(value, str):
            return value
        if re.search(r"\d,\d", value):
            raise ValueError(f"{value!r} {DECIMAL_COMMA}")
        match = re.fullmatch(rf"({NUMBER})\s*(\S*)", value.strip().replace("−", "-").lower())
        number = parse_number(match[1]) if match else None
        if match is None or number is None or (match[2] and match[2] not in conversions):
            raise ValueError(f"{value!r} is not a number" + (f" in {', '.join(units)}" if units else ""))
        return conversions[match[2]](number) if match[2] else number

    return read


def _times(factor: float) -> Callable[[float], float]:
    return lambda number: number * factor


def _from_decibels(number: float) -> float:
    return math.inf if number > 3000 else 10 ** (number / 10)


def _as_span(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return (value, value)
    if len(value) not in (1, 2):
        raise ValueError(f"needs a number or a range [low, high], not {len(value)} values; lists go under sweep")
    return (value[0], value[-1])


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError(f"the range [{span[0]:g}, {span[1]:g}] is reversed; try [{span[1]:g}, {span[0]:g}]")
    return span


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


AnyCase = BeforeValidator(_lower_case)
Count = Annotated[int, BeforeValidator(quantity({}))]
Number = Annotated[float, BeforeValidator(quantity({}))]
Decibels = Annotated[float, BeforeValidator(quantity({"dB": float}))]
PowerRatio = Annotated[float, Field(ge=0), BeforeValidator(quantity({"dB": _from_decibels}))]
Hertz = Annotated[
    float,
    BeforeValidator(
        quantity({"Hz": float, "kHz": _times(1e3), "MHz": _times(1e6), "GHz": _times(1e9), "THz": _times(1e12)})
    ),
]
Metres = Annotated[
    float, Field(ge=1e-3, le=1e9), BeforeValidator(quantity({"m": float, "cm": _times(1e-2), "km": _times(1e3)}))
]
Degrees = Annotated[float, Field(ge=-180, le=180), BeforeValidator(quantity({"deg": float, "°": float}))]
Share = Annotated[Number, Field(gt=0, le=1)]
ShareSpan = Annotated[tuple[Share, Share], BeforeValidator(_as_span), AfterValidator(_ordered)]
MetreSpan = Annotated[tuple[Metres, Metres], BeforeValidator(_as_span), AfterValidator(_ordered)]
DegreeSpan = Annotated[tuple[Degrees, Degrees], BeforeValidator(_as_span), AfterValidator(_ordered)]


def plain(value: Any) -> Any:
    """The value with Python's own numbers, booleans and text in place of NumPy's scalars. Arrays stay arrays."""
    if type(value).__module__ == "numpy" and getattr(value, "shape", None) == () and hasattr(value, "item"):
        # Through its text, a single-precision 0.1 is 0.1.
        return float(str(value)) if value.dtype.kind == "f" and value.dtype.itemsize != 8 else value.item()
    if type(value) not in (list, tuple, dict):
        return value
    given = list(value.values() if isinstance(value, dict) else value)
    items = list(map(plain, given))
    if all(map(operator.is_, items, given)):
        return value
    return dict(zip(value, items, strict=True)) if isinstance(value, dict) else type(value)(items)


@cache
def _docstrings(kind: type) -> dict[str, str]:
    """The text below each attribute in the source of one of xlsim's own classes."""
    if not kind.__module__.startswith("xlsim.") or kind.__name__ not in vars(inspect.getmodule(kind)):
        return {}
    [definition] = ast.parse(textwrap.dedent(inspect.getsource(kind))).body
    found = {}
    for pair in itertools.pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                found[name] = inspect.cleandoc(text)
    return found


def _describe_keys(schema: dict[str, Any], model: "type[Settings]") -> None:
    for name, field in model.model_fields.items():
        if text := model.description_of(name):
            schema["properties"][field.alias or name]["description"] = text


class Settings(BaseModel):
    """Frozen settings whose keys match in any letter case. An unknown key is an error with a suggestion."""

    model_config = ConfigDict(extra="forbid", frozen=True, json_schema_extra=_describe_keys, protected_namespaces=())

    @classmethod
    def description_of(cls, name: str) -> str:
        """A field's docstring. Pydantic would read them all at import, which every worker and plug-in would pay for."""
        owner = next(kind for kind in cls.__mro__ if name in inspect.get_annotations(kind))
        return cls.model_fields[name].description or _docstrings(owner).get(name, "")

    @classmethod
    def known_key(cls, key: str) -> str:
        """The field that `key` names."""
        names = [field.alias or name for name, field in cls.model_fields.items()]
        if key in names:
            return key
        for name in names:
            if name.lower() == key.lower():
                return name
        if cls.model_config.get("extra") == "allow":
            return key
        raise SettingError(key, f"{UNKNOWN_KEY}; {suggest(key, names)}")

    @classmethod
    def section(cls, name: str) -> "type[Settings] | None":
        """The settings below a field; None if it holds a value."""
        kind = cls.model_fields[name].annotation
        return kind if isinstance(kind, type) and issubclass(kind, Settings) else None

    @classmethod
    def dotted_keys(cls) -> list[str]:
        """Every key here and in the sections below, the nearest first."""
        below = [
            f"{name}.{key}" for name in cls.model_fields if (kind := cls.section(name)) for key in kind.dotted_keys()
        ]
        return [*cls.model_fields, *below]

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, data: Any) -> Any:
        if data is None:
            return {}
        if not isinstance(data, Mapping):
            return data
        matched: dict[str, Any] = {}
        for key, value in data.items():
            name = cls.known_key(str(key))
            if name in matched:
                raise SettingError(str(key), "is given twice; keep one")
            matched[name] = plain(value)
        return matched

    def stated(self) -> dict[str, Any]:
        """The keys that were given, as validated. Sections stay objects, so they are not validated again."""
        return {name: value for name, value in self if name in self.model_fields_set}


SettingsT = TypeVar("SettingsT", bound=BaseModel)


def validated(model: type[SettingsT], data: Any) -> SettingsT:
    """`data` as `model`, or a SettingError for its first fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise first_fault(error) from None


def first_fault(error: ValidationError) -> SettingError:
    """Pydantic's first complaint, in a user's words."""
    fault = error.errors()[0]
    key = [str(part) for part in fault["loc"]]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, SettingError):
        return SettingError(".".join(filter(None, [*key, cause.key])), cause.problem)
    # Inside a range or a union, the location goes on with an index or a type's name, which is no key.
    while len(key) > 1 and (key[-1].isdigit() or key[-1] in ("int", "float", "str") or "[" in key[-1]):
        key.pop()
    given = fault["input"]
    try:
        shown = reprlib.repr(given).replace("None", "nothing")
    except ValueError:  # Python refuses to print it
        shown = "a number of thousands of digits"
    if cause is not None:
        problem = str(cause)
    elif fault["type"] == "missing":
        problem = "is required"
    elif isinstance(given, str) and re.fullmatch(r"[-+]?\d+,\d+", given):
        problem = f"{shown} {DECIMAL_COMMA}"
    elif fault["type"] in ("model_type", "dict_type"):
        problem = f"needs `key: value` lines below it, not {shown}"
    elif isinstance(given, list) and fault["type"].endswith("_type"):
        problem = f"takes one value, not {shown}; to try several, list them under sweep"
    else:
        problem = f"{fault['msg'].replace('Input should', 'must').split(', unable')[0].split(', got')[0]}, not {shown}"
    return SettingError(".".join(key), problem)
