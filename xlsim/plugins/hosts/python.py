"""The host of a Python plug-in, seen from outside. `python_server` is the other side."""

import os
import pickle
import sys
from pathlib import Path
from typing import Any

import cloudpickle

from xlsim.errors import InputError, describe
from xlsim.estimators.binding import Timed
from xlsim.physics.channel import Channel
from xlsim.plugins.hosts.host import Host, Job
from xlsim.plugins.hosts.process import HostProcess
from xlsim.plugins.hosts.python_loading import Entry, Loaded
from xlsim.plugins.time_limits import CutShortError
from xlsim.plugins.waiting import herald

# With -P no file in the working folder can hide a library, and the host gets the very xlsim that this process has.
# The garbage collector is kept off what xlsim imports, which saves a tenth of a host's start and end.
_PROGRAM = """\
import gc, importlib.machinery as machinery, importlib.util as util, sys
gc.disable()
spec = machinery.PathFinder.find_spec("xlsim", [sys.argv.pop()])
sys.modules["xlsim"] = util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["xlsim"])
sys.path += sys.argv[1:]
del sys.argv[1:]
from xlsim.plugins.hosts.python_server import serve
gc.freeze()
gc.enable()
serve()
"""
# A window would wait for someone to close it.
_ENVIRONMENT = {"MPLBACKEND": "agg", "PYTHONIOENCODING": "utf-8:replace"}


def search_path() -> list[str]:
    return [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)]


class PythonHost(Host):
    """Raises InputError if the plug-in cannot be loaded. `loaded` says what was found."""

    def __init__(self, entry: Entry) -> None:
        command = [sys.executable, "-P", "-u", "-c", _PROGRAM, *search_path(), str(Path(__file__).parents[3])]
        super().__init__(HostProcess(entry.name, command, _ENVIRONMENT))
        with (
            self._loading(lambda error: f"{error}, while it was being imported"),
            herald.waiting_for(f"the import of {entry.name}"),
        ):
            self.loaded: Loaded = self._ask("load", entry, search_path())

    def check(self, job: Job) -> None:
        try:
            with herald.waiting_for(f"the check_system of {self.process.name}"):
                self._ask("check", self._packed(job), job.setup)
        except CutShortError as error:
            raise InputError(str(error)) from None

    def _prepare(self, job: Job, kept: list[int]) -> None:
        self._ask("prepare", job.number, self._packed(job), job.setup, kept, time_limit_s=job.time_limit_s)

    def _estimate(self, job: Job, measured: dict[str, Any], truth: Channel | None) -> Timed:
        return Timed(*self._ask("estimate", job.number, measured, truth, time_limit_s=job.time_limit_s))

    def _packed(self, job: Job) -> bytes:
        try:
            return bytes(cloudpickle.dumps(job.options))
        except Exception as error:
            raise InputError(f"its options cannot be sent to its process ({describe(error)})") from error

    def _ask(self, *request: Any, time_limit_s: float | None = None) -> Any:
        reply = self.process.ask(pickle.dumps(request, pickle.HIGHEST_PROTOCOL), time_limit_s)
        answer, failure, opened = pickle.loads(reply)
        self._heard(opened)
        if failure:
            raise failure.rebuilt()
        return answer
