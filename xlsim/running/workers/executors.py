"""Where batches run: in this process, or in local worker processes."""

import gc
import hashlib
import os
import shutil
import signal
import sys
import tempfile
import threading
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import Pipe, resource_tracker
from pathlib import Path
from typing import Any

import loky

from xlsim.errors import RunError, describe
from xlsim.estimators.process_settings import ONE_THREAD
from xlsim.files import reason
from xlsim.plugins.hosts.process import HostProcess
from xlsim.plugins.opened_files import HOST_FOLDER
from xlsim.running.workers.preparations import forget_preparations
from xlsim.running.workers.shipping import Shipper, run_shipped
from xlsim.running.workers.worker import Batch, Outcome, run_batch

# Pickled methods up to this size go with every batch, and larger ones through a temporary file.
INLINE_BYTES = 1e6


class Executor(ABC):
    """`backlog_seconds` is how much work to keep waiting for each unit of capacity, beyond the batches that fill it."""

    backlog_seconds = 0.0

    @abstractmethod
    def capacity(self) -> int:
        """How many batches keep the workers busy. Raises RunError if they are out of reach for good."""

    @abstractmethod
    def submit(self, batch: Batch) -> Future[Outcome]: ...

    def deaths(self, error: BaseException) -> int:
        """How many workers died with a batch that failed with this error."""
        return 0

    def explain(self, error: BaseException) -> str:
        """Why a batch failed, if not by a death."""
        return f"a worker could not run its trials: {describe(error)}"

    def forget(self, run: str) -> None:
        """Free what a run that has ended still holds."""
        forget_preparations(run)

    def close(self) -> None:  # noqa: B027
        """End the workers, or the connection to them."""


def available_cores() -> int:
    """The cores that this process may use, within its CPU affinity and its container's quota."""
    return int(loky.cpu_count())


class InProcess(Executor):
    def capacity(self) -> int:
        return 1

    def submit(self, batch: Batch) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_result(run_batch(batch))
        return future


class LocalPool(Executor):
    """Worker processes that end as soon as the run closes its end of a pipe, or dies."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._watched, self._lifeline = Pipe(duplex=False)
        self._folder = Path(tempfile.gettempdir(), f"xlsim-{uuid.uuid4().hex}")
        self._host_prefix = f"{HOST_FOLDER}{uuid.uuid4().hex[:12]}-"
        self._shipper = Shipper(self._keep)
        self._running: list[Future[Outcome]] = []
        with _interrupts_held():
            self._pool = self._start()

    def _start(self) -> Any:
        arguments = self._watched, self._folder, self._host_prefix
        return loky.ProcessPoolExecutor(self._workers, initializer=_serve, initargs=arguments, env=ONE_THREAD)

    def _keep(self, pickled: bytes) -> bytes | Path:
        if len(pickled) <= INLINE_BYTES:
            return pickled
        file = self._folder / hashlib.sha256(pickled).hexdigest()
        try:
            self._folder.mkdir(0o700, exist_ok=True)
            if not file.exists():
                file.write_bytes(pickled)
        except OSError as error:
            raise RunError(f"cannot put the estimators' files in {self._folder}: {reason(error)}") from error
        return file

    def capacity(self) -> int:
        return 2 * self._workers

    def submit(self, batch: Batch) -> Future[Outcome]:
        arguments = self._shipper.arguments(batch)
        with _interrupts_held():
            try:
                future: Future[Outcome] = self._pool.submit(run_shipped, *arguments)
            except BrokenExecutor:
                self._pool.shutdown()
                self._pool = self._start()
                future = self._pool.submit(run_shipped, *arguments)
            self._running = [each for each in (*self._running, future) if not each.done()]
        return future

    def deaths(self, error: BaseException) -> int:
        return int(isinstance(error, BrokenExecutor))

    def close(self) -> None:
        # Idle workers leave in good order, so that what a user's estimator printed or opened is flushed.
        self._pool.shutdown(kill_workers=not all(future.done() for future in self._running))
        self._lifeline.close()
        self._watched.close()
        # A pool that is interrupted, or has lost a worker, kills the others with their hosts' watchdogs.
        for folder in (self._folder, *self._folder.parent.glob(f"{self._host_prefix}*")):
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM, since a worker that is hit or abandoned while it starts prints a traceback."""
    held: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM] if threading.current_thread() is threading.main_thread() else []
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}
    with ExitStack() as restore:
        restore.callback(lambda: signal.raise_signal(held[0]) if held else None)
        for number, handler in handlers.items():
            restore.callback(signal.signal, number, handler)
            signal.signal(number, lambda number, _: held.append(number))
        if sys.platform != "win32":
            # Workers inherit the block, and keep it until they ignore the signal. Starting the tracker would lift it.
            resource_tracker.ensure_running()
            previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            restore.callback(signal.pthread_sigmask, signal.SIG_SETMASK, previous)
        yield


def _serve(lifeline: Any, folder: Path, host_prefix: str) -> None:
    def leave_with_the_run() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    HostProcess.folder_prefix = host_prefix
    gc.freeze()  # the libraries are here to stay, so no collection need go through them
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_the_run, daemon=True).start()
