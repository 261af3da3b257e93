"""A child process that answers numbered requests.

Request n is the file `request-n` in the host's folder, and its answer is `reply-n`, so no reply can be taken for
another's. The host is told n through the pipe `bell` there. It prints its token and n when the reply is whole, and its
token and 0 between two calls of the plug-in. Standard output is used because no `fclose all` can close it.
In the middle of a request the host may leave a file `question`, and wait for the bell and the file `answer`.
"""

import math
import os
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, ClassVar

from xlsim.errors import InputError
from xlsim.estimators.process_settings import ONE_THREAD
from xlsim.files import reason
from xlsim.plugins.opened_files import HOST_FOLDER
from xlsim.plugins.time_limits import CutShortError, overrun

# The width of a number on the bell; 0 asks the host to leave.
DIGITS = 12
# A host reports that one more call has begun at most this often, and is looked at this often.
TICK_SECONDS = 0.1
# For a host to flush what the plug-in has written, before it is killed.
LEAVING_SECONDS = 3.0
# It acts on a line, or on the end of its input, which comes however this process dies. A busy host could not notice.
_WATCHDOG = 'read _; kill -s KILL -- "-$0"; rm -rf -- "$1"'


class HostProcess:
    """`name` is the plug-in's, for messages. Once a request has been cut short, the process has ended."""

    # A process that may be killed together with its watchdogs marks its hosts' folders, for another to remove.
    folder_prefix: ClassVar[str] = HOST_FOLDER

    def __init__(self, name: str, command: Sequence[str], environment: Mapping[str, str]) -> None:
        self.name, self._number, self._token = name, 0, uuid.uuid4().hex
        self._lines: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._is_closed, self._closing = False, threading.Lock()
        try:
            self.folder = Path(tempfile.mkdtemp(prefix=self.folder_prefix))
            with ExitStack() as undo:
                undo.callback(shutil.rmtree, self.folder, ignore_errors=True)
                self._start(command, environment)
                undo.pop_all()
        except OSError as error:
            raise InputError(f"cannot start a process for {name}: {reason(error)}") from error
        threading.Thread(target=self._listen, daemon=True).start()

    def _start(self, command: Sequence[str], environment: Mapping[str, str]) -> None:
        own = {"XLSIM_HOST_FOLDER": str(self.folder), "XLSIM_HOST_TOKEN": self._token}
        variables = {**os.environ, **ONE_THREAD, **environment, **own}
        self._watchdog: subprocess.Popen[bytes] | None = None
        self._bell: IO[bytes]
        if sys.platform == "win32":  # which has no named pipes of this kind, so the bell is standard input
            self._process = subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=variables)
            assert self._process.stdin
            self._bell = self._process.stdin
            return
        os.mkfifo(self.folder / "bell")
        self._bell = (self.folder / "bell").open("r+b", 0)
        # In a session of its own it has no terminal to wait on, and its children can be ended with it.
        self._process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, env=variables, start_new_session=True
        )
        self._watchdog = subprocess.Popen(
            ["/bin/sh", "-c", _WATCHDOG, str(self._process.pid), str(self.folder)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={"PATH": os.defpath},
            start_new_session=True,
        )

    @property
    def is_alive(self) -> bool:
        return not self._is_closed and self._process.poll() is None

    def ask(
        self, request: bytes, time_limit_s: float | None = None, answer: Callable[[str], bytes] | None = None
    ) -> bytes:
        """Raises CutShortError if the process ends, or if one call of the plug-in takes longer than the limit."""
        self._number += 1
        asked, answered = (self.folder / f"{kind}-{self._number}" for kind in ("request", "reply"))
        try:
            asked.write_bytes(request)
            self._ring(self._number)
            self._wait(time_limit_s, answer)
            reply = answered.read_bytes()
            asked.unlink()
            answered.unlink()
        except BaseException as error:
            self.close(at_once=True)
            if isinstance(error, OSError):
                raise CutShortError(f"lost touch with {self.name}'s process: {reason(error)}") from error
            raise
        return reply

    def _ring(self, number: int) -> None:
        self._bell.write(b"%0*d" % (DIGITS, number))

    def _wait(self, time_limit_s: float | None, answer: Callable[[str], bytes] | None) -> None:
        allowed, began = (time_limit_s or math.inf) + TICK_SECONDS, time.monotonic()
        while time.monotonic() - began < allowed:
            try:
                line = self._lines.get(timeout=TICK_SECONDS)
            except queue.Empty:
                # The plug-in's children may keep the pipe open.
                line = b"" if self.is_alive else None
            if line is None:
                raise CutShortError(f"{self.name} crashed: {self._fate()}")
            printed, token, number = line.partition(self._token.encode())
            _show(printed)
            if token and int(number) == self._number:
                return
            if token:
                began = time.monotonic()
            if answer and (question := self.folder / "question").exists():
                (self.folder / "answer").write_bytes(answer(question.read_text(errors="replace")))
                question.unlink()
                self._ring(self._number)
                began = time.monotonic()
        raise overrun(self.name, time_limit_s)

    def _fate(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            if (status := self._process.wait(LEAVING_SECONDS)) >= 0:
                return f"it called exit, or its process ended with status {status}"
            with suppress(ValueError):
                cause = ", perhaps for lack of memory" * (-status == signal.SIGKILL)
                return f"its process was ended by {signal.Signals(-status).name}{cause}"
        return "its process no longer answers"

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream:
            for line in stream:
                self._lines.put(line)
        self._lines.put(None)

    def close(self, at_once: bool = False) -> None:
        """End the process and all that it has started."""
        with self._closing:
            if self._is_closed:
                return
            self._is_closed = True
        try:
            if not at_once:
                with suppress(OSError, subprocess.TimeoutExpired):
                    self._ring(0)
                    self._process.wait(LEAVING_SECONDS)
        finally:
            if self._watchdog:
                self._watchdog.communicate(b"\n")
            self._process.kill()
            self._process.wait()
            self._bell.close()
            shutil.rmtree(self.folder, ignore_errors=True)


def _show(printed: bytes) -> None:
    """Through Python's own stream, which a notebook shows."""
    if printed:
        with suppress(OSError, ValueError, AttributeError):
            sys.stdout.write(printed.decode(errors="replace"))
