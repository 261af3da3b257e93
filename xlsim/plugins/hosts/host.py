"""What every host does, whatever its language, and the hosts that this process has running."""

import atexit
import itertools
import os
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from xlsim.errors import InputError
from xlsim.estimators.binding import Timed
from xlsim.estimators.protocol import Setup
from xlsim.physics.channel import Channel
from xlsim.physics.observation import Observation
from xlsim.plugins.hosts.process import HostProcess
from xlsim.plugins.opened_files import Opened, pass_on
from xlsim.plugins.time_limits import CutShortError
from xlsim.plugins.watching import FileWatch

# Of hosts that wait for the next `xlsim.estimate`. Each holds an interpreter, and perhaps a model.
MOST_UNOWNED = 8

_numbers = itertools.count(1)


@dataclass(frozen=True, eq=False)
class Job:
    """A plug-in's options and set-up. Any host prepares for it once, and forgets that when the job is dropped."""

    options: dict[str, Any]
    setup: Setup
    time_limit_s: float | None = None
    number: int = field(default_factory=lambda: next(_numbers))


class Host(ABC):
    """A process with one plug-in loaded. Subclasses speak its language, and report to `_heard` what it opens."""

    def __init__(self, process: HostProcess) -> None:
        self.process, self.is_lent, self.is_used = process, False, False
        self._jobs: weakref.WeakSet[Job] = weakref.WeakSet()
        self._inputs, self._watch = Opened(), FileWatch()

    def prepare(self, job: Job) -> None:
        if job not in self._jobs:
            self.is_used = True
            self._prepare(job, [each.number for each in self._jobs])
            self._jobs.add(job)

    def estimate(self, job: Job, obs: Observation, truth: Channel | None) -> Timed:
        """All subcarriers in one message. The seconds are the plug-in's own, as the host measured them."""
        self.prepare(job)
        # The host has the system already.
        measured = {name: value for name, value in vars(obs).items() if name != "system"}
        return self._estimate(job, measured, truth)

    def has_current_files(self) -> bool:
        return self._watch.is_unchanged()

    def can_serve(self) -> bool:
        return self.process.is_alive

    @contextmanager
    def _loading(self, explain: Callable[[CutShortError], str]) -> Iterator[None]:
        """End the process if the plug-in is not loaded. A crash here is bad input, and no failed trial."""
        try:
            yield
        except BaseException as error:
            self.process.close(at_once=True)
            if isinstance(error, CutShortError):
                raise InputError(explain(error)) from None
            raise

    def _heard(self, opened: Opened) -> None:
        """Whoever listens to this call is told of earlier calls' inputs too, since the plug-in may have kept them."""
        self._watch.add(inputs := opened.inputs())
        self._inputs.read |= {file: opened.read[file] for file in inputs}
        self._inputs.written |= opened.written & self._inputs.read.keys()
        pass_on(opened)
        pass_on(self._inputs)

    def check(self, job: Job) -> None:  # noqa: B027
        """Raise InputError if the plug-in's own code says that it cannot serve."""

    @abstractmethod
    def _prepare(self, job: Job, kept: list[int]) -> None:
        """`kept` has the numbers of the earlier jobs that are still wanted."""

    @abstractmethod
    def _estimate(self, job: Job, measured: dict[str, Any], truth: Channel | None) -> Timed:
        """`measured` has the observation's fields, but for its system, which is the job's."""


# By owner, plug-in and thread, with the most recently used last. In a run, each estimator is an owner, so that two
# entries of one file share nothing. Hosts with the owner "" serve checks and `xlsim.estimate`.
_hosts: dict[tuple[str, str, int], Host] = {}
_lock = threading.Lock()


@contextmanager
def lent(owner: str, plugin: str, start: Callable[[], Host], fresh_files: bool = False) -> Iterator[Host]:
    """The owner's host for a plug-in, started if need be.

    Args:
        fresh_files: Whether to replace a host that has read a file which has changed since.
    """
    place, unowned = ((each, plugin, threading.get_ident()) for each in (owner, ""))
    with _lock:
        host = _hosts.pop(place, None)
        # One that has only imported the plug-in is as good as new.
        if host is None and unowned in _hosts and not _hosts[unowned].is_used:
            host, fresh_files = _hosts.pop(unowned), True
    if host and not (host.can_serve() and (not fresh_files or host.has_current_files())):
        host.process.close()
        host = None
    host = host or start()
    with _lock:
        host.is_lent, _hosts[place] = True, host
    try:
        yield host
    finally:
        host.is_lent = False
        if not owner:
            end_unowned_hosts(MOST_UNOWNED)


def end_hosts(owner: str = "") -> None:
    """End the hosts whose owner's name starts so, even in the middle of a call."""
    _end(lambda: [place for place in _hosts if place[0].startswith(owner)])


def end_unowned_hosts(kept: int = 0) -> None:
    """End those that are idle, but for the most recently used."""
    _end(lambda: [place for place, host in reversed(_hosts.items()) if not place[0] and not host.is_lent][kept:])


def _end(places: Callable[[], list[tuple[str, str, int]]]) -> None:
    with _lock:
        ending = [_hosts.pop(place) for place in places()]
    for host in ending:
        host.process.close(at_once=host.is_lent)


def _disown_hosts() -> None:
    global _lock
    _lock = threading.Lock()
    _hosts.clear()


atexit.register(end_hosts)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_hosts)
