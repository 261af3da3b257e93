"""The host of a MATLAB function: GNU Octave, running octave/xlsim_serve.m, which also times the function."""

import math
import os
import re
import shlex
import shutil
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from xlsim.errors import InputError
from xlsim.estimators.binding import BadEstimateError, Timed, as_estimate
from xlsim.files import stamp
from xlsim.physics.channel import Channel
from xlsim.physics.observation import Observation
from xlsim.plugins.hosts.host import Host, Job
from xlsim.plugins.hosts.octave_values import Cell, octave_file, system_struct
from xlsim.plugins.hosts.process import HostProcess
from xlsim.plugins.matlab_files import MatlabHeader
from xlsim.plugins.opened_files import Opened
from xlsim.plugins.source_snapshot import PluginCode
from xlsim.plugins.time_limits import CutShortError
from xlsim.plugins.waiting import herald


def find_octave() -> tuple[str, ...]:
    """The command that starts Octave. Raises InputError, with how to get it, if there is none."""
    # It may be a whole command, such as "flatpak run org.octave.Octave".
    stated = os.environ.get("OCTAVE_EXECUTABLE", "").strip()
    name, *arguments = shlex.split(stated) if stated and not shutil.which(stated) else [stated]
    if not (program := shutil.which(name) if name else shutil.which("octave-cli") or shutil.which("octave")):
        problem = f"OCTAVE_EXECUTABLE ({stated}) is no program" if stated else "it is not on the PATH"
        raise InputError(
            f"a MATLAB estimator needs GNU Octave, and {problem}; "
            "install it with apt install octave, with brew install octave, or from https://octave.org/download"
        )
    return program, *arguments


@cache
def octave_version(command: tuple[str, ...]) -> str:
    with suppress(OSError, subprocess.SubprocessError):
        printed = subprocess.check_output([*command, "--version"], stdin=subprocess.DEVNULL, timeout=60)
        if found := re.search(rb"\d+(\.\d+)+", printed):
            return found[0].decode()
    return "unknown"


class OctaveHost(Host):
    """Runs the files in place while they match the snapshot. Once they do not, a new host runs a copy."""

    def __init__(self, code: PluginCode, header: MatlabHeader) -> None:
        main, self._header = Path(code.main), header
        # Saving its history makes Octave 7 print an error as it leaves.
        flags = "--no-history", "--no-window-system", "--no-line-editing", "--quiet"
        program = "source(getenv('XLSIM_HOST_SCRIPT'))"
        script = {"XLSIM_HOST_SCRIPT": str(Path(__file__).with_name("octave") / "xlsim_start.m")}
        super().__init__(HostProcess(main.name, [*find_octave(), *flags, "--eval", program], script))
        try:
            moved = code.put_on_disk(self.process.folder)
            self._stamps = {moved(file): stamp(moved(file)) for file in code.files}
            with herald.waiting_for(f"Octave to start for {main.name}"):
                self._ask({"task": "load", "folder": moved(code.root), "name": main.stem})
        except BaseException as error:
            self.process.close(at_once=True)
            if isinstance(error, CutShortError):
                raise InputError(f"Octave did not start: {error}") from None
            raise

    def can_serve(self) -> bool:
        return super().can_serve() and all(stamp(file) == then for file, then in self._stamps.items())

    def _systems(self, job: Job) -> list[Any]:
        """That of each call in a trial."""
        system = job.setup.system
        is_whole = "wideband" in self._header.flags or system.subcarriers == 1
        return [system] if is_whole else [system.subcarrier(index) for index in range(system.subcarriers)]

    def _prepare(self, job: Job, kept: list[int]) -> None:
        systems = [system_struct(system) for system in self._systems(job)]
        options = Cell([job.options] * self._header.takes_options)
        request = {"task": "prepare", "job": job.number, "kept": kept, "systems": Cell(systems), "options": options}
        self._ask(request, job.time_limit_s)

    def _estimate(self, job: Job, obs: Observation, truth: Channel | None) -> Timed:
        measured = {name: value for name, value in vars(obs).items() if name != "system"}
        request = {"task": "estimate", "job": job.number, "obs": measured}
        matrices, seconds = self._ask(request | ({"truth": {"H": truth.H}} if truth else {}), job.time_limit_s)
        if len(matrices) == 1:
            return Timed(matrices[0], seconds)
        narrow = obs.system.subcarrier(0)
        return Timed(np.array([as_estimate(matrix, narrow).H for matrix in matrices]), seconds)

    def _ask(self, request: dict[str, Any], time_limit_s: float | None = None) -> Timed:
        """The matrices that the function returned. `write_reply` in xlsim_serve.m has the reply's layout."""
        reply = self.process.ask(octave_file(request), time_limit_s)
        text_bytes = int(np.frombuffer(reply, float, 1)[0])
        problem, *files, _ = reply[8 : 8 + text_bytes].split(b"\0")
        opened = Opened()
        for line in map(os.fsdecode, files):
            if line[0] == "w":
                opened.written.add(os.path.normpath(line[1:]))
            else:
                opened.read[os.path.normpath(line[1:])] = False
        self._heard(opened)
        if problem:
            raise BadEstimateError(" ".join(problem.decode(errors="replace").split()) + self._header.hint)
        numbers = np.frombuffer(reply[8 + text_bytes :], float)
        seconds, rest, matrices = float(numbers[0]), numbers[1:], []
        while len(rest):
            width, shape = int(rest[0]), rest[2 : 2 + int(rest[1])].astype(int).tolist()
            entries, rest = np.split(rest[2 + len(shape) :], [width * math.prod(shape)])
            matrices.append(entries.view(complex if width == 2 else float).reshape(shape, order="F").copy())
        return Timed(matrices, seconds)
