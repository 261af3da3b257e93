"""Named numeric arrays in .npy, .npz, .mat (v5 to v7.3) and HDF5 files, read as needed and never unpickled."""

import math
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from xlsim import limits
from xlsim.errors import InputError, describe
from xlsim.files import reason
from xlsim.matrices.hdf5_opening import open_hdf5

# Members of an .npz archive above this size are unpacked to a temporary file and mapped, not held in memory.
IN_MEMORY_BYTES = 64e6
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    """Damaged files make the format libraries raise errors of every kind."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if "allow_pickle" in str(error) or "Python objects" in str(error):
            raise InputError(
                f"{path}: holds pickled objects, which are never loaded; save plain numeric arrays"
            ) from error
        raise InputError(f"{path}: cannot be read; it may be truncated or damaged ({describe(error)})") from error


@dataclass(frozen=True)
class StoredArray:
    """An array in a file, with its axes in the order that its author sees.

    Attributes:
        reversed_axes: Whether the file stores them the other way round, as MATLAB's v7.3 does.
    """

    path: Path
    source: Any
    reversed_axes: bool = False
    imaginary: "StoredArray | None" = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.shape[:: -1 if self.reversed_axes else 1])

    @property
    def is_complex(self) -> bool:
        return bool(self.source.dtype.kind == "c" or self.source.dtype.names or self.imaginary)

    def block_length(self, axis: int) -> int:
        """How many slices along `axis` to read at once, so that going through them all reads the file about once."""
        return 1

    def read(self, axis: int | None = None, index: int | slice = 0) -> NDArray[np.complex128]:
        """The whole array, or its slice at `index` along `axis`."""
        if 16 * math.prod(size for at, size in enumerate(self.shape) if at != axis) > limits.WORKER_BYTES:
            raise InputError(f"{self.path}: an array of shape {self.shape} is too large to read")
        selection = tuple(index if at == axis else slice(None) for at in range(len(self.shape)))
        with _readable(self.path):
            values = (
                np.asarray(self.source[selection[::-1]]).T if self.reversed_axes else np.asarray(self.source[selection])
            )
        if names := values.dtype.names:
            real, imaginary = sorted(names, key=lambda name: name.lower().startswith("i"))
            values = values[real] + 1j * values[imaginary]
        if self.imaginary:
            values = values + 1j * self.imaginary.read(axis, index)
        return np.array(values, dtype=np.complex128, order="C")


class ArrayFile:
    """An open file of arrays. Its kind is told by its contents, not its name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._resources = ExitStack()
        self._reversed_axes = False
        try:
            with path.open("rb") as stream:
                head = stream.read(128)
        except OSError as error:
            raise InputError(f"{path}: {reason(error)}") from error
        self.is_single = head.startswith(b"\x93NUMPY")
        with _readable(path):
            self._loaders = self._index(head)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._resources.close()

    def find(self, name: str) -> str | None:
        """The variable called `name`, in another letter case if need be."""
        name = name.lstrip("/")
        matches = [name] if name in self._loaders else [key for key in self._loaders if key.lower() == name.lower()]
        return matches[0] if len(matches) == 1 else None

    def array(self, name: str, imaginary: str | None = None) -> StoredArray:
        """The variable `name`, with its imaginary parts from the variable `imaginary` if that is given."""
        stored = self._stored(name)
        return stored if imaginary is None else replace(stored, imaginary=self._stored(imaginary))

    def _stored(self, name: str) -> StoredArray:
        """The variable `name`; the only array of an .npy file, whatever the name."""
        key = "" if self.is_single else self.find(name)
        if key is None:
            held = ", ".join(list(self._loaders)[:12]) or "nothing"
            raise InputError(f"{self.path}: has no variable {name}; it holds {held}")
        with _readable(self.path):
            source = self._loaders[key]()
        dtype: Any = getattr(source, "dtype", np.dtype(object))
        fields = {field.lower() for field in dtype.names or ()}
        numeric = dtype.kind in "biufc" or (
            any(fields == set(pair) for pair in _COMPLEX_FIELDS) and dtype[0].kind in "iuf" and dtype[1].kind in "iuf"
        )
        attributes = getattr(source, "attrs", {})
        if (
            not numeric
            or source.shape is None
            or attributes.get("MATLAB_class") == b"char"
            or "MATLAB_empty" in attributes
        ):
            raise InputError(
                f"{self.path}: {name} is not a numeric array (cells, structs, text and v7.3 sparse are not read)"
            )
        return StoredArray(self.path, source, self._reversed_axes or "MATLAB_class" in attributes)

    def _index(self, head: bytes) -> dict[str, Callable[[], Any]]:
        def each(names: list[str], load: Callable[[str], Any]) -> dict[str, Callable[[], Any]]:
            return {name: (lambda name=name: load(name)) for name in names}  # type: ignore[misc]

        if self.is_single:
            return {"": lambda: np.load(self.path, mmap_mode="r", allow_pickle=False)}
        if head.startswith(b"PK"):
            archive = self._resources.enter_context(zipfile.ZipFile(self.path))
            names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
            return each(names, lambda name: self._npz_member(archive, f"{name}.npy"))
        if h5py.is_hdf5(self.path):
            self._reversed_axes = head.startswith(b"MATLAB")
            file = self._resources.enter_context(open_hdf5(self.path))
            names = []
            file.visit(lambda name: None if name.startswith("#") else names.append(name))
            return each(names, lambda name: file[name])
        if head[126:128] in (b"IM", b"MI"):
            from scipy.io import whosmat

            return each([name for name, _, _ in whosmat(self.path, appendmat=False)], self._mat_variable)
        advice = (
            "in Octave, use save -v7" if head.startswith(b"# Created by Octave") else "pickles and text are not read"
        )
        raise InputError(f"{self.path}: is not an .npy, .npz, .mat (v5 to v7.3) or HDF5 file; {advice}")

    def _npz_member(self, archive: zipfile.ZipFile, name: str) -> Any:
        with archive.open(name) as member:
            if archive.getinfo(name).file_size <= IN_MEMORY_BYTES:
                return np.lib.format.read_array(member, allow_pickle=False)
            read_header = np.lib.format.read_array_header_1_0
            if np.lib.format.read_magic(member) != (1, 0):
                read_header = np.lib.format.read_array_header_2_0
            shape, fortran_order, dtype = read_header(member)
            if dtype.hasobject:
                raise ValueError("Python objects")
            unpacked = self._resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(member, unpacked, 1 << 22)
        unpacked.flush()
        return np.memmap(unpacked, dtype, "r", shape=shape, order="F" if fortran_order else "C")

    def _mat_variable(self, name: str) -> Any:
        from scipy.io import loadmat

        value: Any = loadmat(self.path, appendmat=False, variable_names=[name])[name]
        return value.toarray() if hasattr(value, "toarray") else value
