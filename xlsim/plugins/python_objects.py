"""Plug-ins that are given as Python objects."""

import dis
import hashlib
import inspect
import io
import os
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from operator import attrgetter
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from xlsim.errors import InputError
from xlsim.estimators.protocol import Method
from xlsim.plugins.adapter import Surroundings, adapt, declared
from xlsim.plugins.libraries import module_file
from xlsim.plugins.process_state import working_folder
from xlsim.plugins.python_files import surroundings_for
from xlsim.plugins.python_imports import IMPORT_FUNCTIONS, DottedName, ImportGraph
from xlsim.plugins.source_snapshot import DataFiles, PluginCode, data_check, read, read_data
from xlsim.plugins.stale_modules import departures
from xlsim.plugins.turns import loading


def object_data(target: Any) -> DataFiles:
    """Its declared files, from beside the file that defines it or else from the working folder."""
    file = _defining_file(target)
    return read_data(declared(target, "data_files"), [*([os.path.dirname(file)] if file else []), working_folder()])


def adapt_in_place(target: Any, name: str, data: DataFiles) -> type[Method[Any]]:
    """For code that shares the program's modules."""
    return adapt(target, name, Surroundings(None, data.folder, data_check(data.contents)))


class PythonObject:
    """Loads as it is in this process. Pickled, it takes its helpers and data files along."""

    def __init__(self, target: Callable[..., Any], name: str) -> None:
        self._target, self._name, self._id = target, name, uuid.uuid4()
        pickler = _WatchingPickler(pickled := io.BytesIO())
        try:
            pickler.dump(target)
        except Exception:
            # What cannot be compared never counts as the same.
            pickled.write(uuid.uuid4().bytes)
        graph, self._from_script = pickler.imports(), pickler.from_script
        self.code = PluginCode(working_folder(), "", graph.sources, graph.folders, object_data(target))
        self._departures = departures(graph.sources)
        # An importable object is pickled by name, so its code is not in the pickle.
        file = None if _defining_module(target) is sys.modules.get("__main__") else _defining_file(target)
        digest = hashlib.sha256(pickled.getvalue() + (read(file) if file else b""))
        helpers = sorted(text.replace(b"\r\n", b"\n") for each, text in graph.sources.items() if each != file)
        for part in (*helpers, *self.code.data.contents.values(), *map(str.encode, self._departures.values())):
            digest.update(hashlib.sha256(part).digest())
        self.fingerprint = digest.hexdigest()

    def __call__(self) -> type[Method[Any]]:
        return adapt_in_place(self._target, self._name, self.code.data)

    def __reduce__(self) -> tuple[type["_Parcel"], tuple[Any, ...]]:
        script = module_file(sys.modules.get("__main__"))
        return _Parcel, (self._id, self._pickled, self._name, self.code, script, list(self._departures))

    @cached_property
    def _pickled(self) -> bytes:
        return bytes(cloudpickle.dumps((self._target, self._from_script)))


@dataclass(frozen=True)
class _Parcel:
    """A `PythonObject` on a worker."""

    id: uuid.UUID
    pickled: bytes = field(compare=False)
    name: str = field(compare=False)
    code: PluginCode = field(compare=False)
    script: str | None = field(compare=False)
    departures: list[str] = field(compare=False)

    def __call__(self) -> type[Method[Any]]:
        if self.departures:
            raise InputError(
                f"{self.departures[0]} differs between this Python session and its file, which workers would run; "
                "reload the module, or use workers=1"
            )
        with loading():
            surroundings = _surroundings(self)
        assert surroundings.workspace
        with surroundings.entered():
            target, from_script = cloudpickle.loads(self.pickled)
        # A multiprocessing pool looks for the script's functions by name, in __main__.
        vars(surroundings.workspace.modules["__main__"]).update(from_script, __file__=self.script)
        return adapt(target, self.name, surroundings)


@lru_cache(maxsize=8)
def _surroundings(parcel: _Parcel) -> Surroundings:
    """Shared by a worker's threads, which can then run the estimator side by side, and by all sweep points."""
    surroundings, _ = surroundings_for(parcel.code)
    assert surroundings.workspace
    surroundings.workspace.modules["__main__"] = ModuleType("__main__")
    return surroundings


class _WatchingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes a pickle to fingerprint, not to load, and notes the modules and the parts of the script that it uses."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.from_script: dict[str, Any] = {}
        self._modules: dict[str, ModuleType] = {}
        self._imported: set[DottedName] = set()

    def persistent_id(self, value: Any) -> None:
        if isinstance(value, ModuleType):
            self._modules[value.__name__] = value
        elif isinstance(value, CodeType):
            self._imported.update(_imported_by(value))
        elif callable(value):
            with suppress(AttributeError, KeyError, TypeError):
                module = sys.modules[value.__module__]
                if attrgetter(value.__qualname__)(module) is value:
                    if module is sys.modules["__main__"]:
                        self.from_script[value.__qualname__] = value
                    else:
                        self._modules[value.__module__] = module

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if not isinstance(value, type) or not isinstance(reduced, tuple):
            return reduced
        # cloudpickle gives each class in a script a random id, which would make it new in every session.
        arguments = [each for each in reduced[1] if not (isinstance(each, str) and re.fullmatch("[0-9a-f]{32}", each))]
        return reduced[0], tuple(arguments), *reduced[2:]

    def imports(self) -> ImportGraph:
        graph = ImportGraph(read, None)
        for name, module in self._modules.items():
            if name != "__main__":
                graph.add_module(name, module)
        for parts in self._imported:
            graph.add_import(parts)
        return graph


def _imported_by(code: CodeType) -> Iterator[DottedName]:
    module: DottedName = ()
    for instruction in dis.get_instructions(code):
        if instruction.opname == "IMPORT_NAME":
            yield (module := tuple(instruction.argval.split(".")))
        elif instruction.opname == "IMPORT_FROM":
            yield (*module, instruction.argval)
    if any(name in code.co_names for name in IMPORT_FUNCTIONS):
        names = [tuple(text.split(".")) for text in code.co_consts if isinstance(text, str)]
        yield from (parts for parts in names if all(map(str.isidentifier, parts)))


def _defining_module(target: Any) -> ModuleType | None:
    return inspect.getmodule(getattr(target, "func", target))


def _defining_file(target: Any) -> str | None:
    file = module_file(_defining_module(target))
    return file if file and os.path.isfile(file) else None
