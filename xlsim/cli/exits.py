"""From errors and signals to a short message and an exit status."""

import _thread
import functools
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn, ParamSpec

import typer

from xlsim.cli.terminal import tell, warn
from xlsim.errors import InputError, RunError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
# A signal that has not ended the command after this long was swallowed, perhaps by a user's estimator, or is waiting
# for an import that hangs.
PATIENCE_SECONDS = 3.0
Arguments = ParamSpec("Arguments")


def guarded(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    @functools.wraps(command)
    def run_command(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        try:
            with _stop_on_signals(), warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: warn(message)
                command(*args, **kwargs)
        except (InputError, RunError) as error:
            tell("\n".join([str(error), *getattr(error, "__notes__", [])]), "red")
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
        except MemoryError:
            tell("out of memory; use fewer workers, antennas or trials", "red")
            raise typer.Exit(FAILED) from None
        except KeyboardInterrupt as interrupt:
            tell(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", [])]))
            raise typer.Exit(INTERRUPTED) from None

    return run_command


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
        # Libraries that are interrupted while they load print tracebacks of their own, or swallow the exception. So
        # it is raised on the line after the import, by a trace function.
        self._has_waited, importer.f_trace = True, self._interrupt
        sys.settrace(lambda *_: None)
        _thread.start_new_thread(self._insist, (number,))  # `threading` takes locks, which a handler must not

    def _interrupt(self, *_: object) -> NoReturn:
        if self._has_waited:
            sys.settrace(None)
        self.raised = time.monotonic()
        raise KeyboardInterrupt

    def _insist(self, number: int) -> None:
        time.sleep(PATIENCE_SECONDS)
        if not self.raised:
            signal.raise_signal(number)


def _importing_frame(frame: FrameType | None) -> FrameType | None:
    """The frame whose import statement started all the imports that are under way, if any are."""
    stack = [each for each, _ in traceback.walk_stack(frame) if each.f_code.co_filename.startswith("<frozen importlib")]
    return stack[-1].f_back if stack else None


@contextmanager
def _stop_on_signals() -> Iterator[None]:
    """Treat a batch scheduler's SIGTERM like Ctrl-C."""
    numbers = [signal.SIGINT, signal.SIGTERM] if threading.current_thread() is threading.main_thread() else []
    interrupter = _Interrupter()
    previous = [signal.signal(number, interrupter) for number in numbers]
    try:
        yield
    except Exception as error:
        # Libraries wrap the interruption in errors of their own.
        if interrupter.raised and not isinstance(error, RunError | typer.Exit):
            raise KeyboardInterrupt from error
        raise
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)
