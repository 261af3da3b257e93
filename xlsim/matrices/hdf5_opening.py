"""Opening an HDF5 file to read, whoever else has it open."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import h5py


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """The file, read-only. It works without file locks, and while this process has it open in h5py or xarray.

    Raises:
        OSError: If the file itself cannot be read.
    """
    with ExitStack() as resources:
        yield resources.enter_context(_opened(path, resources))


def _opened(path: Path, resources: ExitStack) -> h5py.File:
    # The library shares a file that the process already has open, and insists on the first opener's way of locking.
    for locking in (False, None, True, "best-effort"):
        with suppress(OSError):
            return h5py.File(path, "r", locking=locking)
    # Through a stream nothing is shared, so what fails now is the file's own fault. External links need a name.
    return h5py.File(resources.enter_context(path.open("rb")), "r")
