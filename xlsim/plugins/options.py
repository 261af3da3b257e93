"""A plug-in's keyword parameters as validated settings."""

import inspect
from contextlib import suppress
from typing import Any

from pydantic import ConfigDict, Field, PydanticUserError, TypeAdapter, create_model

from xlsim.errors import InputError
from xlsim.fields import Settings

_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


class AnyOptions(Settings):
    model_config = ConfigDict(extra="allow")


def given_options(options: Settings) -> dict[str, Any]:
    """By parameter name. Defaults are left to the code itself, which may hold objects that settings cannot."""
    fields = type(options).model_fields.items()
    named = {field.alias or key: getattr(options, key) for key, field in fields if key in options.model_fields_set}
    return named | (options.model_extra or {})


def options_model(target: Any, name: str, inputs: int) -> type[Settings]:
    """One option for each parameter after the first `inputs`, typed by its annotation or else its default."""
    try:
        signature = inspect.signature(target)
    except (TypeError, ValueError):
        return AnyOptions
    try:
        signature.bind_partial(*[None] * inputs)
    except TypeError as error:
        raise InputError(f"{name} must take {'(obs, truth)' if inputs == 2 else 'the observation'} first") from error
    with suppress(Exception):  # annotations may name what only a type checker imports
        signature = inspect.signature(target, eval_str=True)
    parameters = list(signature.parameters.values())
    # Fields get neutral names, so that an option may be called copy, json or model_config.
    fields: dict[str, Any] = {
        f"option_{index}": (_option_type(parameter), Field(_default(parameter), alias=parameter.name))
        for index, parameter in enumerate([each for each in parameters[inputs:] if each.kind not in _VARIADIC])
    }
    takes_any = any(parameter.kind is inspect.Parameter.VAR_KEYWORD for parameter in parameters)
    return create_model("Options", __base__=AnyOptions if takes_any else Settings, **fields)


def _default(parameter: inspect.Parameter) -> Any:
    if parameter.default is parameter.empty:
        return ...
    return parameter.default if isinstance(parameter.default, bool | int | float | str) else None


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
