"""Results to and from HDF5."""

import errno
import io
import json
import os
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from xlsim import limits
from xlsim.errors import InputError, describe
from xlsim.files import replacing
from xlsim.matrices.hdf5_opening import open_hdf5
from xlsim.results.data import dimension_sizes, variable_shape
from xlsim.results.layout import ALWAYS, FORMAT_NAME, FORMAT_VERSION, VARIABLES, Status
from xlsim.results.migration import migrate
from xlsim.results.views import Results

MESSAGE_BYTES = 400


class UnusableFileError(InputError):
    """A file that could be read, and holds no results that any xlsim could use."""


def message_table(messages: list[str], capacity: int) -> NDArray[np.bytes_]:
    table = np.zeros(capacity, h5py.string_dtype("utf-8", MESSAGE_BYTES))
    table[: len(messages)] = [message.encode() for message in messages]
    return table


def fit_message(message: str) -> str:
    """The message, cut to what the file holds."""
    return message.replace("\0", " ").encode(errors="replace")[:MESSAGE_BYTES].decode(errors="ignore") or "failed"


def write_results(results: Results, path: Path, spare_messages: int = 0) -> dict[str, int]:
    """Replace the file in one step, and return the byte offset of each variable's data.

    Every variable is contiguous and fully allocated, so a run can fill it in without the HDF5 library. The file is
    built in memory because that library does not recover from a failed write.
    """
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        _write_attributes(file, results)
        swept = [_write_sweep_axis(file, key, values) for key, values in results.sweep.items()]
        scales = {"estimator": _scale(file, "estimator", np.array(results.estimators, h5py.string_dtype()))}
        scales |= {
            name: _scale(file, name, np.arange(size))
            for name, size in dimension_sizes(results).items()
            if size and name not in scales
        }
        file.create_dataset("role", data=np.array(results.roles, h5py.string_dtype())).dims[0].attach_scale(
            scales["estimator"]
        )
        table = message_table(results.messages, max(1, len(results.messages) + spare_messages))
        file.create_dataset("message", data=table).dims[0].attach_scale(
            _scale(file, "message_index", np.arange(len(table)))
        )
        for name, values in results.variables.items():
            dataset = file.create_dataset(name, data=values)
            dataset.attrs["long_name"] = VARIABLES[name].description
            if VARIABLES[name].units:
                dataset.attrs["units"] = VARIABLES[name].units
            for axis, scale in enumerate([*swept, *(scales[dimension] for dimension in VARIABLES[name].dimensions)]):
                dataset.dims[axis].attach_scale(scale)
        offsets = {name: int(file[name].id.get_offset()) for name in (*results.variables, "message")}
    with replacing(path) as stream:
        stream.write(image.getbuffer())
    return offsets


def _write_attributes(file: h5py.File, results: Results) -> None:
    file.attrs["format"] = FORMAT_NAME
    file.attrs["format_version"] = FORMAT_VERSION
    file.attrs["seed"] = results.scenario["seed"]
    documents = {
        "scenario": results.scenario,
        "sweep": results.sweep,
        "runs": results.runs,
        "identity": results._identity,
    }
    for name, document in documents.items():
        file.attrs[name] = json.dumps(document)


def _scale(file: h5py.File, name: str, values: NDArray[Any]) -> h5py.Dataset:
    dataset = file.create_dataset(name, data=values)
    dataset.make_scale(name)
    return dataset


def _write_sweep_axis(file: h5py.File, key: str, values: list[Any]) -> h5py.Dataset:
    # A label in the key may hold a slash, which HDF5 would take for a group.
    name = re.sub(r"[^\w.\-]", "_", key)
    while name in file:
        name += "_"
    labels = np.array(values)
    if labels.dtype.kind not in "if":
        labels = np.array([str(value) for value in values], h5py.string_dtype())
    scale = _scale(file, name, labels)
    scale.attrs["long_name"] = key
    return scale


def read_results(path: str | os.PathLike[str]) -> Results:
    """Open a results file, also while a run is writing it. No code that the file names is imported.

    Raises:
        InputError: If the file is missing, damaged, not from xlsim or from a newer xlsim.
    """
    try:
        with open(path, "rb") as stream:
            signature = stream.read(8)
        if signature != b"\x89HDF\r\n\x1a\n":
            raise UnusableFileError(f"{path}: is {'not an xlsim results file' if signature else 'empty'}")
        with open_hdf5(Path(path)) as file:
            return _read(file, str(path))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as errors of every kind, but none with the system's error number
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise InputError(f"{path}: {os.strerror(error.errno or 0)}") from error
        raise UnusableFileError(f"{path}: is truncated or damaged ({describe(error)})") from error


def _read(file: h5py.File, name: str) -> Results:
    if str(file.attrs.get("format")) != FORMAT_NAME:
        raise UnusableFileError(f"{name}: is an HDF5 file, but not an xlsim results file")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{name}: has newer format version {version}; this xlsim reads up to {FORMAT_VERSION}, so upgrade it"
        )
    # A run writes status last and it is read first, so whatever it marks as finished is whole.
    names = [variable for variable in VARIABLES if variable in ALWAYS or variable in file]
    if sum(file[variable].nbytes for variable in names) > limits.WORKER_BYTES:
        raise InputError(
            f"{name}: holds more than {limits.WORKER_BYTES / 1e9:g} GB of results, which is too much to read"
        )
    variables = {variable: np.asarray(file[variable][()], VARIABLES[variable].dtype) for variable in names}
    scenario, sweep, runs, identity = (json.loads(file.attrs[key]) for key in ("scenario", "sweep", "runs", "identity"))
    messages = [entry.decode(errors="replace") for entry in file["message"][()]]
    while messages and not messages[-1]:
        messages.pop()
    labels, roles = (list(file[key].asstr()[()]) for key in ("estimator", "role"))
    results = Results(sweep, labels, roles, variables, messages, scenario, runs, identity)
    points = tuple(map(len, sweep.values()))
    for variable, values in variables.items():
        if values.shape != variable_shape(variable, points, dimension_sizes(results)):
            raise ValueError(f"{variable} has the wrong shape")
    for variable in ("nmse", "runtime_s", "rate", "predicted_nmse", "position_error_m", "sum_rate"):
        if variable in variables:
            variables[variable][results.status != Status.DONE] = np.nan
    variables["failure"][results.status != Status.FAILED] = -1
    if variables["failure"].max() >= len(messages):
        raise ValueError("a failure has no message")
    migrate(results, version)
    return results
