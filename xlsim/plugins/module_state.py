"""What a session has put into the user's modules, such as a trained model, for a host to put into its own.

A Python object that can be imported is pickled by name, so without this a host would run it as its file has it.
"""

import hashlib
import inspect
import io
import random
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.machinery import SourceFileLoader
from types import CodeType, FunctionType, ModuleType
from typing import Any, Self

import cloudpickle
import numpy as np

from xlsim.errors import InputError
from xlsim.plugins.copies import as_array

_UNSENDABLE = "cannot be sent: "
# A generator's state is not part of a model, and an unseeded one would make a module new in every session.
_RANDOM = np.random.Generator, np.random.RandomState, random.Random


class StaleModuleError(InputError):
    """A host cannot be made to run what the session would."""


@dataclass
class ModuleState:
    """Digests by dotted name, of the `variables` and of the `functions`' code in these modules."""

    modules: list[str]
    variables: dict[str, str] = field(default_factory=dict)
    functions: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, modules: Iterable[str]) -> tuple[Self, dict[str, Any]]:
        """Also returns the values that can be pickled."""
        state, values = cls(sorted(modules)), {}
        for module, prefix, owner, members in state._owners():
            # Other loaders, such as pytest's, rewrite the code.
            if isinstance(owner, FunctionType) and isinstance(module.__loader__, SourceFileLoader):
                state.functions[prefix] = _code_digest(owner.__code__)
            for name, value in members.items():
                state.variables[f"{prefix}.{name}"] = digest = _digest(value)
                if not digest.startswith(_UNSENDABLE):
                    values[f"{prefix}.{name}"] = value
        return state, values

    def restore(self, values: Mapping[str, Any]) -> dict[str, str]:
        """In a host, set the variables that its imports left otherwise, and return their digests."""
        own, _ = ModuleState.of(self.modules)
        for name, digest in self.functions.items():
            if own.functions.get(name, digest) != digest:
                raise StaleModuleError(
                    f"{name} differs between this Python session and its file, which workers would run; "
                    "reload the module, or use workers=1"
                )
        owners, changed = {prefix: owner for _, prefix, owner, _ in self._owners()}, {}
        for place, digest in self.variables.items():
            prefix, _, name = place.rpartition(".")
            if prefix in owners and own.variables.get(place) != digest:
                if place not in values:
                    raise StaleModuleError(
                        f"{place} was set in this Python session, and {digest}; set it in its file, or use workers=1"
                    )
                _assign(owners[prefix], name, values[place])
                if not isinstance(values[place], _RANDOM):
                    changed[place] = digest
        return changed

    def _owners(self) -> Iterator[tuple[ModuleType, str, Any, dict[str, Any]]]:
        """Each module, and each class and function that it defines: its module, name, itself and its variables."""
        for name in self.modules:
            module = sys.modules[name]
            waiting: list[tuple[str, Any]] = [(name, module)]
            while waiting:
                prefix, owner = waiting.pop()
                members = {}
                for key, value in _members(owner).items():
                    inner = value.__func__ if isinstance(value, staticmethod | classmethod) else value
                    if isinstance(inner, FunctionType | type) and _home(inner) == f"{prefix}.{key}":
                        waiting.append((f"{prefix}.{key}", inner))
                    elif not (isinstance(owner, type) and _is_machinery(key, inner)):
                        members[key] = value
                yield module, prefix, owner, members


def _home(value: Any) -> str:
    return f"{value.__module__}.{value.__qualname__}"


def _is_machinery(name: str, value: Any) -> bool:
    """Of a class's attribute: a property, or what `abc` or `enum` keep there."""
    is_descriptor = hasattr(type(value), "__get__") and not inspect.isfunction(value)
    return is_descriptor or name == "_abc_impl" or (name.startswith("_") and name.endswith("_"))


def _members(owner: Any) -> dict[str, Any]:
    is_class = isinstance(owner, type)
    members = {name: value for name, value in vars(owner).items() if is_class or not name.startswith("__")}
    if isinstance(owner, FunctionType):
        members |= {"__defaults__": owner.__defaults__, "__kwdefaults__": owner.__kwdefaults__}
        for name, cell in _cells(owner).items():
            with suppress(ValueError):  # not assigned yet
                members[name] = cell.cell_contents
    # Importing a package's module makes it an attribute, and pytest adds names that no code can spell.
    return {name: value for name, value in members.items() if name.isidentifier() and not inspect.ismodule(value)}


def _cells(function: FunctionType) -> dict[str, Any]:
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


def _assign(owner: Any, name: str, value: Any) -> None:
    if isinstance(owner, FunctionType) and name in _cells(owner):
        _cells(owner)[name].cell_contents = value
    else:
        setattr(owner, name, value)


class _SteadyPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Gives equal values the same bytes in every process. They are only hashed."""

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, str):  # whose pickle depends on which equal strings are one object
            return value.encode(errors="surrogatepass")
        if isinstance(value, set | frozenset):
            return sorted(map(_digest, value))
        if isinstance(value, CodeType):
            return _code_digest(value).encode()
        is_tensor = all(hasattr(type(value), name) for name in ("detach", "numpy"))
        return [as_array(value)] if is_tensor else None


def _digest(value: Any) -> str:
    try:
        _SteadyPickler(stream := io.BytesIO()).dump(value)
    except Exception:
        return f"{_UNSENDABLE}it is a {type(value).__name__}"
    return hashlib.sha256(stream.getbuffer()).hexdigest()


def _code_digest(code: CodeType) -> str:
    """Without the file's name and the lines' numbers."""
    return _digest((code.co_code, code.co_names, list(code.co_consts)))
