"""Noticing, in microseconds, that a plug-in is no longer what it was when it was prepared."""

import inspect
import os
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from xlsim.files import stamp
from xlsim.plugins.libraries import is_users
from xlsim.plugins.source_snapshot import read, unchanged

# Up to this size, files and arrays are compared by their contents. A clock's tick can hide a quick edit.
SMALL_BYTES = 100_000
# Longer lists and dicts are compared by their length alone.
SMALL_ITEMS = 200
# Deep enough for a class, its method, a helper that this calls, a global dict there and a list in it.
DEPTH = 7


class FileWatch:
    def __init__(self) -> None:
        self._stamps: dict[str, object] = {}
        self._contents: dict[str, bytes] = {}

    def add(self, files: Iterable[str]) -> None:
        for file in set(files) - self._stamps.keys():
            self._stamps[file] = stamp(file)
            if os.path.isfile(file) and os.access(file, os.R_OK) and os.path.getsize(file) <= SMALL_BYTES:
                self._contents[file] = read(file)

    def is_unchanged(self) -> bool:
        return all(stamp(file) == then for file, then in self._stamps.items()) and unchanged(self._contents)


class ObjectWatch:
    """A Python object's code, attributes and the variables that its code names, as far as `DEPTH`."""

    def __init__(self, target: object) -> None:
        # Held, so that no new object can take an old one's id.
        self._held: dict[int, object] = {}
        self._marks: list[object] = []
        self._visit(target, DEPTH)

    def is_like(self, other: "ObjectWatch") -> bool:
        return self._marks == other._marks

    def _visit(self, value: Any, depth: int) -> None:
        self._marks.append(id(value))
        if id(value) in self._held:
            return
        self._held[id(value)] = value
        if isinstance(value, np.ndarray):
            self._marks.append(value.nbytes <= SMALL_BYTES and value.tobytes())
        elif isinstance(value, dict | list | tuple | set):
            self._marks.append(len(value))
        for part in _parts(value) if depth else ():
            self._visit(part, depth - 1)


def _parts(value: Any) -> Iterable[Any]:
    if isinstance(value, dict | list | tuple):
        return () if len(value) > SMALL_ITEMS else list(value.values() if isinstance(value, dict) else value)
    if isinstance(value, staticmethod | classmethod) or inspect.ismethod(value):
        return value.__func__, getattr(value, "__self__", None)
    if hasattr(type(value), "keywords") and hasattr(type(value), "func"):
        return value.func, value.args, value.keywords
    if not hasattr(value, "__dict__") or isinstance(value, ModuleType):
        return ()
    if not _is_users_module(value.__module__ if isinstance(value, FunctionType | type) else type(value).__module__):
        return ()
    if isinstance(value, FunctionType):
        return *vars(value).values(), value.__code__, value.__defaults__, value.__kwdefaults__, *_named_by(value)
    return *vars(value).values(), *(value.__bases__ if isinstance(value, type) else [type(value)])


@cache
def _is_users_module(name: str) -> bool:
    return name == "__main__" or name not in sys.modules or is_users(sys.modules[name])


def _named_by(function: FunctionType) -> Iterator[Any]:
    names = _names(function.__code__)
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        try:
            named.append(cell.cell_contents)
        except ValueError:  # not assigned yet
            continue
    for value in named:
        yield value
        if isinstance(value, ModuleType) and _is_users_module(value.__name__):
            yield from (vars(value)[name] for name in names if name in vars(value))


def _names(code: CodeType) -> list[str]:
    inner = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each)]
    return [*code.co_names, *inner]
