"""Finding files, and writing them so that a failure never leaves half of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from xlsim.errors import InputError, RunError


def reason(error: OSError) -> str:
    return error.strerror or str(error)


def find_file(name: str, folders: tuple[Path, ...]) -> Path:
    """A file named in a scenario, in the first of `folders` that has it. Windows separators work everywhere."""
    for folder in folders:
        for spelling in (name, name.replace("\\", "/")):
            try:
                if (path := folder / Path(spelling).expanduser()).is_file():
                    return path.resolve()
            except (OSError, RuntimeError, ValueError):
                continue
    where = "" if Path(name).is_absolute() else f" in {' or '.join(dict.fromkeys(map(str, folders)))}"
    raise InputError(f"there is no file {name}{where}")


def check_writable(path: Path) -> None:
    """Raise InputError if a file cannot be put at `path`."""
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder; give a file name")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
            raise InputError(f"cannot write {path}: permission denied")
    except OSError as error:
        raise InputError(f"cannot write {path}: {reason(error)}") from error


def check_output(path: Path, overwrite: bool, inputs: tuple[Path, ...] = ()) -> None:
    """Raise InputError unless `path` can be written without losing anything unasked."""
    check_writable(path)
    if path.exists():
        if any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path} is also an input; choose another name with -o")
        if not overwrite:
            raise InputError(f"{path} already exists; choose another name with -o, or replace it with --overwrite")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose contents take the place of `path` in one step, once they are all on the disk."""
    check_writable(path)
    target = path.resolve()
    draft = target.with_name(f".{target.name[:200]}.{os.getpid()}.tmp")
    try:
        with draft.open("w+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise RunError(f"cannot write {path}: {reason(error)}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
