"""A stack of channel matrices in a user's file."""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError, SettingError
from xlsim.matrices.axes import COMPLEX, TRIAL, Axes, NamedArray, fit_stated, fit_usual, listed
from xlsim.matrices.channel_file import ChannelFile

# Matrices are checked for NaN and zeros before the run up to this size, and as they are read beyond it.
SURVEYED_BYTES = 2e8
# Reading a matrix takes as long as this many more bytes would, however small it is.
READ_OVERHEAD_BYTES = 5e4
POLARISATION_AXES = {"rx": "polarisation", "tx": "tx_polarisation"}
_SIONNA_ORDER: Axes = (TRIAL, None, "rx", None, "tx", None, "subcarrier")
_GENERATED_ORDERS: list[Axes] = [(TRIAL, "subcarrier", "rx", "tx"), ("subcarrier", "rx", "tx", TRIAL)]


@dataclass(frozen=True)
class Reading:
    """The scenario's keys of these names."""

    axes: tuple[str, ...] | None = None
    normalise: bool = True
    conjugate: bool = False
    skip_zeros: bool = False


def _usual_orders(wideband: bool) -> list[Axes]:
    """Sizes cannot reveal a transposed square matrix, so rx always comes just before tx."""
    others = [("subcarrier",)] * wideband
    groups = [*permutations([("rx", "tx"), *others]), *permutations([(TRIAL,), ("rx", "tx"), *others])]
    return [*(tuple(name for group in order for name in group) for order in groups), _SIONNA_ORDER]


class ChannelStack:
    """A channel file's matrices, as (rx antennas, tx antennas) after a subcarrier axis if there are several.

    Trials cycle through them. Call `survey` first.

    Args:
        rx, tx: Each polarisation's antennas at that end, shape (1 or 2, positions).

    Attributes:
        powers_db: The mean entry power of each matrix that was surveyed, as it is in the file.
        is_real: Whether none of those has an imaginary part.
    """

    def __init__(
        self, file: ChannelFile, subcarriers: int, rx: NDArray[np.intp], tx: NDArray[np.intp], reading: Reading
    ) -> None:
        self.file, self.reading, self._wideband = file, reading, subcarriers > 1
        self._sizes = {"subcarrier": subcarriers}
        self._shape = (subcarriers,) * self._wideband + (rx.size, tx.size)
        # Where each antenna is in a polarisation axis and the antenna axis together.
        self._places: dict[int, NDArray[np.intp]] = {}
        for axis, end, ports in ((-2, "rx", rx), (-1, "tx", tx)):
            if POLARISATION_AXES[end] in (reading.axes or ()):
                self._sizes |= {POLARISATION_AXES[end]: len(ports), end: ports.shape[1]}
                self._places[axis] = np.argsort(ports.ravel())
            else:
                self._sizes[end] = ports.size
        order = [name for name in self._sizes if name != "subcarrier" or self._wideband]
        self.array = NamedArray(file.array, self._find_axes(), order, reading.conjugate)
        self._used: range | list[int] = range(self.array.count)
        self.powers_db: list[float] = []
        self.is_real = True

    @property
    def count(self) -> int:
        """How many matrices the trials cycle through."""
        return len(self._used)

    @property
    def skipped(self) -> int:
        """How many were left out for being all zeros."""
        return self.array.count - self.count

    def index_in_file(self, trial: int) -> int:
        """Which of the file's matrices a trial uses, from 0, counting the skipped ones too."""
        return self._used[trial % self.count]

    def survey(self, trials: int) -> None:
        """Find the matrices to skip, and check the first ones that these trials use."""
        if self.reading.skip_zeros:
            self._used = [index for index in range(self.array.count) if self.array.read(index).any()]
            if not self._used:
                raise InputError(f"{self.file.path}: every matrix in {self.file.variable} is all zeros")
        affordable = int(SURVEYED_BYTES / (16 * math.prod(self.array.shape) + READ_OVERHEAD_BYTES))
        for trial in range(min(self.count, trials, max(affordable, 1))):
            matrix, peak = self._read(trial)
            self.powers_db.append(20 * math.log10(peak) + 10 * math.log10(_mean_power(matrix / peak)))
            self.is_real = self.is_real and not matrix.imag.any()

    def channel(self, trial: int) -> NDArray[np.complex128]:
        """The matrix that a trial uses, scaled to unit mean entry power if so asked."""
        matrix, peak = self._read(trial)
        if self.reading.normalise:
            matrix /= peak  # first, so that the squares neither overflow nor vanish
            matrix /= np.sqrt(_mean_power(matrix))
        return matrix

    def _read(self, trial: int) -> tuple[NDArray[np.complex128], float]:
        """The matrix and its largest modulus."""
        self.file.check_unchanged()
        index = self.index_in_file(trial)
        matrix = self.array.read(index).reshape(self._shape)
        for axis, places in self._places.items():
            matrix = matrix.take(places, axis)
        peak = float(np.abs(matrix).max())
        if not 0 < peak < np.inf:
            zeros = "is all zeros; to leave such matrices out, set channel.skip_zeros: true"
            raise InputError(
                f"{self.file.path}: matrix {index + 1} of {self.array.count} in {self.file.variable} "
                f"{zeros if peak == 0 else 'holds NaN or infinity'}"
            )
        return matrix, peak

    def _find_axes(self) -> Axes:
        stored, stated = self.file.array, self.reading.axes
        described = f"{self.file.variable} in {self.file.path.name} has shape {stored.shape}"
        needed = f"{self._sizes['rx']} × {self._sizes['tx']} (rx × tx) matrices"
        needed += f" on {self._sizes['subcarrier']} subcarriers" if self._wideband else ""
        needed += " for each of 2 polarisations" * bool(self._places)
        keys = "system.rx.antennas, system.tx.antennas and system.subcarriers"
        if stated:
            if COMPLEX in stated and stored.is_complex:
                raise SettingError("channel.axes", f"{self.file.variable} is complex already; leave out {COMPLEX}")
            if fitting := fit_stated(stored.shape, stated, self._sizes):
                return fitting[0]
            raise SettingError(
                "channel.axes", f"{described}, which as {listed(stated)} does not fit {needed}; check {keys}"
            )
        fitting = fit_usual(stored, _usual_orders(self._wideband), self._sizes)
        if len(fitting) > 1 and self.file.is_generated:
            fitting = [axes for axes in fitting if axes in _GENERATED_ORDERS] or fitting
        if not fitting:
            raise SettingError(
                "channel.path",
                f"{described}, but the system needs {needed}; set {keys} to match, "
                f"or name the axes, as in axes: [trial, tx, rx{', subcarrier' * self._wideband}]"
                + "; an axis of 2 may be named polarisation"
                * (2 in stored.shape),
            )
        if len(fitting) > 1:
            choices = " or ".join(f"axes: {listed(axes)}" for axes in fitting)
            raise SettingError("channel.path", f"{described}, so its axes are ambiguous; under channel, add {choices}")
        return fitting[0]


def _mean_power(matrix: NDArray[np.complex128]) -> float:
    return float(np.vdot(matrix, matrix).real / matrix.size)
