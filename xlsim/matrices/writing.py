"""Named arrays to .npz, .mat or HDF5."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from xlsim.errors import InputError
from xlsim.files import replacing
from xlsim.matrices.mat_text import text_variable

FORMATS = (".npz", ".mat", ".h5", ".hdf5")
# What one variable of a MATLAB v5 file can hold.
MOST_BYTES = 2e9


class Labels(list[str | float]):
    """A list that becomes a cell array in a .mat file."""


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot write {path}: end its name in .npz, .mat or .h5")


def write_arrays(path: Path, arrays: Mapping[str, Any], stacks: tuple[str, ...] = ()) -> None:
    """Write by the file's suffix. The trials-first `stacks` become trials-last in a .mat file, as MATLAB expects."""
    check_format(path)
    with replacing(path) as stream:
        if path.suffix.lower() == ".npz":
            np.savez(stream, **arrays)
        elif path.suffix.lower() == ".mat":
            from scipy.io import savemat

            moved = {name: np.moveaxis(value, 0, -1) if name in stacks else value for name, value in arrays.items()}
            texts = {name: moved.pop(name) for name, value in arrays.items() if isinstance(value, str | Labels)}
            savemat(stream, moved, oned_as="column", long_field_names=True)  # type: ignore[arg-type]
            stream.writelines(text_variable(name, value) for name, value in texts.items())
        else:
            # Built in memory, because the HDF5 library does not recover from a failed write.
            image = io.BytesIO()
            with h5py.File(image, "w") as file:
                for name, value in arrays.items():
                    file[name] = value
            stream.write(image.getbuffer())
