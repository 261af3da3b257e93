"""From a method's name to its code: built in, installed, in a user's file or module, or a Python object."""

import hashlib
import importlib
import importlib.util
import inspect
import sys
import sysconfig
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from operator import attrgetter
from pathlib import Path
from typing import Any

import cloudpickle

from xlsim.errors import InputError, describe, suggest
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.estimators.protocol import Method
from xlsim.files import find_file
from xlsim.plugins.adapter import adapt
from xlsim.plugins.source_snapshot import PluginCode, snapshot

MethodReference = str | Callable[..., Any]


def installed() -> dict[str, EntryPoint]:
    """Estimators that other packages register. They cannot take a built-in name."""
    return {
        point.name.lower(): point
        for point in entry_points(group="xlsim.estimators")
        if point.name.lower() not in BUILT_IN
    }


def default_label(reference: MethodReference) -> str:
    if not isinstance(reference, str):
        target = getattr(reference, "func", reference)
        return str(getattr(target, "__name__", type(target).__name__))
    return reference.rpartition(":")[2].strip() if ":" in reference else reference.strip().lower()


@dataclass(frozen=True)
class MethodSource:
    """All that a worker needs to load a method.

    Attributes:
        reference: How a scenario names it.
        fingerprint: Changes when a user's code changes; empty for a built-in method.
    """

    reference: str
    fingerprint: str = ""
    attribute: str = ""
    module: str | None = None
    code: PluginCode | None = None
    target: Callable[..., Any] | None = None

    def load(self) -> type[Method[Any]]:
        """The method. For a plug-in, this runs the user's code."""
        if not self.fingerprint:
            return BUILT_IN[self.reference]
        if self.target is not None:
            return adapt(self.target, self.attribute)
        place = self.module or Path(self.reference.rpartition(":")[0]).name
        try:
            module = self.code.load() if self.code else importlib.import_module(place)
        except (Exception, SystemExit) as error:
            raise InputError(f"importing {place} failed: {describe(error)}") from error
        try:
            target = attrgetter(self.attribute)(module)
        except AttributeError:
            names = [name for name, value in vars(module).items() if callable(value) and not name.startswith("_")]
            raise InputError(f"{place} has no {self.attribute}; {suggest(self.attribute, names)}") from None
        return adapt(target, self.attribute)


def locate(reference: MethodReference, folders: tuple[Path, ...]) -> MethodSource:
    """Find a method without running a user's file. Files and modules are looked for in `folders`."""
    if not isinstance(reference, str):
        name = default_label(reference)
        return MethodSource(f"<python>:{name}", _object_fingerprint(reference), name, target=reference)
    place, _, attribute = (part.strip() for part in reference.rpartition(":"))
    if reference.lower().endswith(".py"):
        raise InputError(f"name the function or class too, as in {reference}:my_estimator")
    if not place:
        name = attribute.lower()
        if name in BUILT_IN:
            return MethodSource(name)
        points = installed()
        if name not in points:
            raise InputError(f"unknown method {reference!r}; {suggest(name, [*BUILT_IN, *points])}")
        return _module_source(name, points[name].module, points[name].attr or "", ())
    if place == "<python>":
        raise InputError(f"{attribute} was a Python object in another program, so it cannot be loaded by name")
    if place.lower().endswith(".py"):
        file = find_file(place, folders)
        code = snapshot(file, file.parent)
        return MethodSource(f"{file}:{attribute}", code.fingerprint, attribute, code=code)
    return _module_source(f"{place}:{attribute}", place, attribute, folders)


def _module_source(reference: str, module: str, attribute: str, folders: tuple[Path, ...]) -> MethodSource:
    parts = module.split(".")
    if not all(part.isidentifier() for part in parts):
        raise InputError(f"{module!r} is neither a .py file nor a module name")
    libraries = [Path(sysconfig.get_path(kind)).resolve() for kind in ("stdlib", "purelib", "platlib")]
    for root in (*folders, *(Path(entry).resolve() for entry in sys.path)):
        for file in (root.joinpath(*parts, "__init__.py"), root.joinpath(*parts[:-1], f"{parts[-1]}.py")):
            if file.is_file():
                if any(root.is_relative_to(library) for library in libraries):
                    return MethodSource(reference, _package_fingerprint(root / parts[0], file), attribute, module)
                code = snapshot(file, root)
                return MethodSource(reference, code.fingerprint, attribute, module, code)
    # Compiled modules and editable installs are found by import hooks alone.
    try:
        spec = importlib.util.find_spec(module)
    except Exception:
        spec = None
    if spec is None or not spec.has_location or spec.origin is None:
        raise InputError(f"there is no module {module}; for a file, write {module}.py:{attribute}")
    origin = Path(spec.origin)
    package = origin.parents[len(parts) - 1 - (origin.stem != "__init__")] if spec.parent else origin
    return MethodSource(reference, _package_fingerprint(package, origin), attribute, module)


def _package_fingerprint(package: Path, file: Path) -> str:
    digest = hashlib.sha256(file.read_bytes())
    for source in sorted(package.rglob("*.py")) if package.is_dir() else ():
        digest.update(source.read_bytes())
    return digest.hexdigest()


def _object_fingerprint(target: Callable[..., Any]) -> str:
    try:
        digest = hashlib.sha256(cloudpickle.dumps(target))
        module = inspect.getmodule(getattr(target, "func", target))
        # An importable object is pickled by name, so its code is not in the pickle.
        if module and module.__name__ != "__main__" and getattr(module, "__file__", None):
            digest.update(Path(str(module.__file__)).read_bytes())
    except Exception:
        # What cannot be compared never counts as the same.
        return uuid.uuid4().hex
    return digest.hexdigest()
