"""A plug-in's keyword parameters as validated settings."""

import inspect
import io
import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass
from types import FunctionType
from typing import Any, NamedTuple

from pydantic import ConfigDict, Field, PydanticUserError, TypeAdapter, create_model

from xlsim.errors import InputError
from xlsim.fields import Settings

_EVERYWHERE = {*sys.stdlib_module_names, "annotated_types", "numpy", "pydantic", "pydantic_core", "xlsim"}
_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


class AnyOptions(Settings):
    model_config = ConfigDict(extra="allow")


class Option(NamedTuple):
    """`default` is `...` for one that is required."""

    name: str
    kind: Any
    default: Any


@dataclass(frozen=True)
class Signature:
    options: tuple[Option, ...] = ()
    takes_any: bool = False

    def portable(self) -> "Signature":
        """With `Any` in place of the types that only the plug-in's own process has."""
        options = (each if _is_portable(each.kind) else each._replace(kind=Any) for each in self.options)
        return Signature(tuple(options), self.takes_any)


def _is_portable(kind: Any) -> bool:
    class Wary(pickle.Pickler):
        def persistent_id(self, value: Any) -> None:
            if isinstance(value, type | FunctionType) and value.__module__.partition(".")[0] not in _EVERYWHERE:
                raise pickle.PicklingError

    try:
        Wary(io.BytesIO()).dump(kind)
    except Exception:
        return False
    return True


def given_options(options: Settings) -> dict[str, Any]:
    """By parameter name. Defaults are left to the code itself, which may hold objects that settings cannot."""
    fields = type(options).model_fields.items()
    named = {field.alias or key: getattr(options, key) for key, field in fields if key in options.model_fields_set}
    return named | (options.model_extra or {})


def signature_of(target: Any, name: str, inputs: int) -> Signature:
    """One option for each parameter after the first `inputs`, typed by its annotation or else its default."""
    try:
        signature = inspect.signature(target)
    except (TypeError, ValueError):
        return Signature(takes_any=True)
    try:
        signature.bind_partial(*[None] * inputs)
    except TypeError as error:
        raise InputError(f"{name} must take {'(obs, truth)' if inputs == 2 else 'the observation'} first") from error
    with suppress(Exception):  # annotations may name what only a type checker imports
        signature = inspect.signature(target, eval_str=True)
    parameters = list(signature.parameters.values())
    named = [each for each in parameters[inputs:] if each.kind not in _VARIADIC]
    takes_any = any(parameter.kind is inspect.Parameter.VAR_KEYWORD for parameter in parameters)
    return Signature(tuple(Option(each.name, _option_type(each), _default(each)) for each in named), takes_any)


def options_model(signature: Signature) -> type[Settings]:
    # Fields get neutral names, so that an option may be called copy, json or model_config.
    fields: dict[str, Any] = {
        f"option_{index}": (each.kind, Field(each.default, alias=each.name))
        for index, each in enumerate(signature.options)
    }
    return create_model("Options", __base__=AnyOptions if signature.takes_any else Settings, **fields)


def _default(parameter: inspect.Parameter) -> Any:
    if parameter.default is parameter.empty:
        return ...
    return (
        parameter.default
        if isinstance(parameter.default, bool | int | float | str) and _is_portable(parameter.default)
        else None
    )


def _option_type(parameter: inspect.Parameter) -> Any:
    annotation = parameter.annotation
    if annotation is parameter.empty or isinstance(annotation, str):
        by_default: dict[type, Any] = {bool: bool, int: int | float, float: float, str: str}
        return by_default.get(type(parameter.default), Any)
    try:
        TypeAdapter(annotation)
    except PydanticUserError:
        return Any
    return annotation
