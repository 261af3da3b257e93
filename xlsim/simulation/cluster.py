"""Batches on a Dask cluster."""

import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from xlsim.errors import InputError, RunError, describe
from xlsim.simulation.worker import Batch, Outcome, run_batch

CONNECT_SECONDS = 5
RECOUNT_SECONDS = 2.0


@contextmanager
def _connected() -> Iterator[None]:
    """A client whose scheduler has gone fails in many ways, by how far it has come in noticing."""
    try:
        yield
    except Exception as error:
        raise RunError(f"cannot use the Dask scheduler ({describe(error)})") from error


class DaskExecutor:
    """Runs on a scheduler's address, or on a `distributed.Client`, which stays open afterwards."""

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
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
        self._threads, self._counted = 0, -RECOUNT_SECONDS

    def capacity(self) -> int:
        # Workers come and go. With none yet, a few waiting batches let an adaptive cluster see the demand.
        if self._client.status != "running":
            raise RunError("lost the connection to the Dask scheduler")
        if time.monotonic() - self._counted > RECOUNT_SECONDS:
            with _connected():
                self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return 2 * self._threads + 2

    def submit(self, batch: Batch) -> Future[Outcome]:
        with _connected():
            future: Future[Outcome] = self._executor.submit(run_batch, batch)
        return future

    def lost_worker(self, error: BaseException) -> bool:
        return isinstance(error, self._killed_worker)

    def close(self) -> None:
        # The connection may be gone, and that must not hide why the run ended.
        with suppress(Exception):
            self._executor.shutdown(wait=False)
        if self._owns_client:
            with suppress(Exception):
                self._client.close(timeout=CONNECT_SECONDS)
