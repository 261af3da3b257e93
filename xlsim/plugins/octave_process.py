"""One GNU Octave process for each worker, reached through oct2py."""

import atexit
import importlib.util
import os
import shlex
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from xlsim.errors import InputError, describe
from xlsim.estimators.binding import BadEstimateError

# As for every other method, so that runtimes compare.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

_lock = threading.Lock()
_starting = threading.Lock()
_idle: list["_Octave"] = []


def find_octave() -> str:
    """The command that starts Octave. Raises InputError, with how to get it, if it or oct2py is missing."""
    # As for oct2py, it may be a whole command, such as "flatpak run org.octave.Octave".
    stated = os.environ.get("OCTAVE_EXECUTABLE", "").strip()
    name, *arguments = shlex.split(stated) if stated and not shutil.which(stated) else [stated]
    program = shutil.which(name) if name else shutil.which("octave-cli") or shutil.which("octave")
    missing = []
    if not program:
        missing.append(
            f"GNU Octave, and {f'OCTAVE_EXECUTABLE ({stated}) is no program' if stated else 'it is not on the PATH'}; "
            "install it with apt install octave, with brew install octave, or from https://octave.org/download"
        )
    if not importlib.util.find_spec("oct2py"):
        missing.append("oct2py: install xlsim with its matlab extra, pip install '.[matlab]'")
    if missing or not program:
        raise InputError("a MATLAB estimator needs " + ". It also needs ".join(missing))
    # Saving its history makes Octave 7 print an error as it leaves.
    return shlex.join([Path(program).as_posix(), *arguments, "--no-history"])


def call_octave(request: dict[str, Any]) -> Any:
    """The reply of xlsim_call.m. Only threads that call at the same time get separate processes."""
    with _lock:
        octave = _idle.pop() if _idle else _Octave()
    try:
        reply = octave.call(request)
    except BaseException:
        octave.stop()
        raise
    with _lock:
        _idle.append(octave)
    return reply


def stop_octave() -> None:
    """End this process's idle Octave processes. The next call starts a new one."""
    with _lock:
        stopping, _idle[:] = list(_idle), []
    for octave in stopping:
        octave.stop()


class _Octave:
    """If this process is killed, Octave loses its terminal and leaves too."""

    def __init__(self) -> None:
        # oct2py swallows KeyboardInterrupt, so it runs in a thread that gets none.
        self._thread = ThreadPoolExecutor(1, "xlsim-octave")
        self._session: Any = None
        self._pid: int | None = None
        # oct2py would exchange its files in /dev/shm, where a killed worker would leave them in memory.
        self._folder = tempfile.mkdtemp(prefix="xlsim-octave-")

    def call(self, request: dict[str, Any]) -> Any:
        return self._thread.submit(self._call, request).result()

    def stop(self) -> None:
        # Asked politely, Octave would finish its calculation and leave a file octave-workspace behind.
        self._kill()
        self._thread.shutdown()
        self._kill()
        if self._session:
            self._session.exit()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _kill(self) -> None:
        pid, self._pid = self._pid, None
        if pid:
            with suppress(OSError):
                os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    def _call(self, request: dict[str, Any]) -> Any:
        if self._session is None:
            self._start()
        try:
            return self._session.feval("xlsim_call", request, stream_handler=_show, plot_backend="inline")
        except Exception as error:
            if "Session died" not in str(error):
                raise
            self._pid = int(self._session.feval("getpid"))  # of the one that oct2py has started in its place
            raise BadEstimateError("Octave crashed, or the function called exit") from None

    def _start(self) -> None:
        try:
            with (
                _starting,
                _environment(OCTAVE_EXECUTABLE=find_octave(), OCT2PY_TEMP_DIR=self._folder, **_ONE_THREAD),
            ):
                # The first import starts a session of its own, which would otherwise run beside this one.
                is_first = "oct2py" not in sys.modules
                oct2py = importlib.import_module("oct2py")
                self._session = oct2py.octave if is_first else oct2py.Oct2Py()
            self._session.feval("warning", "off", "Octave:shadowed-function", nout=0)
            self._session.feval("addpath", Path(__file__).with_name("octave").as_posix(), nout=0)
            self._pid = int(self._session.feval("xlsim_start"))
        except Exception as error:
            raise InputError(f"Octave did not start: {describe(error)}") from error
        # Anew, so that it runs before oct2py's own clean-up, which is slow.
        atexit.unregister(stop_octave)
        atexit.register(stop_octave)


@contextmanager
def _environment(**values: str) -> Iterator[None]:
    """Also undoes what oct2py sets."""
    before = {name: os.environ.get(name) for name in (*values, "TERM")}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})


def _show(line: str) -> None:
    sys.stdout.write(f"{line}\n")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
