"""Where batches run: in this process, or in local worker processes."""

import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from typing import Any, Protocol

import loky

from xlsim.simulation.worker import Batch, Outcome, forget_preparations, run_batch

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Executor(Protocol):
    def capacity(self) -> int:
        """How many batches to keep in flight. Raises RunError if the workers are out of reach for good."""

    def submit(self, batch: Batch) -> Future[Outcome]: ...

    def lost_worker(self, error: BaseException) -> bool:
        """Whether a batch failed with this error because its worker died."""

    def close(self) -> None: ...


def available_cores() -> int:
    """The cores that this process may use, within its CPU affinity and its container's quota."""
    return int(loky.cpu_count())


class InProcess:
    def capacity(self) -> int:
        return 1

    def submit(self, batch: Batch) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_result(run_batch(batch))
        return future

    def lost_worker(self, error: BaseException) -> bool:
        return False

    def close(self) -> None:
        forget_preparations()


class LocalPool:
    """Worker processes that end as soon as the run closes its end of a pipe, or dies."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._watched, self._lifeline = Pipe(duplex=False)
        self._pool = self._start()
        self._running: list[Future[Outcome]] = []

    def _start(self) -> Any:
        return loky.ProcessPoolExecutor(self._workers, initializer=_serve, initargs=(self._watched,), env=_ONE_THREAD)

    def capacity(self) -> int:
        return 2 * self._workers

    def submit(self, batch: Batch) -> Future[Outcome]:
        with _interrupts_held():
            try:
                future: Future[Outcome] = self._pool.submit(run_batch, batch)
            except BrokenExecutor:
                self._pool.shutdown()
                self._pool = self._start()
                future = self._pool.submit(run_batch, batch)
            self._running = [each for each in (*self._running, future) if not each.done()]
        return future

    def lost_worker(self, error: BaseException) -> bool:
        return isinstance(error, BrokenExecutor)

    def close(self) -> None:
        # Idle workers leave in good order, so that what a user's estimator printed or opened is flushed.
        self._pool.shutdown(kill_workers=not all(future.done() for future in self._running))
        self._lifeline.close()
        self._watched.close()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers started in here inherit the block, so a Ctrl-C cannot hit them before they ignore it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _serve(lifeline: Any) -> None:
    def leave_with_the_run() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_the_run, daemon=True).start()
