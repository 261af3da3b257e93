"""Plug-ins that are given as Python objects."""

import dis
import hashlib
import inspect
import io
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from xlsim.errors import InputError, RunError
from xlsim.estimators.binding import failure_message
from xlsim.estimators.protocol import Method
from xlsim.plugins.adapter import Surroundings, adapt, defining_file, object_data, traits_of, working_folder
from xlsim.plugins.hosts.hosted import Hosted, Terms
from xlsim.plugins.hosts.python import PythonHost
from xlsim.plugins.hosts.python_loading import ObjectEntry
from xlsim.plugins.libraries import module_file
from xlsim.plugins.module_state import ModuleState, StaleModuleError
from xlsim.plugins.python_files import kept_running
from xlsim.plugins.python_imports import IMPORT_FUNCTIONS, DottedName, ImportGraph
from xlsim.plugins.source_snapshot import PluginCode, data_check, read

# By the state that a run has left modules in: the digest of their variables before it.
_as_it_was: dict[str, str] = {}


class UnsendableError(InputError, RunError):
    """A Python object that works in its own process only."""


class PythonObject:
    """Loads as it is in this process. Pickled, it becomes a plug-in for a host, with its helpers and data files."""

    def __init__(self, target: Callable[..., Any], name: str) -> None:
        self._target, self._name = target, name
        pickler = _WatchingPickler(pickled := io.BytesIO())
        try:
            pickler.dump(target)
        except Exception:
            # What cannot be compared never counts as the same.
            pickled.write(uuid.uuid4().bytes)
        graph, self._from_script = pickler.imports(), pickler.from_script
        self.code = PluginCode(working_folder(), "", graph.sources, graph.folders, object_data(target))
        self._home = inspect.getmodule(getattr(target, "func", target))
        # An importable object is pickled by name, so its code is not in the pickle.
        file = None if self._home is sys.modules.get("__main__") else defining_file(target)
        digest = hashlib.sha256(pickled.getvalue() + (read(file) if file else b""))
        helpers = sorted(text.replace(b"\r\n", b"\n") for each, text in graph.sources.items() if each != file)
        for part in (*helpers, *self.code.data.contents.values()):
            digest.update(hashlib.sha256(part).digest())
        self.fingerprint = digest.hexdigest()
        # Of an installed package, only the module that defines it is looked at.
        self._stateful = {*graph.sources, file if self._home in pickler.modules.values() else None} - {None}

    def __call__(self, terms: Terms) -> type[Method[Any]]:
        if terms.apart:
            return self._sendable()(terms)
        data = self.code.data
        return adapt(self._target, self._name, Surroundings(data.folder, data_check(data.contents), terms.time_limit_s))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (self._sendable(),)

    def variables(self) -> str:
        """A digest of what the session has set in its modules. From here on, hosts get the object as it is now."""
        return self._frozen.variables

    def note_its_own_changes(self) -> None:
        """After a run. What the object has done to its modules, as in filling a cache, makes it no other estimator."""
        if (frozen := vars(self).get("_frozen")) and frozen.state.modules:
            _as_it_was[repr(ModuleState.of(frozen.state.modules)[0])] = frozen.variables

    def _sendable(self) -> Hosted:
        if isinstance(hosted := self._frozen.hosted, InputError):
            raise hosted
        return hosted

    @cached_property
    def _frozen(self) -> "_Frozen":
        script = module_file(sys.modules.get("__main__"))
        modules = {
            name: module
            for name, module in list(sys.modules.items())
            if name != "__main__" and module_file(module) in self._stateful - {script}
        }
        state, values = ModuleState.of(modules)
        try:
            for name, module in modules.items():
                if getattr(module.__spec__, "_initializing", False):  # importing it again would start this run again
                    raise InputError(
                        f"{name} runs xlsim while it is imported; put that under if __name__ == '__main__'"
                    )
            pickled = cloudpickle.dumps((self._target, self._from_script, values))
            entry = ObjectEntry(self._name, self.code, pickled, state, script)
            if not modules:
                traits = traits_of(self._target, self._name).portable()
                return _Frozen(state, Hosted(traits, partial(PythonHost, entry)), "")
            host = PythonHost(entry)
        except StaleModuleError as error:
            return _Frozen(state, error, _as_it_was.get(repr(state)) or _digest(state))
        except Exception as error:
            problem = f"{self._name} cannot be sent to workers ({failure_message(error)})"
            return _Frozen(state, UnsendableError(f"{problem}; name it as file.py:name, or use one worker"), "")
        return _Frozen(state, kept_running(host, entry), _as_it_was.get(repr(state)) or _digest(host.loaded.variables))


@dataclass(frozen=True)
class _Frozen:
    """A Python object as it was before a run. `hosted` is why it cannot be sent, if it cannot."""

    state: ModuleState
    hosted: Hosted | InputError
    variables: str


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


class _WatchingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes a pickle to fingerprint, not to load, and notes the modules and the parts of the script that it uses."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.from_script: dict[str, Any] = {}
        self.modules: dict[str, ModuleType] = {}
        self._imported: set[DottedName] = set()

    def persistent_id(self, value: Any) -> None:
        if isinstance(value, ModuleType):
            self.modules[value.__name__] = value
        elif isinstance(value, CodeType):
            self._imported.update(_imported_by(value))
        elif callable(value):
            with suppress(AttributeError, KeyError, TypeError):
                module = sys.modules[value.__module__]
                if attrgetter(value.__qualname__)(module) is value:
                    if module is sys.modules["__main__"]:
                        self.from_script[value.__qualname__] = value
                    else:
                        self.modules[value.__module__] = module

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        if not isinstance(value, type) or not isinstance(reduced, tuple):
            return reduced
        # cloudpickle gives each class in a script a random id, which would make it new in every session.
        arguments = [each for each in reduced[1] if not (isinstance(each, str) and re.fullmatch("[0-9a-f]{32}", each))]
        return reduced[0], tuple(arguments), *reduced[2:]

    def imports(self) -> ImportGraph:
        graph = ImportGraph(read, None)
        for name, module in self.modules.items():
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
