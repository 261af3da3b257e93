"""A snapshot of the files that make up a user's estimator.

The snapshot is what gets fingerprinted, sent to workers and run, so the numbers always belong to the recorded files.
"""

import glob
import hashlib
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from xlsim.errors import InputError
from xlsim.files import reason, stamp

# Data files are held in memory and travel to each worker in one message.
MOST_DATA_BYTES = 1e9


@dataclass(frozen=True)
class DataFiles:
    """The files that an estimator declares, by absolute path, and the `folder` that relative names start from."""

    contents: dict[str, bytes] = field(default_factory=dict, repr=False)
    folder: str | None = None


@dataclass(frozen=True)
class PluginCode:
    """An estimator's files, by their absolute paths on the machine that started the run.

    Attributes:
        root, main: The folder that its imports start from, and the file that defines it.
        folders: Every folder that its code is found in, with the names that are found there.
    """

    root: str
    main: str
    sources: dict[str, bytes] = field(repr=False)
    folders: dict[str, set[str]] = field(default_factory=dict)
    data: DataFiles = field(default_factory=DataFiles)

    @cached_property
    def fingerprint(self) -> str:
        """Of the files' contents, so that a project may move."""
        # Line endings differ between checkouts of the same code.
        digests = {file: _digest(text.replace(b"\r\n", b"\n")) for file, text in self.sources.items()}
        below_root = sorted((file for file in digests if Path(file).is_relative_to(self.root)), key=_as_posix)
        parts = [digests.pop(file) for file in below_root]
        parts += [*sorted(digests.values()), *map(_digest, self.data.contents.values())]
        return hashlib.sha256(b"".join(parts)).hexdigest()

    @property
    def files(self) -> dict[str, bytes]:
        return self.sources | self.data.contents

    def put_on_disk(self, scratch: Path) -> Callable[[str], str]:
        """Use the files in place if they still match, or else write a copy. Returns where each path now leads."""
        if unchanged(self.files):
            return str
        copy = scratch / "snapshot"

        def moved(path: str) -> str:
            # The whole path is kept, so that files still find each other by relative names.
            return str(copy.joinpath(*_as_posix(path).replace(":", "").split("/")))

        for file, contents in self.files.items():
            Path(moved(file)).parent.mkdir(parents=True, exist_ok=True)
            Path(moved(file)).write_bytes(contents)
        return moved


def _digest(contents: bytes) -> bytes:
    return hashlib.sha256(contents).digest()


def _as_posix(path: str) -> str:
    return path.replace("\\", "/")


def read(file: str) -> bytes:
    try:
        with open(file, "rb") as stream:
            return stream.read()
    except OSError as error:
        raise InputError(f"cannot read {file}: {reason(error)}") from error


def unchanged(files: dict[str, bytes]) -> bool:
    try:
        return all(read(file) == contents for file, contents in files.items())
    except InputError:
        return False


def data_check(files: Iterable[str]) -> Callable[[], None]:
    """A function that raises once one of these files has been written, as by a training job that is still running."""
    stamps = {file: stamp(file) for file in files}

    def check() -> None:
        for file, then in stamps.items():
            if stamp(file) != then:
                raise InputError(f"the data file {file} changed during the run")

    return check


def read_data(declared: object, folders: Iterable[str]) -> DataFiles:
    """The files, folders and patterns that `data_files` names, from the first of `folders` that has them all."""
    listed = [declared] if isinstance(declared, str | os.PathLike) else declared or []
    if not isinstance(listed, list | tuple) or not all(isinstance(name, str | os.PathLike) for name in listed):
        raise InputError(f"data_files must be a list of file names, not {declared!r}")
    names, folders = [os.path.expanduser(name) for name in listed], list(dict.fromkeys(folders))
    folder = max(folders, key=lambda folder: sum(bool(_matches(name, folder)) for name in names))
    files = []
    for name in names:
        if not (found := _matches(name, folder)):
            where = "" if os.path.isabs(name) else f" in {' or '.join(folders)}"
            raise InputError(f"data_files names {name}, but there is no such file{where}")
        files += found
    if sum(map(os.path.getsize, files)) > MOST_DATA_BYTES:
        raise InputError(f"its data files take more than {MOST_DATA_BYTES / 1e9:g} GB, which is too much to send")
    return DataFiles({file: read(file) for file in files}, None if all(map(os.path.isabs, names)) else folder)


def _matches(name: str, folder: str) -> list[str]:
    found = [name] if Path(folder, name).exists() else glob.glob(name, root_dir=folder, recursive=True)
    paths = [Path(os.path.abspath(Path(folder, each))) for each in found]
    return sorted(str(file) for path in paths for file in (path, *path.rglob("*")) if file.is_file())
