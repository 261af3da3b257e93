"""Following import statements through the user's files, without running them."""

import ast
import importlib.util
import os
from collections.abc import Callable, Iterator
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from xlsim.errors import InputError
from xlsim.plugins.libraries import is_library, is_users, module_file

DottedName = tuple[str, ...]
IMPORT_FUNCTIONS = ("import_module", "__import__")


class ImportGraph:
    """The user's files that some code may import, at the top of a file or inside a function.

    Args:
        root: A folder that is searched for every name; None to leave the search to Python alone.
        everywhere: Whether to search wherever Python would now look, too.

    Attributes:
        sources, folders: As in `PluginCode`.
    """

    def __init__(self, read: Callable[[str], bytes], root: str | None, everywhere: bool = True) -> None:
        self._read, self._root, self._everywhere = read, root, everywhere
        self.sources: dict[str, bytes] = {}
        self.folders: dict[str, set[str]] = {}

    def add_module(self, name: str, module: object) -> bool:
        """Add a module that has been imported, if it is the user's; and tell whether it is."""
        if not ((file := module_file(module)) and is_users(module)):
            return False
        depth = min(name.count(".") + (Path(file).stem == "__init__"), len(Path(file).parents) - 1)
        self.add_file(Path(file), Path(file).parents[depth])
        return True

    def add_import(self, parts: DottedName) -> None:
        self._follow(self._files_of(parts))

    def add_file(self, file: Path, folder: Path) -> None:
        """A file whose module name is its path below `folder`."""
        self._follow([(file, folder)])

    def _follow(self, waiting: list[tuple[Path, Path]]) -> None:
        while waiting:
            file, folder = waiting.pop()
            if str(file) in self.sources:
                continue
            self.sources[str(file)] = self._read(str(file))
            place = file.relative_to(folder)
            self.folders.setdefault(str(folder), set()).add(place.parts[0].partition(".")[0])
            waiting += [(each, folder) for each in _module_files(folder, place.parent.parts)]
            for parts in _imports(self._parse(file, folder), place.parent.parts, folder):
                waiting += self._files_of(parts)

    def _files_of(self, parts: DottedName) -> list[tuple[Path, Path]]:
        if parts[0] in ("xlsim", "__main__", ""):
            return []
        return [(file, home) for home in self._homes(parts[0]) for file in _module_files(home, parts)]

    def _parse(self, file: Path, folder: Path) -> ast.AST:
        try:
            return ast.parse(self.sources[str(file)] if file.suffix.lower() == ".py" else "", file.name)
        except (SyntaxError, ValueError) as error:
            if str(folder) == self._root:
                raise InputError(f"{file.name} is not valid Python: {error}") from error
            return ast.parse("")

    def _homes(self, name: str) -> list[Path]:
        """The user's folders that hold the module or package `name`."""
        homes = [self._root] if self._root else []
        try:
            spec = importlib.util.find_spec(name) if self._everywhere else None
        except (ImportError, ValueError):
            spec = None
        if spec:
            places = spec.submodule_search_locations or ([spec.origin] if spec.has_location and spec.origin else [])
            homes += [os.path.dirname(os.path.abspath(place)) for place in places if not is_library(place)]
        return [Path(home) for home in dict.fromkeys(homes)]


def _imports(tree: ast.AST, package: DottedName, folder: Path) -> Iterator[DottedName]:
    def absolute(name: str) -> DottedName:
        level = len(name) - len(name.lstrip("."))
        return (*(package[: len(package) + 1 - level] if level else ()), *name[level:].split("."))

    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (absolute(alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = "." * node.level + (f"{node.module}." if node.module else "")
            yield from (absolute(start + alias.name) for alias in node.names)
        elif isinstance(node, ast.FunctionDef | ast.Lambda):
            # Such a call at the top of a file shows its effect once the file has run. In a function, it does not.
            for start, is_whole in _computed_imports(node):
                *parents, last = absolute(start)
                found = [last] if is_whole else _modules_in(folder.joinpath(*parents))
                yield from ((*parents, name) for name in found if name.startswith(last))


def _computed_imports(function: ast.AST) -> Iterator[tuple[str, bool]]:
    """For each call of `import_module`, the text that its argument starts with, and whether that is all of it."""
    for call in ast.walk(function):
        if (
            isinstance(call, ast.Call)
            and call.args
            and getattr(call.func, "attr", getattr(call.func, "id", None)) in IMPORT_FUNCTIONS
        ):
            start = call.args[0]
            while isinstance(start, ast.BinOp) or (isinstance(start, ast.JoinedStr) and start.values):
                start = start.left if isinstance(start, ast.BinOp) else start.values[0]
            if isinstance(start, ast.Constant) and isinstance(start.value, str):
                yield start.value.partition("%")[0], start is call.args[0]
            else:
                yield "", False


def _modules_in(folder: Path) -> list[str]:
    return [file.stem for file in folder.glob("*.py")] + [file.parent.name for file in folder.glob("*/__init__.py")]


def _module_files(folder: Path, parts: DottedName) -> Iterator[Path]:
    """The files below `folder` that importing a dotted name would run."""
    for depth in range(1, len(parts) + 1):
        stem = folder.joinpath(*parts[:depth])
        files = [stem / "__init__.py", *(Path(f"{stem}{suffix}") for suffix in (".py", *EXTENSION_SUFFIXES))]
        yield from filter(os.path.isfile, files)
