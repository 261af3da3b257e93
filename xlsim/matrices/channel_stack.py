"""A stack of channel matrices in a user's file."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError, RunError, SettingError
from xlsim.matrices.reading import ArrayFile


class ChannelFile:
    """The variable that holds the matrices. Each is read when a trial needs it."""

    def __init__(self, path: Path, variable: str) -> None:
        self.path, self.variable = path, variable
        self._file = ArrayFile(path)
        self._stamp = self._current_stamp()
        try:
            self.array = self._file.array(variable)
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

    @cached_property
    def fingerprint(self) -> str:
        with self.path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

    def check_unchanged(self) -> None:
        if self._current_stamp() != self._stamp:
            raise RunError(f"{self.path} changed during the run")

    def _current_stamp(self) -> tuple[int, int] | None:
        if not self.path.exists():
            return None
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns


class ChannelStack:
    """A channel file's matrices as (rx antennas, tx antennas). Trials cycle through them.

    Args:
        axes: The names of the variable's axes, from trial, rx and tx; None to tell them from the sizes.
    """

    def __init__(self, file: ChannelFile, size: tuple[int, int], axes: Sequence[str] | None, normalise: bool) -> None:
        self.file, self._size, self._normalise = file, size, normalise
        shape = file.array.shape
        self._axes = tuple(axes) if axes else self._infer_axes(shape)
        if not self._fits(self._axes, shape):
            raise SettingError(
                "channel.axes",
                f"{file.variable} has shape {shape}, which as [{', '.join(self._axes)}] does not fit "
                f"{size[0]} rx and {size[1]} tx antennas",
            )
        self.count = shape[self._axes.index("trial")] if "trial" in self._axes else 1

    def _fits(self, axes: Sequence[str], shape: tuple[int, ...]) -> bool:
        sizes = dict(zip(axes, shape, strict=False))
        return len(axes) == len(shape) and (sizes.get("rx", 1), sizes.get("tx", 1)) == self._size and 0 not in shape

    def _infer_axes(self, shape: tuple[int, ...]) -> tuple[str, ...]:
        usual = [("rx", "tx"), ("trial", "rx", "tx"), ("rx", "tx", "trial")]
        if not any(self._fits(axes, shape) for axes in usual):
            usual = [axes for end in ("rx", "tx") for axes in ((end,), ("trial", end), (end, "trial"))]
        fitting = [axes for axes in usual if self._fits(axes, shape)]
        described = f"{self.file.variable} in {self.file.path.name} has shape {shape}"
        if not fitting:
            raise SettingError(
                "channel.path",
                f"{described}, but the system needs {self._size[0]} × {self._size[1]} (rx × tx) matrices; set "
                "system.rx.antennas and system.tx.antennas to match, or name the axes, as in axes: [trial, tx, rx]",
            )
        if len(fitting) > 1:
            choices = " or ".join(f"axes: [{', '.join(axes)}]" for axes in fitting)
            raise SettingError("channel.path", f"{described}, so its axes are ambiguous; under channel, add {choices}")
        return fitting[0]

    def matrix(self, trial: int) -> NDArray[np.complex128]:
        """The matrix that a trial uses, scaled to unit mean entry power if so asked."""
        self.file.check_unchanged()
        index = trial % self.count
        matrix = self.file.array.read(self._axes.index("trial") if "trial" in self._axes else None, index)
        if [axis for axis in self._axes if axis != "trial"] == ["tx", "rx"]:
            matrix = matrix.T
        matrix = np.ascontiguousarray(matrix).reshape(self._size)
        peak = float(np.abs(matrix).max())
        if not 0 < peak < np.inf:
            fault = "is all zeros" if peak == 0 else "holds NaN or infinity"
            raise InputError(f"{self.file.path}: matrix {index + 1} of {self.count} in {self.file.variable} {fault}")
        if self._normalise:
            matrix /= peak
            matrix /= np.sqrt(np.vdot(matrix, matrix).real / matrix.size)
        return matrix
