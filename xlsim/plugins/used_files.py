"""Fingerprints of the files that a plug-in reads beyond its snapshot, by names that survive a move of the project."""

import hashlib
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from xlsim.files import stamp
from xlsim.plugins.adapter import working_folder
from xlsim.plugins.libraries import module_file
from xlsim.plugins.opened_files import listening
from xlsim.plugins.source_snapshot import PluginCode

# In place of a digest: the plug-in writes the file itself, or someone else has done so since it was read.
OWN_OUTPUT, REWRITTEN = "its own output", "rewritten"
_FROM_HERE = "./"


def digest_of(file: str) -> str | None:
    """None if it cannot be read."""
    try:
        with open(file, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


def path_of(name: str, code: PluginCode | None) -> str:
    """Where a name of `UsedFiles` leads now."""
    return os.path.join(code.root if code and not name.startswith(_FROM_HERE) else working_folder(), name)


class UsedFiles:
    def __init__(self, code: PluginCode | None) -> None:
        self._root = code.root if code else ""
        # A script is read for the text of warnings and tracebacks.
        self._ignored = {*(code.files if code else ()), module_file(sys.modules.get("__main__"))}
        self._files: dict[str, tuple[str, object, str]] = {}

    @contextmanager
    def noting(self) -> Iterator[None]:
        began = time.time_ns()
        with listening() as opened:
            yield
        opened.read = {file: how for file, how in opened.read.items() if file not in self._ignored}
        self._ignored.update(opened.read)
        for file in opened.inputs():
            # One that was written just now, out of our hearing, is the output of a program that the plug-in runs.
            is_new = (then := stamp(file)) and began <= then[1] <= time.time_ns()
            if digest := OWN_OUTPUT if is_new else digest_of(file):
                self._files[file] = self._name(file, opened.read[file]), then, digest
        self._ignored.update(opened.written)
        for file in opened.written & self._files.keys():
            self._files[file] = self._files[file][0], None, OWN_OUTPUT

    def digests(self) -> dict[str, str]:
        """By name: from the working folder if it starts with ./, and otherwise from the plug-in's."""
        for file, (name, then, digest) in self._files.items():
            if digest not in (OWN_OUTPUT, REWRITTEN) and (now := stamp(file)) not in (then, None):
                self._files[file] = name, now, digest if digest_of(file) == digest else REWRITTEN
        return {name: digest for name, _, digest in self._files.values()}

    def _name(self, file: str, was_relative: bool) -> str:
        starts = [(working_folder(), _FROM_HERE)] * was_relative + [(self._root, "")]
        for folder, prefix in starts:
            if folder and Path(file).is_relative_to(folder):
                return prefix + Path(file).relative_to(folder).as_posix()
        return file
