"""Batches on a Dask cluster."""

import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from xlsim.errors import InputError, RunError, describe
from xlsim.plugins.waiting import herald, to_standard_error
from xlsim.running.workers.executors import Executor
from xlsim.running.workers.preparations import forget_preparations
from xlsim.running.workers.shipping import Shipper, run_shipped
from xlsim.running.workers.worker import Batch, Outcome

CONNECT_SECONDS = 5
RECOUNT_SECONDS = 2.0
# Time enough for Dask to restart dead workers. If none has come by then, nothing is restarting them.
RESTART_SECONDS = 30.0


@contextmanager
def _connected() -> Iterator[None]:
    """A client whose scheduler has gone fails in many ways, by how far it has come in noticing."""
    try:
        yield
    except Exception as error:
        raise RunError(f"cannot use the Dask scheduler ({describe(error)})") from error


class DaskExecutor(Executor):
    """Runs on a scheduler's address, or on a `distributed.Client`, which stays open afterwards."""

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
            from dask import config, utils
        except ImportError as error:
            raise InputError(
                "a scheduler needs Dask: install xlsim with its cluster extra, pip install '.[cluster]'"
            ) from error
        self._killed_worker = distributed.KilledWorker
        self._owns_client = isinstance(scheduler, str)
        self._client = scheduler
        if self._owns_client:
            try:
                self._client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            except ValueError as error:
                raise InputError(f"{scheduler!r} is not a scheduler's address; write it as tcp://host:8786") from error
            except (OSError, RuntimeError) as error:
                raise RunError(
                    f"cannot reach a Dask scheduler at {scheduler} within {CONNECT_SECONDS} s; is it running?"
                ) from error
        self._executor = self._client.get_executor(pure=False)
        # An adaptive cluster asks for as many threads as would finish the waiting work in this time. Capacity is twice
        # the threads, so the cluster can double at each step.
        self.backlog_seconds = float(utils.parse_timedelta(config.get("distributed.adaptive.target-duration")))
        self._shipper = Shipper(self._keep)
        self._name = uuid.uuid4().hex
        with _connected():
            self._client.subscribe_topic(self._name, lambda event: to_standard_error(event[1]))
        self._threads, self._counted, self._last_hope = 0, -RECOUNT_SECONDS, time.monotonic()

    def capacity(self) -> int:
        if self._client.status != "running":
            raise RunError("lost the connection to the Dask scheduler")
        if time.monotonic() - self._counted > RECOUNT_SECONDS:
            with _connected():
                self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
            if self._threads or not self._were_drained():
                self._last_hope = self._counted
            elif self._counted - self._last_hope > RESTART_SECONDS:
                raise RunError(
                    f"every Dask worker has died, and none has joined in {RESTART_SECONDS:g} s; "
                    "an estimator may crash or run out of memory, or the workers may lack xlsim or have run out of time"
                )
        return 2 * self._threads + 2

    def _were_drained(self) -> bool:
        """Whether workers died with our batches, and the cluster has asked for no others."""
        # A scheduler that lacks xlsim cannot answer, and the first batch will say so.
        with suppress(Exception):
            if not getattr(self._client.cluster, "plan", None):
                return bool(self._client.run_on_scheduler(_has_seen_deaths, self._name))
        return False

    def submit(self, batch: Batch) -> Future[Outcome]:
        with warnings.catch_warnings():
            # Dask's advice is to load data on the workers, which need not see the user's files.
            warnings.filterwarnings("ignore", "Sending large graph")
            arguments = self._shipper.arguments(batch)
            with _connected():
                key = f"xlsim-{self._name}", uuid.uuid4().hex
                future: Future[Outcome] = self._executor.submit(_run_and_tell, self._name, *arguments, key=key)
        return future

    def _keep(self, pickled: bytes) -> Any:
        """As a task's result, which unlike scattered data outlives the workers that hold it."""
        with _connected():
            return self._client.submit(bytes, pickled, pure=False)

    def deaths(self, error: BaseException) -> int:
        # The scheduler has itself tried the batch again as often as its allowed-failures setting says.
        return int(error.args[2]) + 1 if isinstance(error, self._killed_worker) else 0

    def explain(self, error: BaseException) -> str:
        if "deserialization of the task graph" in str(error):
            return (
                "the Dask scheduler could not read the work; it needs xlsim too, so install the same xlsim and Python "
                "on the scheduler as here and on the workers"
            )
        return super().explain(error)

    def forget(self, run: str) -> None:
        # The workers outlive the run, and would keep its dictionaries and Octave processes.
        with suppress(Exception):
            self._executor.shutdown(wait=False)
            self._executor, self._shipper = self._client.get_executor(pure=False), Shipper(self._keep)
            self._client.run(forget_preparations, run, on_error="ignore", callback_timeout=CONNECT_SECONDS)

    def close(self) -> None:
        # The connection may be gone, and that must not hide why the run ended.
        with suppress(Exception):
            if self._owns_client:
                self._client.close(timeout=CONNECT_SECONDS)
            else:
                self._client.unsubscribe_topic(self._name)


def _run_and_tell(topic: str, batch: Batch, parcel: bytes) -> Outcome:
    """Long waits are told to the run, since nobody watches a worker's log."""
    import distributed

    with herald.telling(partial(distributed.get_worker().log_event, topic)):
        return run_shipped(batch, parcel)


def _has_seen_deaths(name: str, dask_scheduler: Any) -> bool:
    return any(task.suspicious for key, task in dask_scheduler.tasks.items() if name in str(key))
