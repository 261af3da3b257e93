"""Importing a plug-in into its host, where it has `sys.path` and `sys.modules` to itself."""

import importlib
import importlib.util
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, SourceFileLoader
from operator import attrgetter
from pathlib import Path
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any

from xlsim.errors import InputError, describe, suggest
from xlsim.plugins.adapter import Surroundings, declared, object_data, working_folder
from xlsim.plugins.libraries import is_library
from xlsim.plugins.module_state import ModuleState
from xlsim.plugins.python_imports import ImportGraph
from xlsim.plugins.source_snapshot import PluginCode, data_check, read, read_data
from xlsim.plugins.traits import Traits


@dataclass(frozen=True)
class Loaded:
    """What a host found out by loading a plug-in.

    Attributes:
        code: Its files, if they were asked for.
        declared_data: Its `data_files`.
        variables: Digests of the module variables that the session has set otherwise than their files do.
    """

    traits: Traits | None = None
    code: PluginCode | None = None
    declared_data: list[str] = field(default_factory=list)
    variables: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class FileEntry:
    """The attribute `name` of a snapshot's main file.

    Attributes:
        survey_in: For a snapshot that is still to be completed, the folder to import it in.
    """

    name: str
    code: PluginCode
    survey_in: str | None = None

    def load(self, scratch: Path) -> tuple[Any, Surroundings, Loaded]:
        home = working_folder()
        sources, moved = _install(self.code, scratch)
        main, root = Path(moved(self.code.main)), Path(moved(self.code.root))
        if folder := self.survey_in or (self.code.data.folder and moved(self.code.data.folder)):
            os.chdir(folder)
        with _importing(main.name):
            module = _import_file(main, root, sources[str(main)], scratch)
        target = _find_attribute(module, self.name, main.name)
        if not self.survey_in:
            return target, Surroundings(before=data_check(map(moved, self.code.data.contents))), Loaded()
        graph, names = _imports(main, root, sources), declared(target, "data_files")
        data = read_data(names, (str(main.parent), home))
        code = PluginCode(str(root), str(main), graph.sources, graph.folders, data)
        listed = [names] if isinstance(names, str | os.PathLike) else names or []
        return (
            target,
            Surroundings(before=data_check(data.contents)),
            Loaded(None, code, [str(each) for each in listed]),
        )


@dataclass(frozen=True)
class InstalledEntry:
    """The attribute `name` of a module that every worker has, with its data files."""

    name: str
    module: str

    def load(self, scratch: Path) -> tuple[Any, Surroundings, Loaded]:
        with _importing(self.module):
            target = _find_attribute(importlib.import_module(self.module), self.name, self.module)
        data = object_data(target)
        return (
            target,
            Surroundings(data.folder, data_check(data.contents)),
            Loaded(code=PluginCode("", "", {}, {}, data)),
        )


@dataclass(frozen=True)
class ObjectEntry:
    """A Python object of another process.

    Attributes:
        pickled: The object, the functions and classes of the `script` that it names, and the values of `state`.
    """

    name: str
    code: PluginCode
    pickled: bytes = field(repr=False)
    state: ModuleState
    script: str | None

    def load(self, scratch: Path) -> tuple[Any, Surroundings, Loaded]:
        _, moved = _install(self.code, scratch)
        if self.code.data.folder:
            os.chdir(moved(self.code.data.folder))
        with _importing(self.name):
            for module in self.state.modules:
                importlib.import_module(module)
            target, from_script, values = pickle.loads(self.pickled)
        # A multiprocessing pool looks for the script's functions by name, in __main__.
        vars(sys.modules["__main__"]).update(from_script, __file__=self.script)
        surroundings = Surroundings(before=data_check(map(moved, self.code.data.contents)))
        return target, surroundings, Loaded(variables=self.state.restore(values))


Entry = FileEntry | InstalledEntry | ObjectEntry


