"""Antenna positions, from a list or a file."""

import os
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from xlsim import limits
from xlsim.files import find_file
from xlsim.matrices.reading import ArrayFile
from xlsim.scenario.origins import SEARCHED_FOLDERS


def _read(value: Any) -> Any:
    """A file is read at once, so the scenario holds the numbers, and neither workers nor results depend on it."""
    if isinstance(value, str | os.PathLike):
        with ArrayFile(find_file(os.fspath(value), SEARCHED_FOLDERS.get() or (Path.cwd(),))) as file:
            value = file.array("positions").read()
    try:
        positions = np.asarray(value, complex)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("needs a file's name, or a list of [x, y] or [x, y, z] in metres") from None
    if positions.ndim != 2 or positions.shape[1] not in (2, 3) or not 1 <= len(positions) <= limits.ANTENNAS:
        raise ValueError(
            f"has shape {positions.shape}; it needs a row of 2 or 3 numbers for each of 1 to {limits.ANTENNAS} antennas"
        )
    if positions.imag.any() or not np.all(np.abs(positions) < 1e9):
        raise ValueError("must hold finite, real numbers of metres")
    if len(np.unique(positions.real, axis=0)) < len(positions):
        raise ValueError("has two antennas at the same place")
    return positions.real.tolist()


Positions = Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_read)]
