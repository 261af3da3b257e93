"""The contents of .npy and .npz files. Nothing is unpickled."""

import shutil
import tempfile
import zipfile
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

import numpy as np

from xlsim.errors import InputError
from xlsim.matrices.stored import Content, Struct, array_content

# Members of an .npz archive above this size are unpacked to a temporary file and mapped, not held in memory.
IN_MEMORY_BYTES = 64e6


def npy_content(path: Path) -> Content:
    return array_content([path], np.load(path, mmap_mode="r", allow_pickle=False))


def npz_members(path: Path, resources: ExitStack) -> Struct:
    archive = resources.enter_context(zipfile.ZipFile(path))
    names = [name for name in archive.namelist() if name.endswith(".npy")]
    if archive.namelist() and not names:
        raise InputError(f"{path}: is a zip archive with no NumPy arrays, such as PyTorch's; save with numpy.savez")
    return {name.removesuffix(".npy"): cache(partial(_member, path, archive, name, resources)) for name in names}


def _member(path: Path, archive: zipfile.ZipFile, name: str, resources: ExitStack) -> Content:
    try:
        member = archive.open(name)
    except RuntimeError as error:
        raise InputError(f"{path}: is encrypted, or packed in a way that Python cannot unpack") from error
    with member:
        if archive.getinfo(name).file_size <= IN_MEMORY_BYTES:
            return array_content([path], np.lib.format.read_array(member, allow_pickle=False))
        read_header = np.lib.format.read_array_header_1_0
        if np.lib.format.read_magic(member) != (1, 0):
            read_header = np.lib.format.read_array_header_2_0
        shape, fortran_order, dtype = read_header(member)
        if dtype.hasobject:
            raise ValueError("Python objects")
        unpacked = resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(member, unpacked, 1 << 22)
    unpacked.flush()
    return array_content([path], np.memmap(unpacked, dtype, "r", shape=shape, order="F" if fortran_order else "C"))