@contextmanager
def _importing(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {place} failed: {describe(error)}") from error


def _find_attribute(module: ModuleType, attribute: str, place: str) -> Any:
    try:
        return attrgetter(attribute)(module)
    except AttributeError:
        names = [name for name, value in vars(module).items() if callable(value) and not name.startswith("_")]
        raise InputError(f"{place} has no {attribute}; {suggest(attribute, names)}") from None


def _install(code: PluginCode, scratch: Path) -> tuple[dict[str, bytes], Callable[[str], str]]:
    """Make imports find the snapshot. Returns the text of each file that runs, and where each path now leads."""
    moved = code.put_on_disk(scratch)
    sources = code.sources | {moved(file): text for file, text in code.sources.items()}
    from_disk = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, fullname: str) -> CodeType | None:
        # Cached bytecode is checked by the second, and so could outlive a quick edit.
        if (file := os.path.abspath(loader.path)) not in sources:
            if is_library(file):
                return from_disk(loader, fullname)
            sources[file] = read(file)
        return compile(sources[file], loader.path, "exec", dont_inherit=True)

    SourceFileLoader.get_code = get_code  # type: ignore[assignment, method-assign]
    _put_on_path({moved(folder): code.folders[folder] for folder in sorted(code.folders, key=code.root.__eq__)})
    return sources, moved


def _put_on_path(folders: Mapping[str, set[str]]) -> None:
    """`folders` has the names to be found in each; later ones come first."""
    namespaces = {}
    for folder, names in folders.items():
        # After the libraries, which a user's random.py must not hide, unless another folder has such a helper.
        rivals = [at for at, entry in enumerate(sys.path) if any(_holds(entry, name) for name in names)]
        sys.path.insert(rivals[0] if rivals else len(sys.path), folder)
        for name in names:
            stem = os.path.join(folder, name)
            if os.path.isdir(stem) and not any(map(os.path.isfile, (f"{stem}.py", os.path.join(stem, "__init__.py")))):
                namespaces[name] = stem

    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        # Python would pass over a folder without __init__.py for a package of that name anywhere on the path.
        rival = name in namespaces and importlib.machinery.PathFinder.find_spec(name)
        if not rival or not rival.origin or is_library(rival.origin):
            return None
        spec = ModuleSpec(name, None, is_package=True)
        spec.submodule_search_locations = [namespaces[name]]
        return spec

    sys.meta_path.insert(0, SimpleNamespace(find_spec=find_spec))


def _holds(folder: str, name: str) -> bool:
    """Whether one of the user's folders has a module or a package of this name."""
    stem = os.path.abspath(os.path.join(folder, name))
    return any(os.path.exists(place) and not is_library(place) for place in (stem, f"{stem}.py"))


def _imports(main: Path, root: Path, sources: Mapping[str, bytes]) -> ImportGraph:
    """The user's files that the plug-in has imported, or may yet import."""
    graph = ImportGraph(lambda file: sources[file] if file in sources else read(file), str(root))
    graph.add_file(main, root)
    for name, module in list(sys.modules.items()):
        if graph.add_module(name, module):
            # Modules that were loaded by their path are found only where they are kept.
            for value in list(vars(module).values()):
                if isinstance(value, ModuleType):
                    graph.add_module(vars(value).get("__name__", ""), value)
    return graph


def _import_file(main: Path, root: Path, text: bytes, scratch: Path) -> ModuleType:
    name = ".".join(main.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
    if not _leads_to(name, main):
        # A file such as code.py or v1.2.py. Processes that it spawns import its functions by the module's name.
        name = "xlsim_plugin"
        (scratch / f"{name}.py").write_text(f"__file__ = {str(main)!a}\nexec(compile({text!r}, __file__, 'exec'))\n")
        sys.path.append(str(scratch))
    elif main.parent != root:
        return importlib.import_module(name)
    # An import without the import's lock, on which a pool at the top of the file would wait for ever.
    loader = SourceFileLoader(name, str(main))
    spec = importlib.util.spec_from_file_location(name, main, loader=loader)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module


def _leads_to(name: str, file: Path) -> bool:
    try:
        spec = None if "." in file.stem else importlib.util.find_spec(name)
    except ValueError:
        return False
    return spec is not None and os.path.abspath(spec.origin or "") == str(file)
