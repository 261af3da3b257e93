"""A MATLAB function as a `Method`. It runs in Octave, which also times it."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from xlsim.errors import InputError
from xlsim.estimators.binding import BadEstimateError, Timed
from xlsim.estimators.protocol import Method
from xlsim.files import stamp
from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.channel import Channel
from xlsim.physics.observation import Observation
from xlsim.plugins.matlab_files import read_header
from xlsim.plugins.octave_process import call_octave, find_octave
from xlsim.plugins.options import AnyOptions, given_options
from xlsim.plugins.source_snapshot import PluginCode


def load_matlab(code: PluginCode) -> type[Method[Any]]:
    file = Path(code.main)
    header = read_header(file, code.sources[code.main])
    find_octave()
    function = _Function(code)

    class MatlabPlugin(Method[Any]):
        options_model = AnyOptions
        role = "genie" if "genie" in header.flags else "estimator"
        needs_lines = "needs_lines" in header.flags
        wideband = "wideband" in header.flags

        def check(self) -> None:
            for name in given_options(self.options):
                if not header.takes_options:
                    raise InputError(f"it is given the option {name}, but takes none; add a last argument, options")
                if not (name.isascii() and name.isidentifier()):
                    raise InputError(f"the option {name} cannot be a struct's field; use letters, digits and _")

        def prepare(self) -> Callable[..., Any]:
            system = _system_struct(self.setup.system)
            options = [_for_octave(given_options(self.options))] if header.takes_options else []
            function.call(None)

            def estimate(obs: Observation, truth: Channel | None = None) -> Timed:
                struct = {each.name: getattr(obs, each.name) for each in fields(obs)} | {"system": system}
                return function.call((_for_octave(struct), *([{"H": truth.H}] if truth else []), *options))

            return estimate

    MatlabPlugin.__doc__ = header.summary
    return MatlabPlugin


class _Function:
    """Runs the files in place while they match the snapshot, and a copy once they do not."""

    def __init__(self, code: PluginCode) -> None:
        self._code = code
        self._folder = ""
        self._stamps: dict[str, object] = {}

    def call(self, inputs: tuple[Any, ...] | None) -> Timed:
        """Without `inputs`, the file is only parsed."""
        code = self._code
        if not self._stamps or any(stamp(file) != then for file, then in self._stamps.items()):
            moved = code.put_on_disk()
            self._folder, self._stamps = moved(code.root), {moved(file): stamp(moved(file)) for file in code.files}
        request = {"folder": self._folder, "name": Path(code.main).stem, "fingerprint": code.fingerprint}
        reply = call_octave(_for_octave(request) | {"inputs": inputs or ()})
        if problem := np.asarray(reply["problem"], np.uint8).tobytes().decode("utf-8", "replace"):
            raise BadEstimateError(" ".join(problem.split()))
        return Timed(reply["H"], float(reply["seconds"]))


def _system_struct(value: System | AntennaArray) -> dict[str, Any]:
    """Every public attribute that Python's object has, with vectors as columns."""
    struct: dict[str, Any] = {}
    for name in dir(value):
        member = None if name.startswith("_") else getattr(value, name)
        if isinstance(member, AntennaArray):
            struct[name] = _system_struct(member)
        elif isinstance(member, np.ndarray):
            struct[name] = member.reshape(len(member), -1)
        elif isinstance(member, int | float | str | tuple):
            struct[name] = list(member) if isinstance(member, tuple) else member
    return struct


def _for_octave(value: Any) -> Any:
    """None becomes [], and text that is not ASCII travels as its bytes, because Octave misreads it in a .mat file."""
    if isinstance(value, dict):
        return {key: _for_octave(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_for_octave(each) for each in value]
    if isinstance(value, str) and not value.isascii():
        return {"xlsim_utf8": np.frombuffer(value.encode("utf-8", "surrogateescape"), np.uint8)}
    return np.zeros((0, 0)) if value is None else value
