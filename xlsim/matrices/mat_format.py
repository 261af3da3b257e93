"""The contents of MATLAB files before v7.3. SciPy reads them, one whole variable at a time."""

import io
import os
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from xlsim.errors import InputError
from xlsim.matrices.stored import Content, Other, Struct, array_content

HEADER_BYTES = 128
_COMPRESSED, _OBJECT_CLASS = 15, 17
# A variable's flags, sizes and name lie well within this many of its first bytes, packed or not.
_VARIABLE_HEAD_BYTES = 4096


def is_v5(head: bytes) -> bool:
    """Whether a file's first bytes are those of MAT v5, which -v6 and -v7 write too."""
    return head[126:128] in (b"IM", b"MI") and 0 not in head[:4]


def is_v4(head: bytes) -> bool:
    """MAT v4 has no signature, so its first variable's header must be plausible."""
    for order in "<>" if len(head) > 20 else "":
        kind, rows, columns, is_complex, name_length = struct.unpack(f"{order}5i", head[:20])
        if 0 <= kind < 1053 and min(rows, columns) >= 0 and is_complex in (0, 1) and 1 < name_length < 100:
            return head[20:21].isalpha() and head[19 + name_length : 20 + name_length] == b"\0"
    return False


def v4_variables(path: Path) -> Struct:
    from scipy.io import whosmat

    return {name: cache(partial(_variable, path, name)) for name, _, _ in whosmat(path, appendmat=False)}


def v5_variables(path: Path) -> Struct:
    """SciPy's own listing fails on a file with any string, datetime or table in it."""
    load = partial(_variable, path, uint16_codec="latin1")  # text is never used, and Latin-1 decodes any
    return {
        name: partial(Other, f"a MATLAB {kind}") if kind else cache(partial(load, name))
        for name, kind in _names_and_object_classes(path)
        if name
    }


def _names_and_object_classes(path: Path) -> Iterator[tuple[str, str | None]]:
    with path.open("rb") as stream:
        order = "<" if stream.read(HEADER_BYTES).endswith(b"IM") else ">"
        while len(tag := stream.read(8)) == 8:
            kind, length = struct.unpack(f"{order}2I", tag)
            if not length:
                return
            head = stream.read(min(length, _VARIABLE_HEAD_BYTES))
            stream.seek(length - len(head), os.SEEK_CUR)
            if kind == _COMPRESSED:
                head = zlib.decompressobj().decompress(head, _VARIABLE_HEAD_BYTES)[8:]
            take = partial(_next_element, io.BytesIO(head), order)
            is_object = struct.unpack(f"{order}2I", take())[0] & 0xFF == _OBJECT_CLASS
            # An object goes on with its name, its type system and its class; an array with its sizes and its name.
            first, second = take().decode("latin1"), take().decode("latin1")
            yield (first, take().decode("latin1")) if is_object else (second, None)


def _next_element(stream: io.BytesIO, order: str) -> bytes:
    (word,) = struct.unpack(f"{order}I", stream.read(4))
    if short_length := word >> 16:
        return stream.read(4)[:short_length]
    (length,) = struct.unpack(f"{order}I", stream.read(4))
    return stream.read(length + -length % 8)[:length]


def _variable(path: Path, name: str, **options: Any) -> Content:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):  # about the file's other variables
            loaded = loadmat(path, appendmat=False, variable_names=[name], **options)
    except TypeError as error:
        if "buffer is too small" not in str(error):
            raise
        raise InputError(
            f"{path}: {name} cannot be read, as happens when its text has emoji or other rare characters; "
            "save the matrices as a variable of their own"
        ) from error
    return _content(path, loaded[name])


def _content(path: Path, value: Any) -> Content:
    if hasattr(value, "toarray"):
        return array_content([path], value)
    if type(value) is not np.ndarray:
        return Other("a MATLAB object, such as a string or a table")
    items = value.ravel(order="F")
    if value.dtype.names and value.size == 1:
        return {name: partial(_content, path, items[name][0]) for name in value.dtype.names}
    if value.dtype.names:
        return {name: partial(_content, path, items[name]) for name in value.dtype.names}
    if value.dtype.hasobject:
        return [partial(_content, path, item) for item in items]
    return array_content([path], value)
