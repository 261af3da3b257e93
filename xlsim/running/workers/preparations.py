"""The methods that a worker has prepared, kept from one batch to the next."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from xlsim.estimators.binding import Prepared, failure_message
from xlsim.estimators.process_settings import look_for_blas_again, one_blas_thread
from xlsim.estimators.protocol import Setup
from xlsim.plugins.hosts.host import end_hosts
from xlsim.plugins.hosts.hosted import Terms
from xlsim.plugins.locating import MethodSource
from xlsim.plugins.used_files import UsedFiles
from xlsim.plugins.waiting import herald

# How the message of a failed preparation starts, in every format of the results file.
FAILED_PREPARATION = "while preparing: "


@dataclass(frozen=True)
class Task:
    """One estimator at one sweep point. Tasks with the same `key`, which starts with the run's, share a preparation."""

    key: str
    label: str
    options: dict[str, Any]


@dataclass(frozen=True)
class Preparation:
    """A method ready to call, or else the `failure` of its preparation. `files` is None for a built-in method."""

    key: str
    owner: str
    files: UsedFiles | None
    seconds: float
    ready: Prepared | None
    failure: str = ""


# By thread and the estimator's position, since a Dask worker may have several threads, and users' estimators need not
# be thread-safe.
_held: dict[tuple[int, int], Preparation] = {}
_ended_runs: deque[str] = deque(maxlen=100)


def held(position: int, task: Task) -> Preparation | None:
    preparation = _held.get((threading.get_ident(), position))
    return preparation if preparation and preparation.key == task.key else None


def prepare(position: int, task: Task, source: MethodSource, setup: Setup, terms: Terms) -> Preparation:
    """It takes the place of the last preparation at this position. Those of one owner share a plug-in's host."""
    place = threading.get_ident(), position
    files = None
    if earlier := _held.pop(place, None):
        if earlier.owner == terms.owner:
            files = earlier.files
        else:
            end_hosts(earlier.owner)
        del earlier
    files = files or (UsedFiles(source.code) if source.fingerprint else None)
    start, ready, failure = time.perf_counter(), None, ""
    with watching(task.label, files):
        # Not finding the code says nothing about the estimator, so it ends the run instead of failing trials.
        kind = source.load(terms)
        try:
            method = kind(kind.options_model.model_validate(task.options), setup)
            with one_blas_thread():
                ready = Prepared(method)
        except (Exception, SystemExit) as error:
            failure = FAILED_PREPARATION + failure_message(error)
    if files:
        look_for_blas_again()
    _held[place] = Preparation(task.key, terms.owner, files, time.perf_counter() - start, ready, failure)
    return _held[place]


@contextmanager
def watching(label: str, files: UsedFiles | None) -> Iterator[None]:
    """Around a method's work: say so if it is long, and note the files that a plug-in opens."""
    advice = "; time_limit_s or --time-limit sets a limit" * bool(files)
    with herald.waiting_for(label, advice), files.noting() if files else nullcontext():
        yield


def forget_preparations(run: str) -> None:
    """Free what every thread of this process has prepared for a run, which has ended."""
    _ended_runs.append(run)
    for place, preparation in list(_held.items()):
        if preparation.key.startswith(run):
            _held.pop(place, None)
    end_hosts(run)
    herald.forget()


def has_ended(run: str) -> bool:
    return run in _ended_runs
