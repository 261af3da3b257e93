"""The one loop that serves in-process, local and cluster runs."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from xlsim import limits
from xlsim.errors import InputError, RunError
from xlsim.files import anchored, check_output
from xlsim.results.locking import WriterLock
from xlsim.results.store import Store
from xlsim.results.views import Results
from xlsim.running.ledger import Ledger
from xlsim.running.provenance import describe_run
from xlsim.running.repeats import hidden_change, repeat_latest
from xlsim.running.resuming import resumed
from xlsim.running.schedule import Schedule, Shard
from xlsim.running.workers.cluster import DaskExecutor
from xlsim.running.workers.executors import Executor, InProcess, LocalPool, available_cores
from xlsim.running.workers.worker import Batch, Outcome
from xlsim.scenario.identity import fact_key
from xlsim.scenario.plan import Plan

# A batch is retried after this many dying workers; one more, and it is taken to be the cause.
MOST_LOSSES = 3
# Bounds on a cluster's backlog, which this process and the scheduler both hold in memory.
BACKLOG_BATCHES, BACKLOG_BYTES = 10_000, 5e8

# Told how many trials are finished, and how many there are to run.
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Execution:
    """Where to run, and which trials.

    Attributes:
        workers: Local processes: None for all cores, and 1 for this process.
        scheduler: A Dask client or address, to use in their place.
        retry_failed: Whether to run again the trials that a results file holds as failed.
    """

    workers: int | None = 1
    scheduler: Any = None
    shard: Shard = Shard()  # noqa: RUF009
    retry_failed: bool = False
    _started: tuple[Executor, str] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= limits.WORKERS:
            raise InputError(f"workers must be between 1 and {limits.WORKERS}, not {self.workers}")

        if isinstance(self.scheduler, str) and not self.scheduler.strip():
            raise InputError("the scheduler's address is empty; write it as tcp://host:8786")

    @contextmanager
    def kept_open(self) -> Iterator[Self]:
        """The same, for any number of runs that share one set of workers."""
        with self.workers_for(limits.WORKERS) as started:
            yield replace(self, _started=started)

    @contextmanager
    def workers_for(self, trials: int) -> Iterator[tuple[Executor, str]]:
        """An executor for this many trials, and its description."""
        if self._started:
            yield self._started
            return
        executor: Executor
        workers = min(self.workers or available_cores(), trials)
        if self.scheduler is not None:
            executor, description = DaskExecutor(self.scheduler), "Dask cluster"
        elif workers > 1:
            executor, description = LocalPool(workers), f"{workers} worker processes"
        else:
            executor, description = InProcess(), "1 process"
        with closing(executor):
            yield executor, description

    def hidden_change(self, earlier: Results, label: str, plan: Plan, task: int) -> str | None:
        """`repeats.hidden_change`, where the trials run."""
        with self.workers_for(1) as (executor, _):
            return hidden_change(earlier, label, plan, task, executor)


def run_plan(
    plan: Plan, output: Path | None, overwrite: bool, execution: Execution, progress: Progress, is_checked: bool = False
) -> Results:
    """Compute what `output` lacks. However this ends, the file holds all that was finished.

    Args:
        is_checked: Whether the file's plug-ins are known to have no `hidden_change`.
    """

    def changes(earlier: Results) -> list[str]:
        known = [task for task, entry in enumerate(plan.entries) if entry.source.fingerprint and not is_checked]
        labels = {task: label for task in known if (label := plan.entries[task].label) in earlier.estimators}
        found = ((label, execution.hidden_change(earlier, label, plan, task)) for task, label in labels.items())
        return [f"{fact_key(label)}: {change}" for label, change in found if change]

    shard = execution.shard
    if shard.count > 1 and plan.scenario.stop.within_db is not None:
        raise InputError("stop.within_db needs all of a point's trials, so it cannot be used with shards")
    with ExitStack() as stack:
        if output is not None:
            output = stack.enter_context(anchored(output))
            check_output(output, True, plan.input_files)
            lock = stack.enter_context(WriterLock(output))
        resume = None
        if output is not None and output.exists() and not overwrite:
            resume = partial(resumed, output, shard.trials(0, plan.scenario.trials), execution.retry_failed, changes)
        ledger = Ledger(plan, resume)
        schedule = Schedule(plan, ledger, shard)
        executor, description = stack.enter_context(execution.workers_for(schedule.total))
        stack.callback(executor.forget, schedule.run)
        if schedule.total:
            description += f", shard {shard.index}/{shard.count}" * (shard.count > 1)
            ledger.results.runs.append(describe_run(description, [entry.source.reference for entry in plan.entries]))
        if output is not None:
            ledger.store = Store(ledger.results, output, lock)
            stack.callback(ledger.store.finish)
        _drive(schedule, executor, ledger.store, progress)
        repeat_latest(plan, ledger, executor)
    return ledger.results


def _drive(schedule: Schedule, executor: Executor, store: Store | None, progress: Progress) -> None:
    running: dict[Future[Outcome], Batch] = {}
    while True:
        progress(schedule.finished, schedule.total)
        _top_up(running, schedule, executor)
        if not running:
            return
        for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
            _collect(future, running.pop(future), schedule, executor)
        if store:
            store.checkpoint_if_due()


def _top_up(running: dict[Future[Outcome], Batch], schedule: Schedule, executor: Executor) -> None:
    capacity = executor.capacity()
    seconds = executor.backlog_seconds * capacity - sum(batch.seconds for batch in running.values())
    room = BACKLOG_BYTES - sum(map(_matrix_bytes, running.values()))
    while len(running) < capacity or (seconds > 0 and room > 0 and len(running) < BACKLOG_BATCHES):
        if not (batch := schedule.next_batch(capacity)):
            return
        running[executor.submit(batch)] = batch
        seconds, room = seconds - batch.seconds, room - _matrix_bytes(batch)


def _matrix_bytes(batch: Batch) -> int:
    return len(batch.matrices) * sum(each.nbytes for each in batch.matrices[0]) if batch.matrices else 0


def _collect(future: Future[Outcome], batch: Batch, schedule: Schedule, executor: Executor) -> None:
    try:
        outcome = future.result()
    except RunError:
        raise
    except CancelledError as error:
        raise RunError("the work was cancelled; the Dask scheduler may have stopped") from error
    except Exception as error:
        if not (deaths := executor.deaths(error)):
            raise RunError(executor.explain(error)) from error
        if batch.losses + deaths > MOST_LOSSES:
            raise RunError(
                f"workers keep dying near trial {batch.trials[0]}; an estimator may crash or run out of memory"
                + ", or the workers may lack xlsim" * isinstance(executor, DaskExecutor)
            ) from error
        schedule.retry(batch, deaths)
    else:
        schedule.complete(batch, outcome)
