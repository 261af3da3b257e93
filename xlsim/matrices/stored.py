"""What a file can hold, whatever its format: numeric arrays, structs of named members, cells, and other things."""

import errno
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlsim import limits
from xlsim.errors import InputError, describe
from xlsim.files import reason

# Slices that lie interleaved in a file are read this many bytes at a time.
BLOCK_BYTES = 16e6
# An HDF5 chunk is unpacked whole for any part of it, so all the slices that share one are read together, up to this.
CHUNKED_BLOCK_BYTES = 256e6
_COMPLEX_FIELDS = ({"real", "imag"}, {"r", "i"}, {"re", "im"})

Values = NDArray[np.complex128]


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Damaged files make the format libraries raise errors of every kind. Those with another cause are told apart."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"{path}: there is not enough memory to read it") from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise InputError(f"{path}: cannot be read: {reason(error)}") from error
        if "allow_pickle" in str(error) or "Python objects" in str(error):
            raise InputError(
                f"{path}: holds pickled objects, which are never loaded; save plain numeric arrays"
            ) from error
        raise InputError(f"{path}: cannot be read; it may be truncated or damaged ({describe(error)})") from error


class StoredArray(ABC):
    """A numeric array in a file.

    Attributes:
        shape: In the order that the file's author sees: MATLAB's `size`, or NumPy's `shape`.
        files: Where its values are, which links can spread over several files.
    """

    def __init__(self, shape: tuple[int, ...], is_complex: bool, files: Sequence[Path]) -> None:
        self.shape, self.is_complex, self.files = shape, is_complex, tuple(dict.fromkeys(files))
        self.path = files[0]

    def read(self, axis: int | None = None, index: int | slice = 0) -> Values:
        """The whole array, or its part at `index` along `axis`."""
        check_size(self.path, [size for at, size in enumerate(self.shape) if at != axis])
        with readable(self.path):
            return self._read(axis, index)

    def block_length(self, axis: int) -> int:
        """How many slices along `axis` to read at once, so that going through them all reads the file about once."""
        return 1

    @abstractmethod
    def _read(self, axis: int | None, index: int | slice) -> Values: ...


def check_size(path: Path, shape: Sequence[int]) -> None:
    if 16 * math.prod(shape) > limits.WORKER_BYTES:
        raise InputError(f"{path}: an array of shape {tuple(shape)} is too large to read")


class PlainArray(StoredArray):
    """A NumPy array, a memory map or an HDF5 dataset.

    Args:
        reversed_axes: Whether `source` has its axes the other way round, as MATLAB and Octave write HDF5.
    """

    def __init__(self, files: Sequence[Path], source: Any, reversed_axes: bool = False) -> None:
        self.source, self.reversed_axes, self._step = source, reversed_axes, -1 if reversed_axes else 1
        super().__init__(source.shape[:: self._step], source.dtype.kind in "cV", files)

    def block_length(self, axis: int) -> int:
        slice_bytes = 16 * math.prod(self.shape) / self.shape[axis]
        if chunks := getattr(self.source, "chunks", None):
            return max(1, min(chunks[:: self._step][axis], int(CHUNKED_BLOCK_BYTES / slice_bytes)))
        last_is_slowest = self._step < 0 or (isinstance(self.source, np.ndarray) and np.isfortran(self.source))
        slower = self.shape[axis + 1 :] if last_is_slowest else self.shape[:axis]
        return 1 if math.prod(slower) == 1 else max(1, int(BLOCK_BYTES / slice_bytes))

    def _read(self, axis: int | None, index: int | slice) -> Values:
        selection = tuple(index if at == axis else slice(None) for at in range(len(self.shape)))
        values = np.asarray(self.source[selection[:: self._step]])
        values = values.T if self._step < 0 else values
        if names := values.dtype.names:
            real, imaginary = sorted(names, key=lambda name: name.lower().startswith("i"))
            return join_parts(values[real], values[imaginary])
        return np.array(values, np.complex128, order="C")


def join_parts(real: NDArray[Any], imaginary: NDArray[Any]) -> Values:
    values = np.empty(real.shape, np.complex128)
    values.real, values.imag = real.real, imaginary.real
    return values


class SplitArray(StoredArray):
    """Real and imaginary parts from two arrays of one shape."""

    def __init__(self, real: StoredArray, imaginary: StoredArray) -> None:
        self._parts = real, imaginary
        super().__init__(real.shape, True, real.files + imaginary.files)

    def block_length(self, axis: int) -> int:
        return max(part.block_length(axis) for part in self._parts)

    def _read(self, axis: int | None, index: int | slice) -> Values:
        return join_parts(*(part.read(axis, index) for part in self._parts))


class CellStack(StoredArray):
    """Arrays of one shape, stacked along a last axis."""

    def __init__(self, cells: Sequence[StoredArray]) -> None:
        self._cells = cells
        files = [file for cell in cells for file in cell.files]
        super().__init__((*cells[0].shape, len(cells)), any(cell.is_complex for cell in cells), files)

    def block_length(self, axis: int) -> int:
        across_cells = axis < len(self.shape) - 1
        return max(1, int(BLOCK_BYTES * self.shape[axis] / (16 * math.prod(self.shape)))) if across_cells else 1

    def _read(self, axis: int | None, index: int | slice) -> Values:
        if axis != len(self.shape) - 1:
            return np.stack([cell.read(axis, index) for cell in self._cells], axis=-1)
        if isinstance(index, slice):
            return np.stack([cell.read() for cell in self._cells[index]], axis=-1)
        return self._cells[index].read()


@dataclass(frozen=True)
class Other:
    """Something that is not numbers. `what` completes "H is ..."."""

    what: str


# Members and cells are loaded when they are asked for. Cells are in MATLAB's order, c{1} to c{end}.
Struct = Mapping[str, Callable[[], "Content"]]
Cells = list[Callable[[], "Content"]]
Content = StoredArray | Struct | Cells | Other


def array_content(files: Sequence[Path], source: Any, reversed_axes: bool = False) -> Content:
    """A NumPy array, an HDF5 dataset or a SciPy sparse matrix, if it holds numbers."""
    if hasattr(source, "toarray"):
        check_size(files[0], source.shape)
        source.tocsc().check_format()  # toarray trusts the indices
        source = source.toarray()
    if source.shape is None:
        return Other("empty")
    dtype, fields = source.dtype, source.dtype.names or ()
    is_pair = {field.lower() for field in fields} in _COMPLEX_FIELDS and all(dtype[f].kind in "iuf" for f in fields)
    if dtype.kind in "biufc" or is_pair:
        return PlainArray(files, source, reversed_axes)
    return Other("text" if dtype.kind in "SU" else f"of type {dtype}")
