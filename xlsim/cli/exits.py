"""From errors and signals to a short message and an exit status."""

import functools
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec

import typer

from xlsim.cli.terminal import tell, warn
from xlsim.errors import InputError, RunError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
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


@contextmanager
def _stop_on_signals() -> Iterator[None]:
    """Treat a batch scheduler's SIGTERM like Ctrl-C, and let no second signal cut the last checkpoint short."""
    numbers = [signal.SIGINT, signal.SIGTERM] if threading.current_thread() is threading.main_thread() else []
    last = -1e9

    def interrupt(*_: Any) -> None:
        nonlocal last
        # After a while the first was evidently swallowed, perhaps by a user's estimator.
        if time.monotonic() - last > 3:
            last = time.monotonic()
            raise KeyboardInterrupt

    previous = [signal.signal(number, interrupt) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)
