"""What users' code may change in the process, or needs of it: the working folder, NumPy's errors, child processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

_lock = threading.Lock()
_depths: dict[int, int] = {}  # of nested calls of users' code, by thread
_home = ""
_masks: dict[int, set[int | signal.Signals]] = {}  # of the threads that are forking


def working_folder() -> str:
    """Empty if it has been deleted."""
    try:
        return os.getcwd()
    except OSError:
        return ""


@contextmanager
def users_code(folder: str | None = None) -> Iterator[None]:
    """Run users' code, in `folder` if one is given, and undo its changes afterwards."""
    global _home
    thread = threading.get_ident()
    with _lock:
        before = working_folder()
        _home = _home if _depths else before
        _depths[thread] = _depths.get(thread, 0) + 1
    try:
        _allow_child_processes()
        if folder:
            os.chdir(folder)
        with np.errstate():
            yield
    finally:
        with _lock, suppress(OSError):
            _depths[thread] -= 1
            if _depths[thread]:
                os.chdir(before)
            else:
                del _depths[thread]
                # Threads share one working folder, so the last to leave restores it.
                if not _depths:
                    os.chdir(_home)


def _allow_child_processes() -> None:
    """Make `multiprocessing` work in a worker as it does in a script."""
    if multiprocessing.get_start_method(allow_none=True) == "loky":
        multiprocessing.set_start_method(None, force=True)
    # Dask's workers are daemons, which may have no children.
    if multiprocessing.current_process().daemon:
        multiprocessing.current_process().daemon = False


# A pool ends its children with SIGTERM, and waits for ever if they have inherited a handler that swallows it.
def _before_fork() -> None:
    if _depths:
        _masks[threading.get_ident()] = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})


def _after_fork() -> None:
    if threading.get_ident() in _masks:
        signal.pthread_sigmask(signal.SIG_SETMASK, _masks.pop(threading.get_ident()))


def _in_child() -> None:
    global _lock
    _lock = threading.Lock()
    if threading.get_ident() in _masks:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if callable(signal.getsignal(signal.SIGINT)):
            signal.signal(signal.SIGINT, signal.SIG_DFL)
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
