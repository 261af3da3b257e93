"""What a worker does: run a batch of trials at one sweep point."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlsim.drawing.trial import Stored, Trial, draw_users
from xlsim.errors import RunError
from xlsim.estimators.binding import BadEstimateError, failure_message
from xlsim.estimators.process_settings import keep_freed_memory, one_blas_thread
from xlsim.estimators.protocol import Setup
from xlsim.plugins.hosts.hosted import Terms
from xlsim.plugins.locating import MethodSource
from xlsim.plugins.time_limits import CutShortError
from xlsim.running.workers.preparations import Preparation, Task, held, prepare, watching
from xlsim.running.workers.scoring import link_values, score_names, scores
from xlsim.scenario.schema import Scenario
from xlsim.version import __version__

# A batch that takes longer than this is returned unfinished, so that its results reach the file soon.
BATCH_SECONDS = 1.0


@dataclass(frozen=True)
class Batch:
    """Everything that a worker needs, so that it shares no file with the run.

    Attributes:
        run: Tells this run from any other that uses the same workers.
        point: The sweep point's position in the plan.
        sources: Each task's method.
        wanted: Which tasks to run in each trial, shape (tasks, trials).
        matrices: Each trial's matrix or traced paths for each user, if channels come from a file.
        seconds: How long it is expected to take.
        losses: How many workers have died while holding it.
        apart: Whether even Python objects run in a process of their own.
    """

    run: str
    point: int
    settings: Scenario
    setup: Setup
    tasks: tuple[Task, ...]
    sources: tuple[MethodSource, ...]
    trials: NDArray[np.intp]
    wanted: NDArray[np.bool_]
    matrices: list[list[Stored]] | None
    seconds: float
    losses: int = 0
    apart: bool = False
    version: str = __version__


@dataclass
class Outcome:
    """The results of a batch's first `count` trials.

    Attributes:
        scores: Arrays of shape (tasks, trials) by variable name.
        links: Each trial's geometry and perfect rates, by variable name.
        failures: Messages by (task, position in the batch).
        cut_short: Those of them that were crashes, or passed the time limit.
        files: By task, the digests of the files that a plug-in has read beyond its snapshot.
        prepare_s: By task.
        seconds: Time taken, without preparation.
    """

    scores: dict[str, NDArray[np.float64]]
    links: dict[str, list[Any]] = field(default_factory=dict)
    failures: dict[tuple[int, int], str] = field(default_factory=dict)
    cut_short: set[tuple[int, int]] = field(default_factory=set)
    files: dict[int, dict[str, str]] = field(default_factory=dict)
    prepare_s: dict[int, float] = field(default_factory=dict)
    count: int = 0
    seconds: float = 0.0


def is_prepared(batch: Batch) -> bool:
    """Whether this worker can run the batch without its `sources`."""
    return all(held(at, task) for at, task in enumerate(batch.tasks) if batch.wanted[at].any())


def run_batch(batch: Batch) -> Outcome:
    if batch.version != __version__:
        raise RunError(f"a worker has xlsim {__version__}, and the run has {batch.version}; install the same on both")
    keep_freed_memory()
    settings = batch.settings
    prepared = {
        at: held(at, task) or prepare(at, task, batch.sources[at], batch.setup, _terms(batch, at))
        for at, task in enumerate(batch.tasks)
        if batch.wanted[at].any()
    }
    outcome = Outcome({name: np.full(batch.wanted.shape, np.nan) for name in score_names(settings)})
    outcome.prepare_s = {at: each.seconds for at, each in prepared.items()}
    start = time.perf_counter()
    with one_blas_thread():
        for position, number in enumerate(batch.trials.tolist()):
            stored = batch.matrices[position] if batch.matrices else None
            users = draw_users(settings, batch.setup.system, batch.setup.beams, number, stored)
            for name, value in link_values(users, settings, bool(stored)).items():
                outcome.links.setdefault(name, []).append(value)
            for at in np.flatnonzero(batch.wanted[:, position]).tolist():
                with watching(batch.tasks[at].label, prepared[at].files):
                    result = _score(prepared[at], users, settings)
                if isinstance(result, BaseException):
                    outcome.failures[at, position] = failure_message(result)
                    if isinstance(result, CutShortError):
                        outcome.cut_short.add((at, position))
                else:
                    for name, value in result.items():
                        outcome.scores[name][at, position] = value
            outcome.count, outcome.seconds = position + 1, time.perf_counter() - start
            if outcome.seconds > BATCH_SECONDS or outcome.cut_short:
                break
    outcome.files = {at: each.files.digests() for at, each in prepared.items() if each.files}
    return outcome


def _terms(batch: Batch, position: int) -> Terms:
    return Terms(f"{batch.run}/{position}/{threading.get_ident()}/", batch.settings.time_limit_s, batch.apart)


def _score(prepared: Preparation, users: list[Trial], settings: Scenario) -> dict[str, float] | BaseException:
    """The scores by name, or why the estimator failed."""
    if prepared.ready is None:
        return BadEstimateError(prepared.failure)
    try:
        return scores(prepared.ready, users, settings)
    except (Exception, SystemExit) as failure:
        return failure
