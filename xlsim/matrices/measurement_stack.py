"""Y, W, F and noise_var from a user's file: one measurement, or a stack of them."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError, counted, suggest
from xlsim.matrices.axes import TRIAL, Axes, NamedArray, listed
from xlsim.matrices.measurement_axes import (
    BEAM_AXES,
    GRID_AXES,
    POLARISATION,
    SUBCARRIER,
    Hints,
    find_axes,
    shapes_text,
)
from xlsim.matrices.reading import ArrayFile, StoredArray

Matrix = NDArray[np.complex128]
# What is measured, and what describes the link. A file may have its own name for any of them.
MEASURED = ("Y", "W", "F", "noise_var")
VARIABLES = (
    *MEASURED,
    *("carrier_hz", "bandwidth_hz", "frequencies_hz", "subcarriers", "subcarrier_spacing_hz"),
    *("rx_positions", "tx_positions", "rx_calibration", "tx_calibration"),
)


class Variables:
    """A file's variables by their usual names, wherever they are among its structs and groups. A nameless array is Y.

    Args:
        renamed: The file's own names for any of `VARIABLES`.
    """

    def __init__(self, file: ArrayFile, renamed: Mapping[str, str]) -> None:
        if file.is_single and set(renamed) - {"Y"}:
            raise InputError(f"{file.path}: holds one nameless array, which is Y; save several in .npz, .mat or .h5")
        if unknown := [name for name in renamed if name not in VARIABLES]:
            raise InputError(f"--variable {unknown[0]}: {suggest(unknown[0], VARIABLES)}")
        self.path, self._file, self._renamed = file.path, file, renamed
        self._structs = list(dict.fromkeys(_struct_of(name) for name in file.names()))
        self._home = ""
        self._home = _struct_of(self._find("Y") or "")

    def _find(self, name: str) -> str | None:
        """Beside Y, or at the top, or else in the one struct that has it."""
        if self._file.is_single:
            return name if name == "Y" else None
        if found := self._renamed.get(name) or self._file.find(self._home + name) or self._file.find(name):
            return found
        places = [struct + name for struct in self._structs if self._file.find(struct + name)]
        if len(places) > 1 and name in MEASURED:
            raise InputError(
                f"{self.path}: holds {' and '.join(places[:3])}; choose with --variable {name}={places[0]}"
            )
        return places[0] if len(places) == 1 else None

    def array(self, name: str) -> StoredArray | None:
        """None if there is none; but Y must be there."""
        found = self._find(name)
        if found is None and name == "Y":
            held = ", ".join(self._file.names()[:12]) or "nothing"
            raise InputError(f"{self.path}: has no variable Y; it holds {held}; name yours with --variable Y=NAME")
        return self._file.array(found) if found else None

    def unused(self) -> dict[str, StoredArray]:
        """The numeric variables that have none of the usual names."""
        used, arrays = {str(self._find(name)).lower() for name in VARIABLES}, {}
        for name in self._file.names():
            with suppress(InputError):
                if name.lower() not in used and name[len(_struct_of(name)) :][:1].upper() not in "YH":
                    arrays[name] = self._file.array(name)
        return arrays

    def reals(self, name: str) -> NDArray[np.float64] | None:
        """A variable that describes the link; None unless it is there as real numbers."""
        if name in self._renamed and self._file.array(self._renamed[name]).is_complex:
            raise InputError(f"{self.path}: {self._renamed[name]} is complex, so it cannot be {name}")
        with suppress(InputError):
            if (stored := self.array(name)) and not stored.is_complex:
                return stored.read().real
        return None


def _struct_of(name: str) -> str:
    """`data.` for `data.Y` or `data/Y`."""
    return name[: max(name.rfind("."), name.rfind("/")) + 1]


class MeasurementStack:
    """In a stack, W, F and noise_var may each be shared or given per trial.

    Attributes:
        Y, W, F: Each one's `read` gives a trial's; W and F are None if the file has none.
        shape: Of one Y: subcarriers, rx beams, tx beams.
        grids: The rows and columns of each end that lies along two axes. They are numbered row by row.
        polarisations: 2 if the receiver's lie on an axis of their own. All of the first then come first.
        stacked: Whether Y has a trial axis.
        trials_are_certain: Whether anything but Y's shape says that this axis counts trials.

    Args:
        guesses: The first of these that the shapes fit is used.
    """

    def __init__(self, variables: Variables, guesses: Sequence[Hints], conjugate: bool) -> None:
        self._path = variables.path
        Y, W, F = map(variables.array, "YWF")
        assert Y is not None
        axes, hints = self._axes(Y, W, F, guesses)
        order = SUBCARRIER, POLARISATION, "rx", *GRID_AXES["rx"], "tx", *GRID_AXES["tx"]
        self.Y = NamedArray(Y, axes[0], order, conjugate)
        subcarriers, self.polarisations, *ends = self.Y.shape
        self.shape = subcarriers, self.polarisations * math.prod(ends[:3]), math.prod(ends[3:])
        grids = {"rx": (ends[1], ends[2]), "tx": (ends[4], ends[5])}
        self.grids = {end: grid for end, grid in grids.items() if math.prod(grid) > 1}
        self.W, self.F = (
            NamedArray(stored, own, BEAM_AXES, conjugate) if stored else None
            for stored, own in ((W, axes[1]), (F, axes[2]))
        )
        self.count, self.stacked = self.Y.count, TRIAL in axes[0]
        noise = variables.array("noise_var")
        self._noise = self._read_noise(noise) if noise else None
        counts = [each.count for each in (self.W, self.F) if each]
        self.trials_are_certain = bool(
            self.count in (1, *counts) or hints.axes or hints.trial_axis or hints.subcarriers
        )

    def _axes(
        self, Y: StoredArray, W: StoredArray | None, F: StoredArray | None, guesses: Sequence[Hints]
    ) -> tuple[list[Axes], Hints]:
        for hints in guesses:
            try:
                if axes := find_axes(Y, W, F, hints):
                    return axes, hints
            except InputError as error:
                raise InputError(f"{self._path}: {error}") from None
        hints = guesses[0]
        terms = [f"Y's axes as {listed(hints.axes)}" if hints.axes else f"trials {hints.trial_axis or 'first or last'}"]
        terms += [counted(hints.subcarriers, "subcarrier")] if hints.subcarriers else []
        terms += [f"{hints.rx_antennas} receive antennas without W"] * bool(hints.rx_antennas and not W)
        if hints.tx_antennas and not F:
            terms += [f"{counted(hints.tx_antennas, 'transmit antenna')} without F"]
        advice = "W and F must be antennas × beams"
        if sum(length > 1 for length in Y.shape) > 1 + bool(F):
            advice += "; name Y's axes with --axes, as in --axes trial,subcarrier,rx,tx or subcarrier,row,column"
        if transposed := [
            name
            for name, beams in (("W", W), ("F", F))
            if beams and len(beams.shape) == 2 and beams.shape[0] in Y.shape and beams.shape[1] not in Y.shape
        ]:
            advice += f"; if {transposed[0]} is stored as beams × antennas, transpose it"
        raise InputError(
            f"{self._path}: the shapes {shapes_text(Y, W, F)} do not fit Y = Wᴴ·H·F with {', '.join(terms)}; {advice}"
        )

    def _read_noise(self, stored: StoredArray) -> NDArray[np.float64]:
        values = stored.read().ravel()
        if len(values) not in (1, self.count) or values.imag.any():
            raise InputError(f"{self._path}: noise_var must be one real number" + ", or one per trial" * self.stacked)
        return np.broadcast_to(values.real, self.count)

    def read(self, index: int) -> tuple[Matrix, Matrix | None, Matrix | None, float | None]:
        """Y, shape (subcarriers, rx beams, tx beams), with its W, F and noise_var."""
        W, F = (beams.read(index) if beams else None for beams in (self.W, self.F))
        return self.Y.read(index).reshape(self.shape), W, F, None if self._noise is None else float(self._noise[index])
