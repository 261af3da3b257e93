"""One writer for each results file, on any file system.

A lock file beside the results is held in two ways. The system's lock on it is freed the moment that its holder dies,
but shared disks often have no such locks, or keep them within one node. So the holder also rewrites the file every few
seconds, and a file that stops changing is taken over. No clocks are compared, since those of two nodes may disagree.
"""

import errno
import os
import socket
import sys
import threading
import time
import uuid
import warnings
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Self

from xlsim.errors import InputError, RunError
from xlsim.files import check_writable, reason

if sys.platform == "win32":
    _OPEN = os.O_RDWR | os.O_BINARY
else:
    import fcntl

    _OPEN = os.O_RDWR | os.O_NOFOLLOW

# A holder counts as dead after five missed beats, which leaves room for a busy file server.
BEAT_SECONDS, SILENCE_SECONDS = 2.0, 10.0


class WriterLock:
    """The right to write the results file at `path`, for the length of a `with` block."""

    def __init__(self, path: Path) -> None:
        check_writable(path)
        target = path.resolve()
        self._path, self._file = path, target.with_name(f".{target.name}.lock")
        self._node = f"{socket.gethostname()}\n".encode(errors="replace")
        self._signature = self._node + f"{os.getpid()}\n{uuid.uuid4().hex}\n".encode()
        self._descriptor, self._is_acquired = -1, False
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)

    def __enter__(self) -> Self:
        try:
            while not self._acquire():
                self._close()
            os.ftruncate(self._descriptor, 0)
            self._beat(0)
            self._heart.start()
        except BaseException as error:
            self.__exit__()
            if isinstance(error, OSError):
                raise InputError(f"cannot write {self._path}: its lock file {self._file}: {reason(error)}") from error
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        if self._heart.is_alive():
            self._heart.join()
        # Removed while still held, so that no other run can lock a file that is about to vanish. Windows refuses that.
        if sys.platform == "win32":
            self._close()
        if self._is_acquired and not self._is_lost():
            with suppress(OSError):
                self._file.unlink()
        self._close()

    def _close(self) -> None:
        if self._descriptor >= 0:
            with suppress(OSError):
                os.close(self._descriptor)
            self._descriptor = -1

    def check_held(self) -> None:
        """Raise RunError if this process was silent for so long that another took its place."""
        if self._is_lost():
            raise RunError(f"another run has taken over {self._path} and its lock file {self._file}")

    def _acquire(self) -> bool:
        """False if the last holder removed the file meanwhile."""
        try:
            self._descriptor, is_new = os.open(self._file, _OPEN | os.O_CREAT | os.O_EXCL, 0o666), True
        except FileExistsError:
            try:
                self._descriptor, is_new = os.open(self._file, _OPEN), False
            except FileNotFoundError:
                return False
        has_system_lock, found = self._lock_by_system(), self._contents()
        # A run on this node that has no system lock is dead. So is one that died before it could sign.
        if not (is_new or (has_system_lock and (not found or found.startswith(self._node)))):
            self._wait_for_silence(found)
        self._is_acquired = is_new or self._is_in_place()
        return self._is_acquired

    def _lock_by_system(self) -> bool:
        """False where there are no such locks, which file systems say with many different errors."""
        if sys.platform == "win32":
            return False
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise self._busy() from None
            return False
        return True

    def _wait_for_silence(self, found: bytes) -> None:
        warnings.warn(
            f"found the lock file {self._file}; watching it for {SILENCE_SECONDS:g} s to see whether its run is alive",
            stacklevel=1,
        )
        deadline = time.monotonic() + SILENCE_SECONDS
        while time.monotonic() < deadline and self._is_in_place():
            time.sleep(BEAT_SECONDS / 10)
            if self._contents() not in (found, b""):
                raise self._busy()

    def _busy(self) -> InputError:
        return InputError(
            f"{self._path} is being written by another run, which holds the lock file {self._file}; "
            "wait for it, or choose another file with -o"
        )

    def _is_in_place(self) -> bool:
        try:
            return os.path.samestat(os.fstat(self._descriptor), self._file.stat())
        except FileNotFoundError:
            return False

    def _contents(self) -> bytes:
        # Opening the file anew is what makes a network file system drop its cached copy.
        try:
            return self._file.read_bytes()
        except OSError:
            return b""

    def _is_lost(self) -> bool:
        return not self._signature.startswith(self._contents()[: len(self._signature)])

    def _beat(self, number: int) -> None:
        os.lseek(self._descriptor, 0, os.SEEK_SET)
        os.write(self._descriptor, self._signature + b"%d" % number)
        with suppress(OSError):
            os.fsync(self._descriptor)

    def _keep_beating(self) -> None:
        for number in count(1):
            if self._released.wait(BEAT_SECONDS) or self._is_lost():
                return
            with suppress(OSError):
                self._beat(number)
