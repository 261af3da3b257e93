"""The contents of HDF5 files: plain ones, MATLAB's v7.3, and those of Octave's save -hdf5."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from xlsim.errors import InputError
from xlsim.matrices.hdf5_opening import open_hdf5
from xlsim.matrices.stored import Content, Other, PlainArray, Struct, array_content, check_size

_MATLAB_NUMBERS = {
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}


def _text(value: Any) -> str:
    return value.decode("latin1") if isinstance(value, bytes) else str(value)


class Hdf5Contents:
    """Links are followed, also into other files.

    Args:
        is_matlab: Whether the file has MATLAB's header, and so stores every array with its axes reversed.
    """

    def __init__(self, path: Path, resources: ExitStack, is_matlab: bool) -> None:
        self._path, self._resources, self._is_matlab = path, resources, is_matlab
        self._root = resources.enter_context(open_hdf5(path))

    def variables(self) -> Struct:
        return self._members(self._root)

    def _members(self, group: h5py.Group) -> Struct:
        return {name: partial(self._member, group, name) for name in map(_text, group) if not name.startswith("#")}

    def _member(self, group: h5py.Group, name: str) -> Content:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.HardLink):
            return self._content(group[name])
        target = link.path
        if isinstance(link, h5py.ExternalLink):
            target = f"{link.path} in {link.filename}"
            file = self._beside(group, link.filename)
            item = self._resources.enter_context(open_hdf5(file)).get(link.path) if file else None
        else:
            item = group.get(name)
        return Other(f"a link to {target}, which is missing") if item is None else self._content(item)

    def _file_of(self, item: Any) -> Path:
        return self._path if item.file == self._root else Path(item.file.filename).resolve()

    def _beside(self, item: Any, name: str) -> Path | None:
        """Another file that `item` names, looked for as the HDF5 library does."""
        folder = self._file_of(item).parent
        return next((path for path in (folder / name, folder / Path(name).name, Path(name)) if path.is_file()), None)

    def _content(self, item: Any) -> Content:
        kind = _text(item.attrs.get("MATLAB_class", ""))
        if kind not in {"", "cell", "struct", *_MATLAB_NUMBERS}:
            return Other("text" if kind == "char" else "empty" if kind == "canonical empty" else f"a MATLAB {kind}")
        if "MATLAB_empty" in item.attrs or "OCTAVE_EMPTY_MATRIX" in item.attrs:
            return Other("empty")
        if "MATLAB_sparse" in item.attrs:
            return self._sparse(item, int(item.attrs["MATLAB_sparse"]), "ir", "jc")
        if isinstance(item, h5py.Group):
            is_octave = "OCTAVE_NEW_FORMAT" in item.attrs and "value" in item
            return self._octave_variable(item) if is_octave else self._members(item)
        if not isinstance(item, h5py.Dataset):
            return Other("a named type")
        if h5py.check_ref_dtype(item.dtype) is h5py.Reference:
            return [partial(self._referred, item.file, reference) for reference in np.ravel(item[()])]
        return self._dataset(item, self._is_matlab or bool(kind))

    def _referred(self, file: h5py.File, reference: h5py.Reference) -> Content:
        return self._content(file[reference]) if reference else Other("empty")

    def _octave_variable(self, group: h5py.Group) -> Content:
        kind, value = _text(group["type"][()]), group["value"]
        if kind.endswith("struct"):
            return self._members(value)
        if kind == "cell":
            names = sorted((name for name in value if name.startswith("_")), key=lambda name: int(name[1:]))
            return [partial(self._member, value, name) for name in names]
        if kind.startswith("sparse"):
            return self._sparse(value, int(value["nr"][()]), "ridx", "cidx")
        if kind.endswith("range") and "OCTAVE_RANGE_NELEM" in value.attrs:
            check_size(self._path, [count := int(value.attrs["OCTAVE_RANGE_NELEM"])])
            return PlainArray([self._path], value[()]["base"] + value[()]["increment"] * np.arange(count)[None])
        if kind.endswith(("matrix", "scalar", "bool")) and isinstance(value, h5py.Dataset):
            return self._dataset(value, reversed_axes=True)
        return Other("text" if kind.endswith("string") else f"an Octave {kind}")

    def _sparse(self, group: h5py.Group, rows: int, row_indices: str, column_starts: str) -> Content:
        from scipy.sparse import csc_array

        starts = np.ravel(group[column_starts]).astype(int)
        values: Any = np.zeros(0)
        indices = np.zeros(0, int)
        if starts[-1]:
            stored = PlainArray([self._path], group["data"])
            values = stored.read().ravel() if stored.is_complex else stored.read().real.ravel()
            indices = np.ravel(group[row_indices]).astype(int)
        return array_content([self._path], csc_array((values, indices, starts), shape=(rows, len(starts) - 1)))

    def _dataset(self, dataset: h5py.Dataset, reversed_axes: bool) -> Content:
        creation = dataset.id.get_create_plist()
        for code, _, _, name in map(creation.get_filter, range(creation.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise InputError(
                    f"{self._path}: {dataset.name} is packed with the filter {_text(name) or code}, which is not "
                    "installed; save it with gzip or without compression"
                )
        files = [self._path, self._file_of(dataset)]
        # The library fills in zeros for a virtual dataset's missing parts, without a word.
        for name in {source.file_name for source in dataset.virtual_sources()} - {"."} if dataset.is_virtual else ():
            if (file := self._beside(dataset, name)) is None:
                return Other(f"partly in {name}, which is missing")
            files.append(file)
        return array_content([*files[:2], *sorted(files[2:])], dataset, reversed_axes)
