"""Which trials to run next."""

import math
import uuid
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError
from xlsim.results.layout import Status
from xlsim.running.batches import make_batch, tasks_at
from xlsim.running.ledger import Ledger
from xlsim.running.patience import Patience
from xlsim.running.stopping import is_precise, next_look
from xlsim.running.workers.worker import Batch, Outcome
from xlsim.scenario.plan import Plan

TARGET_SECONDS = 0.3
MOST_TRIALS = 2000
# Of channel matrices in a batch, unless one alone is larger. Dask advises against messages over 10 MB.
MOST_MATRIX_BYTES = 8e6


@dataclass(frozen=True)
class Shard:
    """The trials whose number leaves the same remainder as `index` when divided by `count`."""

    index: int = 0
    count: int = 1

    def __post_init__(self) -> None:
        if not (self.count >= 1 and 0 <= self.index <= self.count):
            raise InputError(f"there is no shard {self.index}/{self.count}; count from 1/n to n/n, or from 0")

    def trials(self, first: int, stop: int) -> NDArray[np.intp]:
        return np.arange(first + (self.index - first) % self.count, stop, self.count)


@dataclass
class _Progress:
    """One point: trials below `horizon` are released, `waiting` of them not yet handed out, `out` of them running."""

    point: int
    waiting: NDArray[np.intp]
    horizon: int = 0
    out: int = 0
    seconds_per_trial: float | None = None


class Schedule:
    """Points that share their preparations take turns, so a partial file has a little of each.

    Attributes:
        run: Tells this run's batches and preparations from those of any other.
        finished, total: Trials, summed over the points, that this run has done and has to do.
    """

    def __init__(self, plan: Plan, ledger: Ledger, shard: Shard) -> None:
        self._plan, self._ledger, self._shard = plan, ledger, shard
        self._returned: deque[Batch] = deque()
        self._latest_seconds = TARGET_SECONDS
        self.finished = self.total = 0
        self.run = uuid.uuid4().hex
        self._patience = Patience()
        self._points: list[_Progress] = []
        groups: dict[tuple[str, ...], deque[_Progress]] = {}
        for index in range(len(plan.points)):
            progress = _Progress(index, np.empty(0, np.intp))
            trials = shard.trials(0, plan.scenario.trials)
            ledger.set_unfinished(index, trials, Status.PENDING)
            self.total += len(self._missing(index, trials))
            self._points.append(progress)
            groups.setdefault(tuple(task.key for task in tasks_at(self.run, plan, index)), deque()).append(progress)
            self._release(progress)
        self._groups = deque(groups.values())

    def _missing(self, point: int, trials: NDArray[np.intp]) -> NDArray[np.intp]:
        return trials[self._ledger.unfinished(point, trials).any(axis=0)]

    def _release(self, progress: _Progress) -> None:
        """Once all released trials are in, release more, or skip the rest if the stopping rule is met."""
        stop, most = self._plan.scenario.stop, self._plan.scenario.trials
        while not len(progress.waiting) and not progress.out and progress.horizon < most:
            start = progress.horizon
            if stop.within_db is not None and start and self._is_precise(progress.point, start, stop.within_db):
                rest = self._missing(progress.point, self._shard.trials(start, most))
                self._ledger.set_unfinished(progress.point, rest, Status.SKIPPED)
                self.total -= len(rest)
                progress.horizon = most
                return
            stack = self._plan.points[progress.point].stack
            progress.horizon = next_look(stop, start, most, stack.count if stack else 1)
            progress.waiting = self._missing(progress.point, self._shard.trials(start, progress.horizon))

    def _is_precise(self, point: int, trials: int, within_db: float) -> bool:
        return is_precise(self._ledger.scores("nmse", point, np.arange(trials)), within_db)

    def next_batch(self, capacity: int) -> Batch | None:
        """None if nothing can start until running batches return."""
        if (batch := self._next_batch(capacity)) is None:
            return None
        wanted = batch.wanted.copy()
        for task in range(len(wanted)):
            if reason := self._patience.given_up(task, batch.point):
                self._ledger.fail(batch.point, task, batch.trials[wanted[task]], reason)
                wanted[task] = False
        return replace(batch, wanted=wanted)

    def _next_batch(self, capacity: int) -> Batch | None:
        if self._returned:
            return self._returned.popleft()
        while self._groups and not self._groups[0]:
            self._groups.popleft()
        for group in self._groups:
            for _ in range(len(group)):
                progress = group.popleft()
                if len(progress.waiting) or progress.horizon < self._plan.scenario.trials:
                    group.append(progress)
                if len(progress.waiting):
                    return self._take(progress, capacity)
        return None

    def _take(self, progress: _Progress, capacity: int) -> Batch:
        point = self._plan.points[progress.point]
        seconds_per_trial = progress.seconds_per_trial or self._latest_seconds
        # Toward the end, smaller batches keep every worker busy.
        size = min(TARGET_SECONDS / seconds_per_trial, MOST_TRIALS, (self.total - self.finished) / capacity)
        if point.stack:
            size = min(size, MOST_MATRIX_BYTES / (16 * point.users * math.prod(point.system.channel_shape)))
        trials, progress.waiting = np.split(progress.waiting, [max(1, int(size))])
        progress.out += len(trials)
        wanted = self._ledger.unfinished(progress.point, trials)
        return make_batch(self.run, self._plan, progress.point, trials, wanted, seconds_per_trial * len(trials))

    def complete(self, batch: Batch, outcome: Outcome) -> None:
        self._ledger.record(batch, outcome)
        self._patience.note(batch, outcome)
        progress, count = self._points[batch.point], outcome.count
        progress.seconds_per_trial = self._latest_seconds = max(outcome.seconds / count, 1e-6)
        progress.out -= count
        self.finished += count
        if count < len(batch.trials):
            matrices = batch.matrices and batch.matrices[count:]
            self._returned.append(
                replace(batch, trials=batch.trials[count:], wanted=batch.wanted[:, count:], matrices=matrices)
            )
        self._release(progress)

    def retry(self, batch: Batch, deaths: int) -> None:
        self._returned.append(replace(batch, losses=batch.losses + deaths))
