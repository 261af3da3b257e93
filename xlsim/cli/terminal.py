"""Printing. Users' text is never read as markup, and its control characters never reach the terminal."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from xlsim.cli.signals import stop_if_interrupted
from xlsim.errors import RunError, counted
from xlsim.files import reason

PLAIN_PROGRESS_SECONDS = 5.0


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """A reader that has left, as `head` does, is no reason to end a run."""
        self.quiet = True
        _discard(self.file)


def _discard(stream: IO[str]) -> None:
    with suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def flush_output() -> None:
    """Before the process ends, when Python would complain of what it cannot write."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            _discard(stream)


def _print(content: Text | Table, stderr: bool = False) -> None:
    console = _console(stderr)
    try:
        console.print(content, soft_wrap=isinstance(content, Text))
    except OSError as error:
        _discard(console.file)
        if not stderr:
            raise RunError(f"cannot write the standard output: {reason(error)}") from error


def _console(stderr: bool = False) -> Console:
    # Into a file or a pipe, rows are never folded.
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return _Console(stderr=stderr, highlight=False, emoji=False, markup=False, width=None if is_terminal else 1000)


def plain(text: object, style: str = "") -> Text:
    return Text("".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in str(text)), style)


def say(text: object = "", style: str = "") -> None:
    _print(plain(text, style))


def tell(text: object, style: str = "") -> None:
    """To standard error: errors, warnings and progress."""
    _print(plain(text, style), stderr=True)


def warn(text: object) -> None:
    tell(f"warning: {text}", "yellow")


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]], left: Iterable[int] = (0,)) -> None:
    """Columns are set flush right, except those in `left`."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    flush_left = set(left)
    for index, header in enumerate(headers):
        table.add_column(plain(header), justify="left" if index in flush_left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(plain, row))
    _print(table)


@contextmanager
def progress_display() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line every few seconds elsewhere."""
    if not sys.stderr.isatty():
        yield _PlainProgress()
        return
    columns = TextColumn("Trials"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), TextColumn("left")
    with Progress(*columns, console=_console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("", total=None)

        def show(finished: int, total: int) -> None:
            stop_if_interrupted()
            bar.update(task, completed=finished, total=total)

        yield show


class _PlainProgress:
    def __init__(self) -> None:
        self._start = self._last = time.monotonic()
        self._announced = False

    def __call__(self, finished: int, total: int) -> None:
        stop_if_interrupted()
        now = time.monotonic()
        if not self._announced:
            tell(f"Running {counted(total, 'trial')}" if total else "Nothing is missing")
            self._announced = True
        elif now - self._last >= PLAIN_PROGRESS_SECONDS:
            left = (
                f"about {(now - self._start) * (total - finished) / finished:.0f} s left"
                if finished
                else "waiting for workers"
            )
            tell(f"{finished:,} of {total:,} trials, {left}")
            self._last = now
