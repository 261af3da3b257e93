"""Python's values as a MATLAB function expects them, in the format of Octave's `save -binary`.

A .mat file would take longer to write and read than a quick estimator takes, and Octave misreads its text unless ASCII.
"""

import os
from dataclasses import dataclass
from struct import pack
from typing import Any

import numpy as np

from xlsim.errors import InputError
from xlsim.physics.arrays import AntennaArray, System

# By NumPy's kind: Octave's types for one number and for several, and how they are stored.
_NUMBERS = {
    "b": ("bool", "bool matrix", "?"),
    "f": ("scalar", "matrix", "<f8"),
    "c": ("complex scalar", "complex matrix", "<c16"),
}


def system_struct(value: System | AntennaArray) -> dict[str, Any]:
    """Every public attribute that Python's object has, with vectors as columns and indices counted from 1."""
    struct: dict[str, Any] = {}
    for name in dir(value):
        member = None if name.startswith(("_", "listed_")) else getattr(value, name)
        if name == "pilot_subcarriers":
            member = np.array(member) + 1
        if isinstance(member, AntennaArray):
            struct[name] = system_struct(member)
        elif isinstance(member, np.ndarray):
            struct[name] = member.reshape(len(member), -1)
        elif isinstance(member, int | float | str | tuple):
            struct[name] = member
    return struct


@dataclass(frozen=True)
class Cell:
    """A row of values that must not become one matrix."""

    values: list[Any]


def octave_file(variables: dict[str, Any]) -> bytes:
    """Numbers become doubles, None becomes [], and a list becomes a row or a matrix if it can, or else a cell."""
    return b"".join([b"Octave-1-L\0", *_variables(variables)])


def _variables(variables: dict[Any, Any]) -> list[bytes]:
    return [part for name, value in variables.items() for part in _variable(str(name), value)]


def _variable(name: str, value: Any) -> list[bytes]:
    kind, contents = _contents(value)
    # After the name: no description, not global, and a type that is given by its name.
    return [_text(name) + pack("<iBB", 0, 0, 255) + _text(kind), *contents]


def _contents(value: Any) -> tuple[str, list[bytes]]:
    if isinstance(value, dict):
        return "scalar struct", [pack("<i", len(value)), *_variables(value)]
    if isinstance(value, Cell):
        elements = [part for each in value.values for part in _variable("<cell-element>", each)]
        return "cell", [_shape(1, len(value.values)), *elements]
    if isinstance(value, str | os.PathLike):
        text = os.fspath(value).encode(errors="surrogateescape")
        return "sq_string", [_shape(int(bool(text)), len(text)), text]
    try:
        array = np.zeros((0, 0)) if value is None else np.atleast_2d(np.asarray(value))
    except ValueError:  # rows of different lengths
        return _contents(Cell(list(value)))
    if array.dtype.kind in "biufc":
        scalar, matrix, dtype = _NUMBERS.get(array.dtype.kind, _NUMBERS["f"])
        # 7 stands for doubles.
        entries = [b"\x07" * (array.dtype.kind != "b"), array.astype(dtype, copy=False).tobytes("F")]
        return (scalar, entries) if array.size == 1 else (matrix, [_shape(*array.shape), *entries])
    if isinstance(value, list | tuple | np.ndarray):
        return _contents(Cell(list(value)))
    raise InputError(f"a {type(value).__name__} cannot be given to a MATLAB function")


def _text(text: str) -> bytes:
    return pack("<i", len(encoded := text.encode())) + encoded


def _shape(*sizes: int) -> bytes:
    return pack(f"<{1 + len(sizes)}i", -len(sizes), *sizes)
