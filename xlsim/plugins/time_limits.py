"""Calls of a plug-in that do not come back."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from xlsim.estimators.binding import BadEstimateError


class CutShortError(BadEstimateError):
    """A plug-in crashed or passed the time limit. Unlike other failures, this is slow to repeat."""


class _Alarm(BaseException):
    """Not an `Exception`, which users' code may swallow."""


def overrun(name: str, time_limit_s: float | None) -> CutShortError:
    return CutShortError(f"{name} took longer than the time limit of {time_limit_s:g} s")


@contextmanager
def limited(name: str, time_limit_s: float | None) -> Iterator[None]:
    """For code in this process. Only Python code in the main thread can be stopped; the rest fails when it returns."""
    if time_limit_s is None:
        yield
        return
    began = time.monotonic()
    try:
        with _alarm_after(time_limit_s):
            yield
    except _Alarm:
        raise overrun(name, time_limit_s) from None
    if time.monotonic() - began > time_limit_s:
        raise overrun(name, time_limit_s)


@contextmanager
def _alarm_after(seconds: float) -> Iterator[None]:
    def ring(*_: object) -> None:
        raise _Alarm

    is_main = threading.current_thread() is threading.main_thread()
    if sys.platform == "win32" or not is_main or signal.getitimer(signal.ITIMER_REAL)[0]:
        yield
        return
    previous = signal.signal(signal.SIGALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds, 1)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
