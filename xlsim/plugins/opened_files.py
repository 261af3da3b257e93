"""The user's files that a plug-in really opens, such as weights that were never declared."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from xlsim.plugins.libraries import is_library

# The system's files, and the caches and settings that libraries keep in the home folder.
_NOT_THE_USERS = (
    *("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib/"),
    *(os.path.join(os.path.expanduser("~"), name, "") for name in (".cache", ".config")),
)
# How the name of a host's temporary folder starts.
HOST_FOLDER = "xlsim-host-"


@dataclass
class Opened:
    """By absolute path. `read` tells whether the name was a relative one, which follows the working folder."""

    read: dict[str, bool] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)

    def add(self, other: "Opened") -> None:
        self.read |= other.read
        self.written |= other.written

    def inputs(self) -> list[str]:
        """The user's files that were read, and not written too."""
        return [file for file in self.read if file not in self.written and _is_users_file(file)]


def _is_users_file(file: str) -> bool:
    is_other = file.startswith(_NOT_THE_USERS) or file.endswith(".pyc") or HOST_FOLDER in file
    return not is_other and os.path.isfile(file) and not is_library(file)


# By thread, and under None for a listener to all threads.
_listeners: dict[int | None, Opened] = {}


@contextmanager
def listening(everywhere: bool = False) -> Iterator[Opened]:
    """What this thread, or with `everywhere` this process, opens in here. An outer listener hears it too."""
    _hook()
    place, opened = None if everywhere else threading.get_ident(), Opened()
    outer, _listeners[place] = _listeners.get(place), opened
    try:
        yield opened
    finally:
        del _listeners[place]
        if outer:
            _listeners[place] = outer
        pass_on(opened)


def _listener() -> Opened | None:
    return _listeners.get(threading.get_ident()) or _listeners.get(None)


def pass_on(opened: Opened) -> None:
    """Tell whoever is listening what was opened out of their hearing, as in another process."""
    if listener := _listener():
        listener.add(opened)


@cache
def _hook() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "ctypes.dlopen", "os.rename") or not (listener := _listener()):
            return
        name = arguments[event == "os.rename"]
        with suppress(TypeError, OSError):  # a file's number, or a working folder that is gone
            file = os.path.abspath(os.fsdecode(name))
            if HOST_FOLDER in file:
                return
            if event == "os.rename" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
                listener.written.add(file)
            else:
                listener.read[file] = not os.path.isabs(name)

    sys.addaudithook(hear)
