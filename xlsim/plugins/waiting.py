"""Saying whom a long wait is for."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

FIRST_SECONDS = 10.0
# An estimator is named again only when a wait for it is this many times as long, so a slow one fills no screen.
GROWTH = 3


def to_standard_error(text: str) -> None:
    sys.stderr.write(f"{text}\n")


_say: ContextVar[Callable[[str], None]] = ContextVar("say", default=to_standard_error)


class _Herald:
    """Watches from a thread of its own, which lives only while someone is being waited for."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._waits: dict[object, tuple[str, str, float, Callable[[str], None]]] = {}
        self._said: dict[str, float] = {}
        self._lock, self._is_watching = threading.Lock(), False

    def forget(self) -> None:
        """Name everyone as early in the next run as in the first."""
        self._said.clear()

    @contextmanager
    def telling(self, say: Callable[[str], None]) -> Iterator[None]:
        """Where this thread's long waits are told, in place of standard error."""
        token = _say.set(say)
        try:
            yield
        finally:
            _say.reset(token)

    @contextmanager
    def waiting_for(self, name: str, advice: str = "") -> Iterator[None]:
        with self._lock:
            self._waits[wait := object()] = name, advice, time.monotonic(), _say.get()
            if not self._is_watching:
                self._is_watching = True
                threading.Thread(target=self._watch, daemon=True).start()
        try:
            yield
        finally:
            self._waits.pop(wait, None)

    def _watch(self) -> None:
        while True:
            time.sleep(FIRST_SECONDS / 20)
            with self._lock:
                if not (waits := list(self._waits.values())):
                    self._is_watching = False
                    return
            for name, advice, since, say in waits:
                if (seconds := time.monotonic() - since) >= max(FIRST_SECONDS, GROWTH * self._said.get(name, 0)):
                    self._said[name] = seconds
                    with suppress(Exception):  # nobody is listening
                        say(f"waiting for {name}, for {seconds:.0f} s so far{advice}")


herald = _Herald()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=herald.reset)
