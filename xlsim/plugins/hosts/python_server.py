"""What runs inside the host of a Python plug-in. `process` describes the exchange."""

import os
import pickle
import sys
import time
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from xlsim.errors import describe
from xlsim.estimators.binding import BadEstimateError, Prepared
from xlsim.estimators.process_settings import keep_freed_memory
from xlsim.estimators.protocol import Estimate, Method, Setup
from xlsim.fields import validated
from xlsim.physics import paths
from xlsim.physics.channel import Channel
from xlsim.physics.observation import Observation
from xlsim.plugins.adapter import adapt, traits_of
from xlsim.plugins.copies import as_array
from xlsim.plugins.hosts.failures import Failure
from xlsim.plugins.hosts.process import DIGITS, TICK_SECONDS
from xlsim.plugins.hosts.python_loading import Entry, Loaded
from xlsim.plugins.opened_files import listening


class _Server:
    """Its public methods but `serve` are the requests."""

    def __init__(self) -> None:
        self._folder, self._token = Path(os.environ.pop("XLSIM_HOST_FOLDER")), os.environ.pop("XLSIM_HOST_TOKEN")
        # Copies, which the plug-in cannot redirect.
        self._out = os.dup(1)
        if sys.platform == "win32":
            self._bell = os.dup(0)
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        else:
            self._bell = os.open(self._folder / "bell", os.O_RDONLY)
        self._prepared: dict[int, Prepared] = {}
        self._pid, self._rung = os.getpid(), 0.0

    def serve(self) -> None:
        while number := int(os.read(self._bell, DIGITS) or 0):
            self._rung = time.monotonic()
            name, *arguments = pickle.loads((self._folder / f"request-{number}").read_bytes())
            answer = failure = None
            with listening(everywhere=True) as opened:
                try:
                    answer = getattr(self, name)(*arguments)
                except BaseException as error:
                    failure = error
            if os.getpid() != self._pid:  # a child that the plug-in forked has come back too
                os._exit(0)
            try:
                reply = pickle.dumps((answer, failure and Failure.of(failure), opened), pickle.HIGHEST_PROTOCOL)
            except Exception as error:
                problem = BadEstimateError(f"returned what cannot leave its process ({describe(error)})")
                reply = pickle.dumps((None, Failure.of(problem), opened))
            (self._folder / f"reply-{number}").write_bytes(reply)
            self._ring(number)

    def _ring(self, number: int) -> None:
        self._rung = time.monotonic()
        os.write(self._out, f"{self._token}{number}\n".encode())

    def load(self, entry: Entry, search_path: list[str]) -> Loaded:
        sys.path[:] = search_path
        keep_freed_memory()
        target, surroundings, loaded = entry.load(self._folder)

        def before_each_call() -> None:
            if time.monotonic() - self._rung > TICK_SECONDS:
                self._ring(0)
            surroundings.before()

        self._kind = adapt(target, entry.name, replace(surroundings, before=before_each_call))
        return replace(loaded, traits=traits_of(target, entry.name).portable())

    def _method(self, options: bytes, setup: Setup) -> Method[Any]:
        return self._kind(validated(self._kind.options_model, pickle.loads(options)), setup)

    def check(self, options: bytes, setup: Setup) -> None:
        self._method(options, setup).check()

    def prepare(self, number: int, options: bytes, setup: Setup, kept: list[int]) -> None:
        self._prepared = {each: self._prepared[each] for each in kept}
        self._prepared[number] = Prepared(self._method(options, setup))

    def estimate(self, number: int, measured: dict[str, Any], truth: Channel | None) -> tuple[Estimate, float]:
        prepared = self._prepared[number]
        estimate, seconds = prepared.estimate(Observation(**measured, system=prepared.method.setup.system), truth)
        # Objects of the plug-in's own classes cannot be rebuilt elsewhere.
        parts = {each.name: as_array(getattr(estimate, each.name)) for each in fields(Estimate)}
        parts["paths"] = tuple(path for path in estimate.paths if type(path) is paths.Path)
        return Estimate(**parts), seconds


def serve() -> None:
    _Server().serve()
