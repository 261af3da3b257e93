"""From errors and signals to a short message and an exit status."""

import functools
import warnings
from collections.abc import Callable
from typing import ParamSpec

import typer

from xlsim.cli.signals import stop_on_signals
from xlsim.cli.terminal import tell, warn
from xlsim.errors import InputError, RunError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
Arguments = ParamSpec("Arguments")


def guarded(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    @functools.wraps(command)
    def run_command(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        try:
            with stop_on_signals(), warnings.catch_warnings():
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
