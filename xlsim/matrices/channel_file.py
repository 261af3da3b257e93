"""A user's file of channel matrices, held open for a run."""

import hashlib
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError, RunError
from xlsim.files import stamp
from xlsim.matrices.reading import ArrayFile
from xlsim.matrices.stored import PlainArray


class ChannelFile:
    """The variable that holds the matrices. Each is read when a trial needs it.

    Attributes:
        carrier_hz, frequencies_hz: The file's variables of these names, flattened; empty if it has none.
        is_generated: Whether the matrices are the H that `generate` wrote.
    """

    def __init__(self, path: Path, variable: str, imaginary: str | None = None) -> None:
        self.path, self.variable = path, variable
        self._file = ArrayFile(path)
        self.is_single = self._file.is_single
        try:
            self.array = self._file.array(variable, imaginary)
        except InputError:
            self.close()
            raise
        self._stamps = {file: stamp(file) for file in self.array.files}
        self.carrier_hz, self.frequencies_hz = self._note("carrier_hz"), self._note("frequencies_hz")
        self.is_generated = variable == "H" and self._note("noise_model").size == 1

    def close(self) -> None:
        self._file.close()

    @cached_property
    def fingerprint(self) -> str:
        """Of the contents of the file, and of those that it links to for the matrices."""
        digests = []
        for file in self.array.files:
            with file.open("rb") as stream:
                digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
        # Results of format 1 hold Octave's H/value read transposed, and must not be resumed from the same contents.
        if isinstance(self.array, PlainArray) and self.array.reversed_axes and self.variable.lower().endswith("/value"):
            digests.append("octave")
        return "+".join(digests)

    def check_unchanged(self) -> None:
        for file, then in self._stamps.items():
            if stamp(file) != then:
                raise RunError(f"{file} changed during the run")

    def _note(self, name: str) -> NDArray[np.float64]:
        """A variable beside the matrices, or else at the top of the file."""
        for place in (re.sub(r"[^./]*$", name, self.variable, count=1), name):
            with suppress(InputError):
                if self._file.find(place):
                    return self._file.array(place).read().real.ravel()
        return np.zeros(0)
