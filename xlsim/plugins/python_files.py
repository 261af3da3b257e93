"""Plug-ins in the user's Python files."""

import importlib
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from xlsim import limits
from xlsim.errors import InputError, describe, suggest
from xlsim.estimators.protocol import Method
from xlsim.plugins.adapter import Surroundings, adapt, declared
from xlsim.plugins.process_state import working_folder
from xlsim.plugins.python_imports import ImportGraph
from xlsim.plugins.source_snapshot import PluginCode, data_check, read, read_data, scratch_folder, unchanged
from xlsim.plugins.turns import loading, programs_path
from xlsim.plugins.workspace import Workspace


@dataclass(frozen=True)
class _Loaded:
    """A plug-in that has been imported, and the `sys.path` that its helpers were found on."""

    code: PluginCode
    target: Any
    surroundings: Surroundings
    path: list[str]


# By file and name, so that each plug-in is imported once per process, until it is edited.
_loaded: dict[tuple[str, str], _Loaded] = {}


def snapshot(main: Path, root: Path, attribute: str) -> PluginCode:
    """Import a plug-in, and record the user's files that it has imported or may yet import."""
    beside = ImportGraph(read, str(root), everywhere=False)
    beside.add_file(main, root)
    with loading():
        known = _loaded.get((str(main), attribute))
        if not (known and known.path == programs_path() and _is_current(known, beside)):
            known = _remember(_import_anew(main, root, attribute, beside), attribute)
        return known.code


def load_file(code: PluginCode, attribute: str) -> type[Method[Any]]:
    with loading():
        known = _loaded.get((code.main, attribute))
        if not (known and known.code.fingerprint == code.fingerprint and _has_its_data(known)):
            surroundings, moved = surroundings_for(code)
            module, surroundings = _run(Path(moved(code.main)), Path(moved(code.root)), surroundings)
            target = find_attribute(module, attribute, Path(code.main).name)
            known = _remember(_Loaded(code, target, surroundings, []), attribute)
    return adapt(known.target, attribute, known.surroundings)


def surroundings_for(code: PluginCode) -> tuple[Surroundings, Callable[[str], str]]:
    """For a snapshot from another process. Also returns where each of its paths leads here."""
    moved = code.put_on_disk()
    folders = {moved(folder): code.folders[folder] for folder in sorted(code.folders, key=code.root.__eq__)}
    workspace = Workspace(folders, code.sources | {moved(file): text for file, text in code.sources.items()})
    workspace.sealed = True
    importlib.invalidate_caches()
    folder = code.data.folder and moved(code.data.folder)
    return Surroundings(workspace, folder, data_check(map(moved, code.data.contents))), moved


@contextmanager
def importing(place: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {place} failed: {describe(error)}") from error


def find_attribute(module: ModuleType, attribute: str, place: str) -> Any:
    try:
        return attrgetter(attribute)(module)
    except AttributeError:
        names = [name for name, value in vars(module).items() if callable(value) and not name.startswith("_")]
        raise InputError(f"{place} has no {attribute}; {suggest(attribute, names)}") from None


def _remember(loaded: _Loaded, attribute: str) -> _Loaded:
    _loaded.pop((loaded.code.main, attribute), None)
    _loaded[loaded.code.main, attribute] = loaded
    if len(_loaded) > limits.ESTIMATORS:
        del _loaded[next(iter(_loaded))]
    return loaded


def _has_its_data(loaded: _Loaded) -> bool:
    try:
        loaded.surroundings.check_data()
    except InputError:
        return False
    return True


def _is_current(loaded: _Loaded, beside: ImportGraph) -> bool:
    code, workspace = loaded.code, loaded.surroundings.workspace
    return (
        beside.sources.keys() <= code.sources.keys()
        and workspace is not None
        and unchanged(workspace.sources)
        and _has_its_data(loaded)
        and read_data(declared(loaded.target, "data_files"), _data_folders(code.main)) == code.data
    )


def _data_folders(main: str) -> tuple[str, str]:
    return os.path.dirname(main), working_folder()


def _import_anew(main: Path, root: Path, attribute: str, beside: ImportGraph) -> _Loaded:
    """The top of a file must run in the folder of its data files, which is known only once it has run."""
    here, attempt = working_folder(), partial(_import_in, main, root, attribute, beside)
    folder = str(main.parent) if b"data_files" in beside.sources[str(main)] else here
    try:
        loaded = attempt(folder)
    except InputError as error:
        if folder == here or not isinstance(error.__cause__, OSError):
            raise
        loaded = attempt(folder := here)
    return loaded if (needed := loaded.code.data.folder or here) == folder else attempt(needed)


def _import_in(main: Path, root: Path, attribute: str, beside: ImportGraph, folder: str) -> _Loaded:
    workspace = Workspace(beside.folders, beside.sources)
    surroundings = Surroundings(workspace, None if folder == working_folder() else folder)
    importlib.invalidate_caches()

    def imports() -> ImportGraph:
        graph = ImportGraph(workspace.read, str(root))
        with surroundings.entered():
            graph.add_file(main, root)
            for name, module in workspace.modules.items():
                graph.add_module(name, module)
                # Modules that were loaded by their path are found only where they are kept.
                for value in list(vars(module).values()):
                    if isinstance(value, ModuleType):
                        graph.add_module(vars(value).get("__name__", ""), value)
        workspace.names |= graph.names
        return graph

    # Once to learn which of the program's modules to hide, and again when the file has set up its sys.path.
    imports()
    module, surroundings = _run(main, root, surroundings)
    graph, target = imports(), find_attribute(module, attribute, main.name)
    workspace.sealed = True
    data = read_data(declared(target, "data_files"), _data_folders(str(main)))
    surroundings = Surroundings(workspace, surroundings.folder or data.folder, data_check(data.contents))
    code = PluginCode(str(root), str(main), graph.sources, graph.folders, data)
    return _Loaded(code, target, surroundings, programs_path())


def _run(main: Path, root: Path, surroundings: Surroundings) -> tuple[ModuleType, Surroundings]:
    """The file's module, and its surroundings with the working folder that it has moved to, if any."""
    name = ".".join(main.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
    workspace = surroundings.workspace
    assert workspace
    with importing(main.name), surroundings.entered():
        start = working_folder()
        if not _leads_to(name, main):
            module = _execute(_alias(main, workspace), main, workspace)
        else:
            module = _execute(name, main, workspace) if main.parent == root else importlib.import_module(name)
        return module, surroundings if working_folder() == start else replace(surroundings, folder=working_folder())


def _leads_to(name: str, file: Path) -> bool:
    try:
        spec = None if "." in file.stem else importlib.util.find_spec(name)
    except ValueError:
        return False
    return spec is not None and os.path.abspath(spec.origin or "") == str(file)


def _alias(main: Path, workspace: Workspace) -> str:
    """A module name for a file such as code.py or v1.2.py, whose own name imports something else or nothing."""
    alias, folder = "xlsim_plugin", scratch_folder()
    # Processes that the plug-in spawns import its functions by the module's name.
    (folder / f"{alias}.py").write_text(
        f"__file__ = {str(main)!a}\nexec(compile({workspace.read(str(main))!r}, __file__, 'exec'))\n"
    )
    sys.path.append(str(folder))
    return alias


def _execute(name: str, main: Path, workspace: Workspace) -> ModuleType:
    """An import without the import's lock, on which a pool at the top of the file would wait for ever."""
    loader = workspace.loader(name, str(main))
    spec = importlib.util.spec_from_file_location(name, main, loader=loader)
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module
