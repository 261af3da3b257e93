"""From Ctrl-C and SIGTERM to one KeyboardInterrupt, raised where it cannot get lost."""

import _thread
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

import typer

from xlsim.errors import RunError

# A signal that has not ended the command after this long was swallowed, perhaps by a user's estimator, or is waiting
# for an import that hangs.
PATIENCE_SECONDS = 3.0


class _Interrupter:
    """A signal handler that raises KeyboardInterrupt, but not again while the last checkpoint is being written."""

    def __init__(self) -> None:
        self.raised: float | None = None
        self._has_waited = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.raised and time.monotonic() - self.raised < PATIENCE_SECONDS:
            return
        if self._has_waited or not (importer := _importing_frame(frame)):
            self._interrupt()
        # Libraries that are interrupted while they load print tracebacks of their own, or swallow the exception.
        self._interrupt_next_line(importer)
        _thread.start_new_thread(self._insist, (number,))  # `threading` takes locks, which a handler must not

    def recover(self, unraisable: "sys.UnraisableHookArgs") -> None:
        """Python prints and drops an exception that is raised in a finaliser, and h5py runs many of those."""
        if unraisable.exc_type is KeyboardInterrupt:
            self._interrupt_next_line(sys._getframe(1))
        else:
            sys.__unraisablehook__(unraisable)

    def _interrupt_next_line(self, frame: FrameType) -> None:
        self._has_waited, frame.f_trace = True, self._interrupt
        sys.settrace(lambda *_: None)

    def _interrupt(self, *_: object) -> NoReturn:
        if self._has_waited:
            sys.settrace(None)
        self.raised = time.monotonic()
        raise KeyboardInterrupt

    def _insist(self, number: int) -> None:
        time.sleep(PATIENCE_SECONDS)
        if not self.raised:
            signal.raise_signal(number)


def stop_if_interrupted() -> None:
    """Raise KeyboardInterrupt anew if a user's estimator or a library has swallowed it."""
    handler = signal.getsignal(signal.SIGINT)
    if isinstance(handler, _Interrupter) and handler.raised:
        raise KeyboardInterrupt


def _importing_frame(frame: FrameType | None) -> FrameType | None:
    """The frame whose import statement started all the imports that are under way, if any are."""
    stack = [each for each, _ in traceback.walk_stack(frame) if each.f_code.co_filename.startswith("<frozen importlib")]
    return stack[-1].f_back if stack else None


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Treat a batch scheduler's SIGTERM like Ctrl-C."""
    numbers = [signal.SIGINT, signal.SIGTERM] if threading.current_thread() is threading.main_thread() else []
    interrupter = _Interrupter()
    previous = [signal.signal(number, interrupter) for number in numbers]
    hook, sys.unraisablehook = sys.unraisablehook, interrupter.recover
    try:
        yield
    except Exception as error:
        # Libraries wrap the interruption in errors of their own.
        if interrupter.raised and not isinstance(error, RunError | typer.Exit):
            raise KeyboardInterrupt from error
        raise
    finally:
        sys.unraisablehook = hook
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)
