"""Getting a run's methods to other processes. Plug-ins carry their data files, which are too large for every batch."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle

from xlsim.errors import InputError, RunError, describe
from xlsim.running.workers.preparations import forget_preparations, has_ended
from xlsim.running.workers.worker import Batch, Outcome, is_prepared, run_batch


class Shipper:
    """Pickles each run's sources once, and has `store` put them where workers can get them."""

    def __init__(self, store: Callable[[bytes], Any]) -> None:
        self._store = store
        self._run = ""
        self._parcel: Any = None

    def arguments(self, batch: Batch) -> tuple[Batch, Any]:
        """For `run_shipped`."""
        if batch.run != self._run:
            try:
                pickled = cloudpickle.dumps(batch.sources)
            except InputError:
                raise
            except Exception as error:
                raise RunError(
                    f"an estimator cannot be sent to workers ({describe(error)}); name it as file.py:name, "
                    "or use one worker"
                ) from error
            self._run, self._parcel = batch.run, self._store(pickled)
        return replace(batch, sources=()), self._parcel


def run_shipped(batch: Batch, parcel: bytes | Path) -> Outcome:
    if not is_prepared(batch):
        batch = replace(batch, sources=cloudpickle.loads(parcel.read_bytes() if isinstance(parcel, Path) else parcel))
    try:
        return run_batch(batch)
    finally:
        # A cluster's worker finishes the batch that it had when the run was interrupted.
        if has_ended(batch.run):
            forget_preparations(batch.run)
