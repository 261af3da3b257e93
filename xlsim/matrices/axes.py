"""Fitting a stored array's shape to named axes, and reading it in that light."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from xlsim.matrices.stored import CellStack, StoredArray, join_parts

TRIAL = "trial"
# The axis of 2 that holds real and imaginary parts.
COMPLEX = "complex"
_SPELLINGS = {"trials": TRIAL, "subcarriers": "subcarrier"}
_SPELLINGS |= dict.fromkeys(("pol", "polarization", "rx_polarisation", "rx_polarization"), "polarisation")
_SPELLINGS |= {"tx_polarization": "tx_polarisation"}

# A name for each axis of a stored array, in order; None for an axis of length 1 that means nothing.
Axes = tuple[str | None, ...]
# The length that each named axis must have; None, or no entry, for any length.
Sizes = Mapping[str, int | None]


def axis_names(written: str | Sequence[str], allowed: Sequence[str]) -> tuple[str, ...]:
    """The names in `trial, rx, tx`, `[trial rx tx]` or a list. Raises ValueError."""
    text = written if isinstance(written, str) else " ".join(written)
    names = tuple(_SPELLINGS.get(name, name) for name in text.lower().strip("[]() ").replace(",", " ").split())
    if unknown := [name for name in names if name not in allowed]:
        raise ValueError(
            f"{unknown[0]!r} is not an axis; choose from {', '.join(allowed)}, and leave out other axes of length 1"
        )
    if len(set(names)) < len(names) or not names:
        raise ValueError(f"must name each axis once, as in {listed(allowed[:3])}")
    return names


def listed(axes: Iterable[str | None]) -> str:
    """As `axis_names` reads them."""
    return f"[{', '.join(filter(None, axes))}]"


def fit_stated(shape: tuple[int, ...], names: Sequence[str], sizes: Sizes) -> list[Axes]:
    """The ways in which a user's axes fit. With a name for every axis, each name means the axis at its place."""
    return _fits(shape, [tuple(names)], sizes, exactly=len(names) == len(shape))


def fit_usual(stored: StoredArray, orders: Sequence[Axes], sizes: Sizes) -> list[Axes]:
    """The ways in which any of the usual `orders` fits; several if the sizes leave it open.

    An order that fits axis for axis wins over one that needs axes of length 1 added or dropped. Only when neither
    fits may a real array have its real and imaginary parts on an axis of 2. Cells are trials if they can be.
    """
    split = [(*order[:at], COMPLEX, *order[at:]) for order in orders for at in range(len(order) + 1)]
    for candidates in (orders, [] if stored.is_complex else split):
        for exactly in (True, False):
            if fitting := _fits(stored.shape, candidates, sizes, exactly):
                by_cell = [axes for axes in fitting if isinstance(stored, CellStack) and axes[-1] == TRIAL]
                return by_cell or fitting
    return []


def _fits(shape: tuple[int, ...], orders: Iterable[Axes], sizes: Sizes, exactly: bool) -> list[Axes]:
    sizes = {**sizes, COMPLEX: 2}
    distinct: dict[Axes, Axes] = {}
    for order in orders:
        for axes in [order] if exactly else _placings(shape, order):
            if len(axes) != len(shape) or 0 in shape:
                continue
            found = dict(zip(axes, shape, strict=True))
            required = {*sizes, *order} - {None} - ({COMPLEX} - {*order})
            if all(sizes.get(str(name)) in (None, found.get(name, 1)) for name in required) and all(
                name or length == 1 for name, length in zip(axes, shape, strict=True)
            ):
                meaning = tuple(name if length > 1 else None for name, length in zip(axes, shape, strict=True))
                distinct.setdefault(meaning, axes)
    return list(distinct.values())


def _placings(shape: tuple[int, ...], order: Axes) -> Iterable[Axes]:
    """Every way to give the axes longer than 1 some of the names, in their order."""
    for chosen in combinations(filter(None, order), sum(length > 1 for length in shape)):
        names = iter(chosen)
        yield tuple(next(names) if length > 1 else None for length in shape)


class NamedArray:
    """A stored array whose axes have names, read one trial at a time.

    Args:
        axes: One result of `fit_stated` or `fit_usual`.
        order: The axes that `read` returns. One that the file lacks has length 1.

    Attributes:
        count: The length of the trial axis; 1 if there is none.
        shape: Of what `read` returns.
    """

    def __init__(self, stored: StoredArray, axes: Axes, order: Sequence[str], conjugate: bool = False) -> None:
        self.stored, self.axes, self._conjugate = stored, axes, conjugate
        lengths = dict(zip(axes, stored.shape, strict=True))
        self.count = lengths.get(TRIAL, 1)
        self.shape = tuple(lengths.get(name, 1) for name in order)
        self._trial_axis = axes.index(TRIAL) if TRIAL in axes else None
        self._block_length = 1 if self._trial_axis is None else stored.block_length(self._trial_axis)
        first = [axes.index(name) for name in (TRIAL, COMPLEX, *order) if name in axes]
        self._transposition = first + [at for at in range(len(axes)) if at not in first]
        # Two blocks, because a run's sweep points may be on either side of a boundary.
        self._block = lru_cache(2)(self._read_block)

    def read(self, trial: int = 0) -> NDArray[np.complex128]:
        """A new array of `shape`. Without a trial axis, every trial gets the same values."""
        block, offset = divmod(trial if self.count > 1 else 0, self._block_length)
        parts = self._block(block)[offset]
        values = join_parts(*parts) if COMPLEX in self.axes else parts[0].copy()
        return values.conj() if self._conjugate else values

    def _read_block(self, block: int) -> NDArray[np.complex128]:
        """Shape (trials, parts, *shape)."""
        trials = slice(block * self._block_length, (block + 1) * self._block_length)
        values = self.stored.read(self._trial_axis, trials).transpose(self._transposition)
        return values.reshape(-1, 2 if COMPLEX in self.axes else 1, *self.shape)
