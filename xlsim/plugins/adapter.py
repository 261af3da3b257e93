"""A user's function or class as a `Method`. Its keyword parameters are its options."""

import functools
import inspect
import typing
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pydantic import ConfigDict, Field, PydanticUserError, TypeAdapter, create_model

from xlsim.errors import InputError
from xlsim.estimators.protocol import Method
from xlsim.fields import Settings

_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


class _AnyOptions(Settings):
    model_config = ConfigDict(extra="allow")


def adapt(target: Any, name: str) -> type[Method[Any]]:
    """Wrap `function(obs, **options)`, or a class built with its options and then called with `obs`.

    A class may name that call `estimate`, and may have `prepare(system)`. With `genie = True`, either is given the
    true channel as well; `needs_geometry = True` asks for the true paths too.
    """
    if not callable(target):
        raise InputError(f"{name} is a {type(target).__name__}, not a function or a class")
    is_class, is_genie = inspect.isclass(target), getattr(target, "genie", False) is True
    if is_class and not any("__call__" in vars(base) or "estimate" in vars(base) for base in target.__mro__):
        raise InputError(f"the class {name} needs a method __call__(self, obs) or estimate(self, obs)")

    class Plugin(Method[Any]):
        options_model = _options_model(target, name, 0 if is_class else 1 + is_genie)
        role = "genie" if is_genie else "estimator"
        needs_geometry = is_genie and getattr(target, "needs_geometry", False) is True

        def prepare(self) -> Callable[..., Any]:
            # Defaults are left to the code itself, which may hold objects that settings cannot.
            aliases = {key: field.alias or key for key, field in type(self.options).model_fields.items()}
            options = {aliases.get(key, key): getattr(self.options, key) for key in self.options.model_fields_set}
            instance = target(**options) if is_class else target
            if hasattr(instance, "prepare"):
                instance.prepare(self.setup.system)
            if not is_class:
                return functools.partial(target, **options)
            return typing.cast(Callable[..., Any], getattr(instance, "estimate", instance))

    Plugin.__doc__ = inspect.getdoc(target) or ""
    return Plugin


def _options_model(target: Any, name: str, inputs: int) -> type[Settings]:
    """One option for each parameter after the first `inputs`, typed by its annotation or else its default."""
    try:
        signature = inspect.signature(target)
    except (TypeError, ValueError):
        return _AnyOptions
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
    return create_model("Options", __base__=_AnyOptions if takes_any else Settings, **fields)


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
