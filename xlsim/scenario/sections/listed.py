"""Antenna positions and subcarrier frequencies, from a list or a file."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from xlsim import limits
from xlsim.errors import InputError
from xlsim.fields import Hertz
from xlsim.files import find_file
from xlsim.matrices.reading import ArrayFile
from xlsim.matrices.text_table import read_table
from xlsim.physics.layouts import scattered
from xlsim.scenario.origins import SEARCHED_FOLDERS

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}


def _from_file(value: Any, variable: str, columns: Sequence[str], units: Mapping[str, float]) -> Any:
    """A file is read at once, so the scenario holds the numbers, and neither workers nor results depend on it."""
    if not isinstance(value, str | os.PathLike):
        return value
    path = find_file(os.fspath(value), SEARCHED_FOLDERS.get() or (Path.cwd(),))
    try:
        file = None if path.suffix.lower() in (".xlsx", ".ods") else ArrayFile(path)
    except InputError:
        if path.suffix.lower() in (".npy", ".npz", ".mat", ".h5", ".hdf5"):
            raise
        file = None
    if file is None:
        return read_table(path, columns, units)
    with file:
        return file.array(variable).read()


def _positions(value: Any) -> Any:
    value = _from_file(value, "positions", "xyz", _METRES)
    try:
        positions = np.asarray(value, complex)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("needs a file's name, or a list of [x, y] or [x, y, z] in metres") from None
    if positions.ndim == 2 and len(positions) in (2, 3) and positions.shape[1] not in (2, 3):
        positions = positions.T
    if positions.ndim != 2 or positions.shape[1] not in (2, 3) or not 1 <= len(positions) <= limits.ANTENNAS:
        raise ValueError(
            f"has shape {positions.shape}; it needs a row of 2 or 3 numbers for each of 1 to {limits.ANTENNAS} antennas"
        )
    if positions.imag.any() or not np.all(np.abs(positions) < 1e9):
        raise ValueError("must hold finite, real numbers of metres")
    scattered(positions.real).check_ports()
    return positions.real.tolist()


def _frequencies(value: Any) -> Any:
    value = _from_file(value, "frequencies_hz", ["freq.*|f|[kmgt]?hz"], _HERTZ)
    if isinstance(value, np.ndarray):
        if value.size != max(value.shape, default=1) or value.imag.any():
            raise ValueError(f"needs one row or column of real numbers, not shape {value.shape}")
        return value.real.ravel().tolist()
    if not isinstance(value, list | tuple):
        raise ValueError("needs a file's name, or a list of frequencies in hertz")
    return value


Positions = Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_positions)]
Frequencies = Annotated[tuple[Hertz, ...], BeforeValidator(_frequencies)]
