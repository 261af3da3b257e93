"""Y, W, F and noise_var from a user's file: one measurement, or a stack of them."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError
from xlsim.matrices.reading import ArrayFile, StoredArray

TrialAxis = Literal["first", "last"]
Matrix = NDArray[np.complex128]


class MeasurementFile:
    """Iterates over (Y, W, F, noise_var). In a stack, W, F and noise_var may each be shared or given per trial."""

    def __init__(self, file: ArrayFile, trial_axis: TrialAxis | None = None) -> None:
        self._path = file.path
        if file.is_single:
            raise InputError(
                f"{file.path}: an .npy file holds one array, but Y, W and F are needed; use .npz, .mat or .h5"
            )
        self._arrays = [file.array(name) for name in ("Y", "W", "F")]
        self.stacked = len(self._arrays[0].shape) == 3
        self._axis = self._find_axis(trial_axis) if self.stacked else 0
        self.count = self._arrays[0].shape[self._axis] if self.stacked else 1
        self._noise = self._read_noise(file) if file.find("noise_var") else None

    def _find_axis(self, stated: TrialAxis | None) -> int:
        def consistent(axis: int) -> bool:
            count = self._arrays[0].shape[axis]
            stacks = [array.shape for array in self._arrays if len(array.shape) == 3]
            Y, W, F = (
                [size for at, size in enumerate(array.shape) if len(array.shape) != 3 or at != axis]
                for array in self._arrays
            )
            return count > 0 and all(shape[axis] == count for shape in stacks) and [*W[1:], *F[1:]] == Y

        fitting = [axis for name, axis in (("first", 0), ("last", 2)) if stated in (None, name) and consistent(axis)]
        shapes = ", ".join(f"{name} {array.shape}" for name, array in zip("YWF", self._arrays, strict=True))
        if not fitting:
            raise InputError(
                f"{self._path}: the shapes {shapes} do not fit Y = Wᴴ·H·F with trials {stated or 'first or last'}"
            )
        if len(fitting) > 1:
            raise InputError(f"{self._path}: the shapes {shapes} are ambiguous; give --trial-axis first or last")
        return fitting[0]

    def _read_noise(self, file: ArrayFile) -> NDArray[np.float64]:
        values = file.array("noise_var").read().ravel()
        if len(values) not in (1, self.count) or values.imag.any():
            raise InputError(f"{self._path}: noise_var must be one real number" + ", or one per trial" * self.stacked)
        return np.broadcast_to(values.real, self.count)

    def _read(self, array: StoredArray, index: int) -> Matrix:
        return array.read(self._axis if self.stacked and len(array.shape) == 3 else None, index)

    def __iter__(self) -> Iterator[tuple[Matrix, Matrix, Matrix, float | None]]:
        for index in range(self.count):
            Y, W, F = (self._read(array, index) for array in self._arrays)
            yield Y, W, F, None if self._noise is None else float(self._noise[index])
