"""Named numeric arrays in .npy, .npz, .mat (v4 to v7.3) and HDF5 files, read as needed and never unpickled."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Self

import h5py

from xlsim.errors import InputError
from xlsim.files import reason
from xlsim.matrices import mat_format
from xlsim.matrices.hdf5_format import Hdf5Contents
from xlsim.matrices.numpy_format import npy_content, npz_members
from xlsim.matrices.stored import Cells, CellStack, Content, Other, SplitArray, StoredArray, Struct, readable

__all__ = ["ArrayFile", "StoredArray"]

# What people call the two halves of a complex variable {}.
_PART_NAMES = [
    (pattern.format("{}", real), pattern.format("{}", imaginary))
    for pattern in ("{}_{}", "{}.{}", "{}{}", "{1}_{0}")
    for real, imaginary in (("real", "imag"), ("re", "im"), ("r", "i"))
]
_NAMES_SHOWN = 12
_DEPTH_SHOWN = 3
# Links that lead back to their own group multiply the names.
_MOST_NAMES = 10_000
# Only cells that contain themselves nest deeper.
_CELL_DEPTH = 8

Loader = Callable[[], Content]


class ArrayFile:
    """An open file of arrays. Its kind is told by its contents, not its name.

    A name may lead into structs and groups, as `data.H` or `data/H`. Cells of arrays, and a field of a struct array,
    are read as a stack along a last axis.

    Attributes:
        is_single: Whether it is an .npy file, whose one array has no name.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._resources = ExitStack()
        try:
            with path.open("rb") as stream:
                head = stream.read(mat_format.HEADER_BYTES)
        except OSError as error:
            raise InputError(f"{path}: {reason(error)}") from error
        self.is_single = head.startswith(b"\x93NUMPY")
        # An archive has no structs to show, and looking would unpack every member.
        self._depth_shown = 0 if head.startswith(b"PK") else _DEPTH_SHOWN
        try:
            with readable(path):
                self._variables = {} if self.is_single else self._index(head)
        except InputError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._resources.close()

    def names(self) -> list[str]:
        """Every variable, with the members of structs and groups as data.H."""
        return list(islice(_names(self._variables, "", self._depth_shown), _MOST_NAMES))

    def find(self, name: str) -> str | None:
        """`name`, if the file has that variable in any letter case, or has its real and imaginary parts."""
        return name if self._loader(name) or self._part_names(name) else None

    def array(self, name: str, imaginary: str | None = None) -> StoredArray:
        """The variable `name`; the only array of an .npy file, whatever the name.

        Args:
            imaginary: The variable with its imaginary parts. Pairs such as H_re and H_im are found without it.
        """
        if self.is_single and imaginary:
            raise InputError(f"{self.path}: an .npy file holds one array, so it has no variable {imaginary}")
        if not imaginary and (parts := self._part_names(name)):
            name, imaginary = parts
        first = self._array(name)
        if not imaginary:
            return first
        second = self._array(imaginary)
        if first.is_complex or second.is_complex or first.shape != second.shape or name.lower() == imaginary.lower():
            raise InputError(
                f"{self.path}: {name} {first.shape} and {imaginary} {second.shape} are not two real arrays of one "
                "shape, so they cannot be real and imaginary parts"
            )
        return SplitArray(first, second)

    def _index(self, head: bytes) -> Struct:
        if head.startswith(b"PK"):
            return npz_members(self.path, self._resources)
        if h5py.is_hdf5(self.path):
            return Hdf5Contents(self.path, self._resources, head.startswith(b"MATLAB")).variables()
        if head.startswith(b"MATLAB 7.3"):
            raise EOFError("the file ends after its header")
        if mat_format.is_v5(head):
            return mat_format.v5_variables(self.path)
        if mat_format.is_v4(head):
            return mat_format.v4_variables(self.path)
        is_octaves = head.startswith((b"# Created by Octave", b"Octave-1-", b"\x1f\x8b"))
        advice = "in Octave, use save -v7" if is_octaves else "pickles and text are not read"
        raise InputError(f"{self.path}: is not an .npy, .npz, .mat (v4 to v7.3) or HDF5 file; {advice}")

    def _loader(self, name: str) -> Loader | None:
        name = name.strip("/")
        # HDF5 viewers show Octave's variable H as H/value.
        spellings = [name, re.sub(r"/value(?=/|$)", "", name)]
        if len(self._variables) == 1:  # everything may have been saved in one struct
            spellings.append(f"{next(iter(self._variables))}/{name}")
        with readable(self.path):
            return next(filter(None, (_member(self._variables, each) for each in dict.fromkeys(spellings))), None)

    def _part_names(self, name: str) -> tuple[str, str] | None:
        """The two variables that make up `name`. If there is one of that name, only its own members can."""
        pairs = [(real.format(name), imaginary.format(name)) for real, imaginary in _PART_NAMES]
        if self._loader(name):
            pairs = [pair for pair in pairs if pair[0].startswith(f"{name}.")]
        return next((pair for pair in pairs if all(map(self._loader, pair))), None)

    def _array(self, name: str) -> StoredArray:
        load = partial(npy_content, self.path) if self.is_single else self._loader(name)
        with readable(self.path):
            if load is None:
                held = _listing(self._variables, "", self._depth_shown)
                raise InputError(f"{self.path}: has no variable {name}; it holds {held}")
            return self._numbers(load(), name)

    def _numbers(self, content: Content, name: str, depth: int = 0) -> StoredArray:
        if isinstance(content, StoredArray):
            return content
        if isinstance(content, Mapping):
            what = f"a struct or group; name one of its members: {_listing(content, f'{name}.', _DEPTH_SHOWN)}"
        elif isinstance(content, Other):
            what = content.what
        elif not content or depth > _CELL_DEPTH:
            what = "nested too deeply" if content else "empty"
        else:
            cells = [self._numbers(load(), f"{name}{{{at}}}", depth + 1) for at, load in enumerate(content, 1)]
            odd = next((at for at, cell in enumerate(cells) if cell.shape != cells[0].shape), None)
            if odd is None:
                return CellStack(cells)
            raise InputError(
                f"{self.path}: the cells of {name} must have one shape, but {name}{{1}} has {cells[0].shape} and "
                f"{name}{{{odd + 1}}} has {cells[odd].shape}"
            )
        raise InputError(f"{self.path}: {name} is not a numeric array: it is {what}")


def _member(content: Content, name: str) -> Loader | None:
    """What `name` leads to. A member's own name may contain dots and slashes, so longer ones are tried first."""
    if isinstance(content, list):
        members: Cells = []
        for load in content:
            if (member := _member(load(), name)) is None:
                return None
            members.append(member)
        return (lambda: members) if members else None
    if not isinstance(content, Mapping):
        return None
    for end in [len(name), *reversed([match.start() for match in re.finditer("[./]", name)])]:
        head, rest = name[:end], name[end + 1 :]
        keys = [head] if head in content else [key for key in content if key.lower() == head.lower()]
        if len(keys) == 1 and (found := _member(content[keys[0]](), rest) if rest else content[keys[0]]):
            return found
    return None


def _listing(struct: Struct, prefix: str, depth: int) -> str:
    return ", ".join(islice(_names(struct, prefix, depth), _NAMES_SHOWN)) or "nothing"


def _names(struct: Struct, prefix: str, depth: int) -> Iterator[str]:
    for name, load in struct.items():
        content = None
        with suppress(Exception):  # what cannot be loaded is still listed
            content = load() if depth else None
        if isinstance(content, Mapping) and content:
            yield from _names(content, f"{prefix}{name}.", depth - 1)
        else:
            yield f"{prefix}{name}"
