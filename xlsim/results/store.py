"""The one writer of a results file.

The file is first written whole and moved into place. After that its structure never changes: a checkpoint only
overwrites numbers at known offsets, values first and status last. So the file is valid at every instant, needs no
more disk space, and a checkpoint costs time in proportion to the new results, not to the file.
"""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from xlsim.errors import InputError, RunError
from xlsim.files import may_pass, patiently, put_on_disk, reason
from xlsim.results.hdf5 import message_table, write_results
from xlsim.results.layout import VARIABLES
from xlsim.results.locking import WriterLock
from xlsim.results.views import Results

# On a slow disk checkpoints are spaced out, up to the longer wait, to keep their cost near the given share.
CHECKPOINT_SECONDS, LONGEST_SECONDS, COST_SHARE = 2.0, 5.0, 0.005
# The run goes on while checkpoints are refused, until this much work is at stake.
UNSAVED_SECONDS = 600.0
SPARE_MESSAGES = 64


class Store:
    """Keeps the file at `path` in step with `results`, while its `lock` is held."""

    def __init__(self, results: Results, path: Path, lock: WriterLock) -> None:
        self._results, self._path, self._lock = results, path, lock
        self._changed: dict[int, tuple[int, int]] = {}
        self._refused_since: float | None = None
        lock.check_held()
        self._rewrite()

    def _rewrite(self) -> None:
        spare = SPARE_MESSAGES + 4 * len(self._results.messages)
        # Until the new offsets are known, an interruption must lead to another rewrite and not to an update.
        self._capacity = -1
        self._offsets = write_results(self._results, self._path, spare)
        self._file_id = _file_id(self._path.stat())
        self._written_messages = len(self._results.messages)
        self._capacity = self._written_messages + spare
        self._due = time.monotonic() + CHECKPOINT_SECONDS

    def touch(self, point: int, first: int, stop: int) -> None:
        """Note that trials first to stop − 1 of a point, counted over the flattened sweep, are about to change."""
        known = self._changed.get(point, (first, stop))
        self._changed[point] = min(known[0], first), max(known[1], stop)

    def rewrite_soon(self) -> None:
        """Note that the results' identity has changed, which no update can write."""
        self._capacity = -1

    def checkpoint_if_due(self) -> None:
        if time.monotonic() < self._due:
            return
        try:
            self._checkpoint()
            self._refused_since = None
        except OSError as error:
            now = time.monotonic()
            self._refused_since, self._due = self._refused_since or now, now + CHECKPOINT_SECONDS
            if not may_pass(error) or now - self._refused_since > UNSAVED_SECONDS:
                raise RunError(f"cannot write {self._path}: {reason(error)}") from error

    def finish(self) -> None:
        """The last checkpoint. If the file stays out of reach, the results go to another beside it."""
        try:
            patiently(self._checkpoint)
        except OSError as error:
            failure = RunError(f"cannot write {self._path}: {reason(error)}")
            if may_pass(error):
                rescue = self._path.with_stem(f"{self._path.stem}-rescued-{os.getpid()}")
                with suppress(InputError, RunError):
                    write_results(self._results, rescue)
                    failure.add_note(f"The finished trials are in {rescue}, which can take the file's place.")
            raise failure from error

    def _checkpoint(self) -> None:
        if not self._changed and self._capacity >= 0:
            return
        start = time.monotonic()
        self._lock.check_held()
        if len(self._results.messages) > self._capacity or self._was_replaced():
            try:
                self._rewrite()
            except RunError as error:
                raise error.__cause__ or error from None
        else:
            self._update()
        self._changed.clear()
        end = time.monotonic()
        self._due = end + min(max(CHECKPOINT_SECONDS, (end - start) / COST_SHARE), LONGEST_SECONDS)

    def _was_replaced(self) -> bool:
        """Whether the file was deleted or swapped for another, in which the offsets would mean nothing."""
        return not self._path.exists() or _file_id(self._path.stat()) != self._file_id

    def _update(self) -> None:
        with self._path.open("r+b") as stream:
            new = self._results.messages[self._written_messages :]
            table = message_table(new, len(new))
            _put(stream, self._offsets["message"] + self._written_messages * table.itemsize, table)
            for names in ([name for name in self._results.variables if name != "status"], ["status"]):
                for name in names:
                    self._put_changes(stream, name)
                put_on_disk(stream)
        self._written_messages += len(new)

    def _put_changes(self, stream: BinaryIO, name: str) -> None:
        values, dimensions = self._results.variables[name], VARIABLES[name].dimensions
        flat = values.reshape(-1)
        rows = len(self._results.estimators) if "estimator" in dimensions else 1
        width = values.shape[-1] if "path" in dimensions else 1
        for point, (first, stop) in self._changed.items():
            spans = [(point * rows, (point + 1) * rows)]
            if "trial" in dimensions:
                starts = [(point * rows + row) * self._results.trials for row in range(rows)]
                spans = [((start + first) * width, (start + stop) * width) for start in starts]
            for begin, end in spans:
                _put(stream, self._offsets[name] + begin * flat.itemsize, flat[begin:end])


def _put(stream: BinaryIO, offset: int, values: NDArray[Any]) -> None:
    stream.seek(offset)
    stream.write(values.tobytes())


def _file_id(status: os.stat_result) -> tuple[int, int]:
    return status.st_ino, status.st_size
