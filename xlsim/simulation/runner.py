"""The one loop that serves in-process, local and cluster runs."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xlsim import limits
from xlsim.errors import InputError, RunError, describe
from xlsim.files import check_output
from xlsim.results.data import Results
from xlsim.results.store import Store, sole_writer
from xlsim.scenario.plan import Plan
from xlsim.simulation.cluster import DaskExecutor
from xlsim.simulation.executors import Executor, InProcess, LocalPool, available_cores
from xlsim.simulation.ledger import Ledger
from xlsim.simulation.provenance import describe_run
from xlsim.simulation.schedule import Schedule, Shard
from xlsim.simulation.worker import Batch, Outcome

# A batch is retried after this many dying workers; one more, and it is taken to be the cause.
MOST_LOSSES = 3

# Told how many trials are finished, and how many there are to run.
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Execution:
    """Where to run: `workers` local processes (None for all cores; 1 for this process), or a Dask `scheduler`."""

    workers: int | None = 1
    scheduler: Any = None
    shard: Shard = Shard()  # noqa: RUF009

    def __post_init__(self) -> None:
        if self.workers is not None and not 1 <= self.workers <= limits.WORKERS:
            raise InputError(f"workers must be between 1 and {limits.WORKERS}, not {self.workers}")

        if isinstance(self.scheduler, str) and not self.scheduler.strip():
            raise InputError("the scheduler's address is empty; write it as tcp://host:8786")

    def start(self, trials: int) -> tuple[Executor, str]:
        """An executor for this many trials, and its description."""
        if self.scheduler is not None:
            return DaskExecutor(self.scheduler), "Dask cluster"
        workers = min(self.workers or available_cores(), trials)
        return (InProcess(), "1 process") if workers <= 1 else (LocalPool(workers), f"{workers} worker processes")


def run_plan(plan: Plan, output: Path | None, overwrite: bool, execution: Execution, progress: Progress) -> Results:
    """Compute what `output` lacks. However this ends, the file holds all that was finished."""
    shard = execution.shard
    if shard.count > 1 and plan.scenario.stop.within_db is not None:
        raise InputError("stop.within_db needs all of a point's trials, so it cannot be used with shards")
    with ExitStack() as stack:
        if output is not None:
            check_output(output, True, plan.input_files)
            stack.enter_context(sole_writer(output))
        ledger = Ledger(plan, output if output is not None and output.exists() and not overwrite else None)
        schedule = Schedule(plan, ledger, shard)
        executor, description = execution.start(schedule.total)
        stack.enter_context(closing(executor))
        if schedule.total:
            ledger.results.runs.append(
                describe_run(description + f", shard {shard.index}/{shard.count}" * (shard.count > 1))
            )
        if output is not None:
            ledger.store = Store(ledger.results, output)
            stack.callback(ledger.store.checkpoint)
        _drive(schedule, executor, ledger.store, progress)
    return ledger.results


def _drive(schedule: Schedule, executor: Executor, store: Store | None, progress: Progress) -> None:
    running: dict[Future[Outcome], Batch] = {}
    while True:
        progress(schedule.finished, schedule.total)
        capacity = executor.capacity()
        while len(running) < capacity and (batch := schedule.next_batch(capacity)):
            running[executor.submit(batch)] = batch
        if not running:
            return
        for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
            _collect(future, running.pop(future), schedule, executor)
        if store:
            store.checkpoint_if_due()


def _collect(future: Future[Outcome], batch: Batch, schedule: Schedule, executor: Executor) -> None:
    try:
        outcome = future.result()
    except RunError:
        raise
    except CancelledError as error:
        raise RunError("the work was cancelled; the Dask scheduler may have stopped") from error
    except Exception as error:
        if not executor.lost_worker(error):
            raise RunError(f"a worker could not run its trials: {describe(error)}") from error
        if batch.losses >= MOST_LOSSES:
            raise RunError(
                f"workers keep dying near trial {batch.trials[0]}; an estimator may crash or run out of memory"
            ) from error
        schedule.retry(batch)
    else:
        schedule.complete(batch, outcome)
