"""The host of a MATLAB function: GNU Octave, running octave/xlsim_serve.m, which also times the function."""

import math
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from xlsim.errors import InputError
from xlsim.estimators.binding import BadEstimateError, Timed, join_subcarriers
from xlsim.estimators.protocol import Estimate
from xlsim.files import stamp
from xlsim.physics.arrays import System
from xlsim.physics.channel import Channel
from xlsim.physics.observation import Observation
from xlsim.plugins.hosts.host import Host, Job
from xlsim.plugins.hosts.octave_values import Cell, octave_file, system_struct
from xlsim.plugins.hosts.process import HostProcess
from xlsim.plugins.matlab_files import MatlabHeader
from xlsim.plugins.opened_files import Opened
from xlsim.plugins.source_snapshot import PluginCode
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


def _with_remedy(message: str) -> str:
    """What to install or write, in place of Octave's own words on a function that it lacks."""
    if not (found := re.match(r"(.*?'(\w+)' undefined)", message)):
        return message
    start, name = found.groups()
    if package := re.search(r"belongs to the (\S+) package", message):
        installing = "" if "have installed" in message else f"install it (apt install octave-{package[1]}), and "
        return f"{start}; it is in Octave's {package[1]} package, so {installing}add the line: pkg load {package[1]}"
    return f"{start}; if it is a MATLAB function, Octave lacks it, so write {name}.m beside your file"


class OctaveHost(Host):
    """Runs the files in place while they match the snapshot. Once they do not, a new host runs a copy."""

    def __init__(self, code: PluginCode, header: MatlabHeader) -> None:
        main, self._header = Path(code.main), header
        # Saving its history makes Octave 7 print an error as it leaves.
        flags = "--no-history", "--no-window-system", "--no-line-editing", "--quiet"
        program = "source(getenv('XLSIM_HOST_SCRIPT'))"
        script = {"XLSIM_HOST_SCRIPT": str(Path(__file__).with_name("octave") / "xlsim_start.m")}
        super().__init__(HostProcess(main.name, [*find_octave(), *flags, "--eval", program], script))
        with self._loading(lambda error: f"Octave did not start: {error}"):
            moved = code.put_on_disk(self.process.folder)
            self._stamps = {moved(file): stamp(moved(file)) for file in code.files}
            with herald.waiting_for(f"Octave to start for {main.name}"):
                self._ask({"task": "load", "folder": moved(code.root), "name": main.stem})

    def can_serve(self) -> bool:
        return super().can_serve() and all(stamp(file) == then for file, then in self._stamps.items())

    def _takes_whole(self, system: System) -> bool:
        return "wideband" in self._header.flags or system.subcarriers == 1

    def _prepare(self, job: Job, kept: list[int]) -> None:
        system = job.setup.system
        calls = [system] if self._takes_whole(system) else map(system.subcarrier, range(system.subcarriers))
        systems = [system_struct(each) for each in calls]
        options = Cell([job.options] * self._header.takes_options)
        request = {"task": "prepare", "job": job.number, "kept": kept, "systems": Cell(systems), "options": options}
        self._ask(request, job.time_limit_s)

    def _estimate(self, job: Job, measured: dict[str, Any], truth: Channel | None) -> Timed:
        outputs = 1 + self._header.gives_position
        request = {"task": "estimate", "job": job.number, "obs": measured, "outputs": outputs}
        request |= {"truth": {"H": truth.H}} if truth else {}
        matrices, seconds = self._ask(request, job.time_limit_s, partial(self._dictionary, measured, job.setup.system))
        # Each call's channel is followed by its position, if it gives one.
        calls = [
            Estimate(matrices[at], position_m=matrices[at + 1] if self._header.gives_position else None)
            for at in range(0, len(matrices), outputs)
        ]
        return Timed(calls[0] if len(calls) == 1 else join_subcarriers(calls, job.setup.system), seconds)

    def _dictionary(self, measured: dict[str, Any], system: System, question: str) -> bytes:
        """The answer to xlsim_dictionary.m, so that both languages get the same atoms."""
        obs = Observation(**measured, system=system)
        try:
            _, call, kind, end, *settings = question.split()
            sampling: dict[str, Any] = {name: float(value) for name, value in (each.split("=") for each in settings)}
            called = obs if self._takes_whole(system) else obs.subcarrier(int(call) - 1)
            return octave_file({"atoms": called.dictionary(kind, end, **sampling)})
        except InputError as error:
            return octave_file({"problem": str(error)})
        except (TypeError, ValueError):
            return octave_file(
                {"problem": "a dictionary's settings are oversampling, min_distance_m and beta, each before its value"}
            )

    def _ask(
        self, request: dict[str, Any], time_limit_s: float | None = None, answer: Callable[[str], bytes] | None = None
    ) -> Timed:
        """The matrices that the function returned. `write_reply` in xlsim_serve.m has the reply's layout."""
        reply = self.process.ask(octave_file(request), time_limit_s, answer)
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
            raise BadEstimateError(_with_remedy(" ".join(problem.decode(errors="replace").split())) + self._header.hint)
        numbers = np.frombuffer(reply[8 + text_bytes :], float)
        seconds, rest, matrices = float(numbers[0]), numbers[1:], []
        while len(rest):
            width, shape = int(rest[0]), rest[2 : 2 + int(rest[1])].astype(int).tolist()
            entries, rest = np.split(rest[2 + len(shape) :], [width * math.prod(shape)])
            matrices.append(entries.view(complex if width == 2 else float).reshape(shape, order="F").copy())
        return Timed(matrices, seconds)
