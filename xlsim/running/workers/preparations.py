"""The methods that a worker has prepared, kept from one batch to the next."""

import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

from xlsim.estimators.binding import Prepared, failure_message
from xlsim.estimators.process_settings import look_for_blas_again, one_blas_thread
from xlsim.estimators.protocol import Setup
from xlsim.plugins.locating import MethodSource
from xlsim.plugins.octave_process import stop_octave

# How the message of a failed preparation starts, in every format of the results file.
FAILED_PREPARATION = "while preparing: "


@dataclass(frozen=True)
class Task:
    """One estimator at one sweep point. Tasks with the same `key`, which starts with the run's, share a preparation."""

    key: str
    options: dict[str, Any]


@dataclass(frozen=True)
class Preparation:
    """A method ready to call, or else the `failure` of its preparation."""

    key: str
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


def prepare(position: int, task: Task, source: MethodSource, setup: Setup) -> Preparation:
    """It takes the place of the last preparation at this position."""
    place = threading.get_ident(), position
    _held.pop(place, None)
    start, ready, failure = time.perf_counter(), None, ""
    # Not finding the code says nothing about the estimator, so it ends the run instead of failing trials.
    kind = source.load()
    try:
        method = kind(kind.options_model.model_validate(task.options), setup)
        with one_blas_thread():
            ready = Prepared(method)
    except (Exception, SystemExit) as error:
        failure = FAILED_PREPARATION + failure_message(error)
    look_for_blas_again()
    preparation = _held[place] = Preparation(task.key, time.perf_counter() - start, ready, failure)
    return preparation


def forget_preparations(run: str) -> None:
    """Free what every thread of this process has prepared for a run, which has ended."""
    _ended_runs.append(run)
    for place, preparation in list(_held.items()):
        if preparation.key.startswith(run):
            _held.pop(place, None)
    stop_octave()


def has_ended(run: str) -> bool:
    return run in _ended_runs
