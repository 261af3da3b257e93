"""Telling the user's own code, which is fingerprinted and sent to workers, from installed libraries."""

import os
import sys
import sysconfig
from functools import cache
from pathlib import Path

_LIBRARY_FOLDERS = (
    *(Path(sysconfig.get_path(kind)).resolve() for kind in ("stdlib", "platstdlib", "purelib", "platlib")),
    Path(sys.base_prefix, "DLLs").resolve(),
    Path(__file__).resolve().parents[1],
)


@cache
def is_library(place: str) -> bool:
    """Whether a file or folder belongs to Python, to xlsim or to an installed package. Editable installs do not."""
    # Modules that a library makes up in memory may claim any file name.
    if not os.path.exists(place):
        return True
    path = Path(place).resolve()
    return (
        any(path.is_relative_to(folder) for folder in _LIBRARY_FOLDERS)
        or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
        or any(each.name in _installed_in(each.parent) for each in (path, *path.parents))
    )


@cache
def _installed_in(folder: Path) -> frozenset[str]:
    """The files and folders that installers have put in a folder, as `pip install --target` does."""
    try:
        records = [record.read_text("utf-8") for record in folder.glob("*.dist-info/RECORD")]
    except (OSError, UnicodeError):
        return frozenset()
    return frozenset(line.partition(",")[0].partition("/")[0] for text in records for line in text.splitlines())


def module_file(module: object) -> str | None:
    # Not by getattr, which would wake a lazy module.
    file = getattr(module, "__dict__", {}).get("__file__")
    return os.path.abspath(file) if isinstance(file, str) else None


def is_users(module: object) -> bool:
    """Whether a module, or a package without an `__init__.py`, is the user's own."""
    if file := module_file(module):
        return not is_library(file)
    folders = getattr(module, "__dict__", {}).get("__path__", ())
    try:
        return any(not is_library(folder) for folder in folders)
    except (KeyError, TypeError):  # its parent package is gone, or it only poses as a package
        return False
