"""Threads share `sys.modules`, so plug-ins with modules of their own take turns."""

import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Protocol


class Installable(Protocol):
    def installed(self) -> AbstractContextManager[None]: ...


@contextmanager
def turn(workspace: Installable) -> Iterator[None]:
    """Imports in here are this workspace's. Threads that are in another one finish their call first."""
    with _stepped_out():
        _turns.take(workspace)
        _thread.workspace = workspace
        try:
            yield
        finally:
            _thread.workspace = None
            _turns.leave()


@contextmanager
def loading() -> Iterator[None]:
    """One thread loads plug-ins at a time. It may need a turn, so no thread waits for it while holding one."""
    with _stepped_out(), _loading:
        yield


def programs_path() -> list[str]:
    """A copy of the program's own `sys.path`, whichever plug-in is running."""
    return _turns.programs_path()


@contextmanager
def _stepped_out() -> Iterator[None]:
    """Give up this thread's turn for a while, as when one plug-in calls another."""
    outer, _thread.workspace = getattr(_thread, "workspace", None), None
    if outer:
        _turns.leave()
    try:
        yield
    finally:
        if outer:
            _turns.take(outer)
            _thread.workspace = outer


class _Turns:
    """One workspace is installed at a time, for as many threads as want it."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._current: Installable | None = None
        self._threads = 0
        self._installed = ExitStack()
        self._programs_path: list[str] = []

    def programs_path(self) -> list[str]:
        with self._changed:
            return list(self._programs_path if self._threads else sys.path)

    def take(self, workspace: Installable) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._threads or self._current is workspace)
            if not self._threads:
                self._programs_path = sys.path
                self._installed.enter_context(workspace.installed())
            self._current = workspace
            self._threads += 1

    def leave(self) -> None:
        with self._changed:
            self._threads -= 1
            if not self._threads:
                self._installed.close()
                self._changed.notify_all()


_turns = _Turns()
_thread = threading.local()
_loading = threading.RLock()
