"""Finding files, and writing them so that a failure never leaves half of one."""

import errno
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from xlsim.errors import InputError, RunError

# How long to keep trying a write that is refused, as Windows does while a reader or a virus scanner has the file open.
RETRY_SECONDS = 10.0
_PASSING_ERRORS = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EAGAIN, errno.ETXTBSY, errno.ESTALE, errno.ETIMEDOUT)


def reason(error: OSError) -> str:
    return error.strerror or str(error)


def may_pass(error: BaseException | None) -> bool:
    """Whether a write that failed in this way may work a moment later."""
    return isinstance(error, PermissionError) or (isinstance(error, OSError) and error.errno in _PASSING_ERRORS)


def patiently(write: Callable[[], object]) -> None:
    """Call `write` until it is no longer refused, for up to RETRY_SECONDS."""
    deadline = time.monotonic() + RETRY_SECONDS
    while True:
        try:
            write()
            return
        except OSError as error:
            if not may_pass(error) or time.monotonic() > deadline:
                raise
        time.sleep(0.1)


def put_on_disk(stream: BinaryIO) -> None:
    stream.flush()
    try:
        os.fsync(stream.fileno())
    except OSError as error:
        # Some shares cannot be asked to, and write in their own time.
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):
            raise


@contextmanager
def anchored(path: Path) -> Iterator[Path]:
    """`path` made absolute, so that no change of folder can move it. Errors still name it as the user did."""
    absolute = path.absolute()
    try:
        yield absolute
    except (InputError, RunError) as error:
        for full, typed in ((str(absolute), str(path)), (f"no folder {absolute.parent}", f"no folder {path.parent}")):
            error.args = tuple(part.replace(full, typed) for part in error.args)
        raise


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
            put_on_disk(stream)
        # There may be no earlier file, and many shares refuse to change permissions.
        with suppress(OSError):
            draft.chmod(target.stat().st_mode)
        patiently(lambda: draft.replace(target))
    except OSError as error:
        raise RunError(f"cannot write {path}: {reason(error)}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def stamp(file: str | Path) -> tuple[int, int, int] | None:
    """Changes when a file is written or replaced; None if there is no such file."""
    try:
        status = os.stat(file)
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ino
