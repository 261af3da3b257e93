"""Each plug-in's own `sys.modules` and `sys.path`, so that helpers of the same name never meet."""

import inspect
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType

from xlsim.plugins.libraries import is_library, is_users, module_file
from xlsim.plugins.source_snapshot import read
from xlsim.plugins.turns import programs_path


class Workspace:
    """The user's modules that one plug-in has imported. Libraries are shared with everyone.

    Args:
        folders: Where its code is, with the names to be found in each; later ones come first.

    Attributes:
        names: Modules and packages that it must import for itself, even if the program has them already.
        sources: The text of each file, read once, which is what runs however the file changes.
        sealed: Whether its fingerprint has been taken.
    """

    def __init__(self, folders: Mapping[str, set[str]], sources: Mapping[str, bytes]) -> None:
        self.modules: dict[str, ModuleType] = {}
        self.names = set[str]().union(*folders.values())
        self.sources = dict(sources)
        self.sealed = False
        self.path = programs_path()
        self._folders = folders
        for folder, names in folders.items():
            # After the libraries, which a user's random.py must not hide, unless another folder has such a helper.
            rivals = [at for at, entry in enumerate(self.path) if any(_holds(entry, name) for name in names)]
            self.path.insert(rivals[0] if rivals else len(self.path), folder)

    def read(self, file: str) -> bytes:
        if file not in self.sources:
            self.sources[file] = read(file)
            if self.sealed:
                warnings.warn(
                    f"{file} was imported in a way that xlsim cannot foresee, so edits to it will go unnoticed; "
                    "import it at the top of the estimator's file",
                    stacklevel=2,
                )
        return self.sources[file]

    def loader(self, name: str, file: str) -> SourceFileLoader:
        return _SnapshotLoader(name, file, self)

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """Python's import hook."""
        finders = [finder for finder in sys.meta_path if finder is not self and hasattr(finder, "find_spec")]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in finders)), None)
        if spec is None or not spec.origin or is_library(spec.origin):
            return spec
        for folder, names in self._folders.items():
            # Python would pass over a folder without __init__.py for a package of that name anywhere on the path.
            package = os.path.join(folder, name)
            if name in names and os.path.isdir(package) and not _holds_module(package):
                namespace = ModuleSpec(name, None, is_package=True)
                namespace.submodule_search_locations = [package]
                return namespace
        if type(spec.loader) is SourceFileLoader:
            spec.loader = self.loader(name, spec.origin)
        return spec

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Swap its modules and its path in. Use it through `turns.turn`."""
        clashing = tuple(f"{name}." for name in self.names if is_users(sys.modules.get(name)))
        hidden = [name for name in list(sys.modules) if f"{name}.".startswith(clashing)] if clashing else []
        outside = {name: sys.modules.pop(name) for name in {*hidden, *self.modules} if name in sys.modules}
        sys.modules.update(self.modules)
        _forget_files([*self.names, *outside])
        before, outer_path = list(sys.modules), sys.path
        sys.path = self.path
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            added = sys.modules.keys() - before if len(sys.modules) != len(before) else ()
            own = [*self.modules, *(name for name in added if self._owns(sys.modules[name]))]
            self.modules = {name: sys.modules.pop(name) for name in own if name in sys.modules}
            sys.modules.update(outside)
            _forget_files(own)
            self.path, sys.path = sys.path, outer_path
            # A relative entry, such as "lib", means another folder to each plug-in.
            for entry in set(self.path).difference(outer_path):
                if not os.path.isabs(entry):
                    sys.path_importer_cache.pop(entry, None)

    def _owns(self, module: object) -> bool:
        return module_file(module) in self.sources or is_users(module)


def _forget_files(names: Iterable[str]) -> None:
    """`inspect` remembers each module name's file, and raises once that name is a namespace package instead."""
    remembered = getattr(inspect, "_filesbymodname", {})
    for name in names:
        remembered.pop(name, None)


def _holds_module(stem: str) -> bool:
    return os.path.isfile(f"{stem}.py") or os.path.isfile(os.path.join(stem, "__init__.py"))


def _holds(folder: str, name: str) -> bool:
    """Whether one of the user's folders has a module or a package of this name."""
    stem = os.path.abspath(os.path.join(folder, name))
    return any(os.path.exists(place) and not is_library(place) for place in (stem, f"{stem}.py"))


class _SnapshotLoader(SourceFileLoader):
    """Never uses cached bytecode, which is checked by the second and so could outlive a quick edit."""

    def __init__(self, name: str, file: str, workspace: Workspace) -> None:
        super().__init__(name, file)
        self._workspace = workspace

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._workspace.read(os.path.abspath(self.path)), self.path, "exec", dont_inherit=True)
