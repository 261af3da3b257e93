"""A snapshot of a user's Python file and the files beside it that it imports.

The snapshot is what gets fingerprinted, sent to workers and run, so the numbers always belong to the recorded code.
"""

import ast
import atexit
import hashlib
import importlib
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from xlsim.errors import InputError
from xlsim.files import reason

_loaded: dict[str, ModuleType] = {}
_roots: list[str] = []
_loading = threading.RLock()


@dataclass(frozen=True)
class PluginCode:
    """Source files by their path below `root`, the folder that imports start from."""

    root: str
    main: str
    files: tuple[tuple[str, bytes], ...]

    @property
    def fingerprint(self) -> str:
        # Line endings differ between checkouts of the same code.
        parts = [hashlib.sha256(text.replace(b"\r\n", b"\n")).digest() for _, text in self.files]
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def load(self) -> ModuleType:
        """Run the main file, once per process: in place if the files there still match, else from a copy."""
        key = f"{self.root}/{self.main}/{self.fingerprint}"
        with _loading:
            if key not in _loaded:
                _loaded[key] = self._run(
                    self._folder(), f"xlsim_plugin_{hashlib.sha256(key.encode()).hexdigest()[:12]}"
                )
            return _loaded[key]

    def _folder(self) -> Path:
        root = Path(self.root)
        if all((root / name).is_file() and (root / name).read_bytes() == text for name, text in self.files):
            return root
        root = Path(tempfile.mkdtemp(prefix="xlsim-plugin-"))
        atexit.register(shutil.rmtree, root, ignore_errors=True)
        for name, text in self.files:
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(text)
        return root

    def _run(self, root: Path, unique_name: str) -> ModuleType:
        # Helpers of an earlier snapshot, or of another plug-in, must not stand in for these.
        for name, _ in self.files:
            helper = name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            origin = getattr(sys.modules.get(helper), "__file__", None)
            if origin and any(Path(origin) == Path(folder, name) for folder in (str(root), *_roots)):
                del sys.modules[helper]
        # Ahead of other plug-ins' folders but after the libraries, which a user's random.py must not hide.
        sys.path[:] = [entry for entry in sys.path if entry not in _roots] + [str(root), *_roots]
        _roots[:] = [str(root), *(folder for folder in _roots if folder != str(root))]
        importlib.invalidate_caches()
        module = sys.modules[unique_name] = ModuleType(unique_name)
        module.__file__ = str(root / self.main)
        module.__package__ = ".".join(Path(self.main).parent.parts)
        # Cached bytecode is checked by the second, so it could outlive a quick edit.
        caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            exec(compile(dict(self.files)[self.main], module.__file__, "exec"), module.__dict__)
        finally:
            sys.dont_write_bytecode = caching
        return module


def snapshot(main: Path, root: Path) -> PluginCode:
    """`main` and every file below `root` that it imports, directly or not."""
    files: dict[str, bytes] = {}
    waiting = [main, *_module_files(root, main.parent.relative_to(root).parts)]
    while waiting:
        file = waiting.pop()
        name = file.relative_to(root).as_posix()
        if name in files:
            continue
        try:
            files[name] = file.read_bytes()
            tree = ast.parse(files[name], file.name)
        except OSError as error:
            raise InputError(f"cannot read {file}: {reason(error)}") from error
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{file.name} is not valid Python: {error}") from error
        for parts in _imports(tree, Path(name).parent.parts):
            waiting.extend(_module_files(root, parts))
    return PluginCode(str(root), main.relative_to(root).as_posix(), tuple(sorted(files.items())))


def _imports(tree: ast.AST, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            module = tuple(node.module.split(".")) if node.module else ()
            yield from ((*start, *module, alias.name) for alias in node.names)


def _module_files(root: Path, parts: tuple[str, ...]) -> Iterator[Path]:
    """The files below `root` that importing the dotted name `parts` would run."""
    if parts[:1] == ("xlsim",):
        return
    for depth in range(1, len(parts) + 1):
        stem = root.joinpath(*parts[:depth])
        yield from (file for file in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")) if file.is_file())
