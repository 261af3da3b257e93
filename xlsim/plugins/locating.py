"""From a method's name to its code: built in, installed, in a user's file or module, or a Python object."""

import hashlib
import importlib.util
import sys
import sysconfig
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path, PurePath
from typing import Any

from xlsim.errors import InputError, suggest
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.estimators.protocol import Method
from xlsim.files import find_file
from xlsim.plugins.hosts.host import end_unowned_hosts
from xlsim.plugins.hosts.hosted import Terms
from xlsim.plugins.hosts.python import PythonHost
from xlsim.plugins.hosts.python_loading import InstalledEntry
from xlsim.plugins.matlab_adapter import load_matlab
from xlsim.plugins.matlab_files import matlab_snapshot
from xlsim.plugins.python_files import kept_running, survey
from xlsim.plugins.python_objects import PythonObject
from xlsim.plugins.source_snapshot import PluginCode

LONGEST_LABEL = 100

MethodReference = str | Callable[..., Any]


def installed() -> dict[str, EntryPoint]:
    """Estimators that other packages register. They cannot take a built-in name."""
    return {
        point.name.lower(): point
        for point in entry_points(group="xlsim.estimators")
        if point.name.lower() not in BUILT_IN
    }


def is_matlab(reference: str) -> bool:
    """Whether this names a .m file. In `file.py:name.m`, it does not."""
    place = reference.rpartition(":")[0]
    return reference.strip().lower().endswith(".m") and len(place) <= 1  # a Windows drive has one letter


def default_label(reference: MethodReference) -> str:
    if not isinstance(reference, str):
        target = getattr(reference, "func", reference)
        return str(getattr(target, "__name__", type(target).__name__))
    if is_matlab(reference):
        return reference.strip().replace("\\", "/").rpartition("/")[2][:-2]
    return reference.rpartition(":")[2].strip() if ":" in reference else reference.strip().lower()


def distinct_labels(references: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
    """A plug-in's default label; where another method has that, with its file's name, or else the whole path."""
    spellings = [(default_label(each), PurePath(each).name, each[-LONGEST_LABEL:]) for each in references]
    labels = []
    for own, reference in zip(spellings, references, strict=True):
        others = {name.lower() for other in (*spellings, taken) if other != own for name in other}
        is_plugin = ":" in reference or is_matlab(reference)
        labels.append(next((name for name in own if not is_plugin or name.lower() not in others), own[-1]))
    return labels


@dataclass(frozen=True)
class MethodSource:
    """All that a worker needs to load a method.

    Attributes:
        reference: How a scenario names it.
        fingerprint: Changes when a user's code or data files change; empty for a built-in method.
        code: The user's files behind it, unless it is built in or installed.
    """

    reference: str
    fingerprint: str = ""
    attribute: str = ""
    loader: Callable[[Terms], type[Method[Any]]] | None = None
    code: PluginCode | None = None

    def load(self, terms: Terms | None = None) -> type[Method[Any]]:
        return self.loader(terms or Terms()) if self.loader else BUILT_IN[self.reference]

    @property
    def variables(self) -> str:
        """Changes with what a session has set in the modules of a Python object; empty for any other method."""
        return self.loader.variables() if isinstance(self.loader, PythonObject) else ""

    def release(self) -> None:
        """After a run, which no process may outlive."""
        if isinstance(self.loader, PythonObject):
            self.loader.note_its_own_changes()
        if self.loader:
            end_unowned_hosts()

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(map(Path, self.code.files)) if self.code else ()


def locate(reference: MethodReference, folders: tuple[Path, ...]) -> MethodSource:
    """Find a method. A host imports a Python plug-in, to see what it uses. Files are looked for in `folders`."""
    if not isinstance(reference, str):
        name = default_label(reference)
        held = PythonObject(reference, name)
        return MethodSource(f"<python>:{name}", held.fingerprint, name, held, held.code)
    if is_matlab(reference):
        file = find_file(reference.strip(), folders)
        code = matlab_snapshot(file)
        return MethodSource(str(file), code.fingerprint, file.stem, partial(load_matlab, code), code)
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
        return _file_source(f"{file}:{attribute}", file, file.parent, attribute)
    if place.endswith(".m") and any(Path(folder, place).is_file() for folder in folders):
        raise InputError(f"a MATLAB estimator is named by its file alone, as in {place}")
    return _module_source(f"{place}:{attribute}", place, attribute, folders)


def _file_source(reference: str, file: Path, root: Path, attribute: str) -> MethodSource:
    code, hosted = survey(file, root, attribute)
    return MethodSource(reference, code.fingerprint, attribute, hosted, code)


def _module_source(reference: str, module: str, attribute: str, folders: tuple[Path, ...]) -> MethodSource:
    parts = module.split(".")
    if not all(part.isidentifier() for part in parts):
        raise InputError(f"{module!r} is neither a .py file nor a module name")
    libraries = [Path(sysconfig.get_path(kind)).resolve() for kind in ("stdlib", "purelib", "platlib")]
    for root in (*folders, *(Path(entry).resolve() for entry in sys.path)):
        for file in (root.joinpath(*parts, "__init__.py"), root.joinpath(*parts[:-1], f"{parts[-1]}.py")):
            if file.is_file():
                if any(root.is_relative_to(library) for library in libraries):
                    return _installed_source(reference, module, attribute, root / parts[0], file)
                return _file_source(reference, file, root, attribute)
    # Compiled modules and editable installs are found by import hooks alone.
    try:
        spec = importlib.util.find_spec(module)
    except Exception:
        spec = None
    if spec is None or not spec.has_location or spec.origin is None:
        raise InputError(f"there is no module {module}; for a file, write {module}.py:{attribute}")
    origin = Path(spec.origin)
    package = origin.parents[len(parts) - 1 - (origin.stem != "__init__")] if spec.parent else origin
    return _installed_source(reference, module, attribute, package, origin)


def _installed_source(reference: str, module: str, attribute: str, package: Path, file: Path) -> MethodSource:
    """Every worker has the package, with its data files, so nothing is sent."""
    digest = hashlib.sha256(file.read_bytes())
    for source in sorted(package.rglob("*.py")) if package.is_dir() else ():
        digest.update(source.read_bytes())
    host = PythonHost(entry := InstalledEntry(attribute, module))
    for contents in host.loaded.code.files.values() if host.loaded.code else ():
        digest.update(contents)
    return MethodSource(reference, digest.hexdigest(), attribute, kept_running(host, entry))
