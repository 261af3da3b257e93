"""Text for .mat files, written so that MATLAB, Octave and SciPy all read it whole.

SciPy writes UTF-8 and gives its length in characters. Octave takes that for bytes, and cuts the text short.
"""

import struct
from collections.abc import Sequence

_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 9, 14, 17, 18
_CELL_CLASS, _CHAR_CLASS, _DOUBLE_CLASS = 1, 4, 6


def text_variable(name: str, value: str | float | Sequence[str | float]) -> bytes:
    """A MAT v5 variable in this machine's byte order: text, a number, or a column of cells that hold those."""
    if isinstance(value, str):
        # Readers disagree on the length of a character that takes two UTF-16 units.
        kind, encoding = (_UTF16, "utf-16") if max(value, default="") <= "\uffff" else (_UTF32, "utf-32")
        data = value.encode(encoding, "replace").removeprefix("".encode(encoding))  # less the byte-order mark
        return _array(name, _CHAR_CLASS, (int(bool(value)), len(value)), _element(kind, data))
    if isinstance(value, Sequence):
        return _array(name, _CELL_CLASS, (len(value), 1), b"".join(text_variable("", cell) for cell in value))
    return _array(name, _DOUBLE_CLASS, (1, 1), _element(_DOUBLE, struct.pack("=d", value)))


def _array(name: str, array_class: int, shape: tuple[int, int], body: bytes) -> bytes:
    flags, sizes = struct.pack("=2I", array_class, 0), struct.pack("=2i", *shape)
    return _element(_MATRIX, _element(_UINT32, flags) + _element(_INT32, sizes) + _element(_INT8, name.encode()) + body)


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=2I", kind, len(data)) + data + bytes(-len(data) % 8)
