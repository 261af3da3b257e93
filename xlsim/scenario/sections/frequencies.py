"""Subcarrier frequencies, from a list or a file."""

import os
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from xlsim.fields import Hertz
from xlsim.files import find_file
from xlsim.matrices.reading import ArrayFile
from xlsim.scenario.origins import SEARCHED_FOLDERS


def _read(value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        with ArrayFile(find_file(os.fspath(value), SEARCHED_FOLDERS.get() or (Path.cwd(),))) as file:
            value = file.array("frequencies_hz").read()
    if isinstance(value, np.ndarray):
        if value.size != max(value.shape, default=1) or value.imag.any():
            raise ValueError(f"needs one row or column of real numbers, not shape {value.shape}")
        return value.real.ravel().tolist()
    if not isinstance(value, list | tuple):
        raise ValueError("needs a file's name, or a list of frequencies in hertz")
    return value


Frequencies = Annotated[tuple[Hertz, ...], BeforeValidator(_read)]
