"""One measurement as its owner has it, from a file or from Python."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlsim.errors import InputError
from xlsim.physics.ndarrays import Complexes


class Measurement(NamedTuple):
    """Values are not yet checked, and NaN marks what is missing.

    Attributes:
        Y: Shape (subcarriers, rx beams, tx beams).
        W, F: Shape (antennas, beams); None for a fully digital end.
    """

    Y: Complexes
    W: Complexes | None
    F: Complexes | None
    noise_var: float | None


def from_arrays(
    Y: ArrayLike,
    W: ArrayLike | None,
    F: ArrayLike | None,
    noise_var: float | None,
    subcarriers: tuple[int, ...],
    grids: dict[str, tuple[int, int]],
) -> Measurement:
    """Y's axes are in their usual order, but those of length 1 may be added or left out.

    Args:
        subcarriers: The lengths that Y's subcarrier axis may have, the likeliest first.
        grids: The rows and columns of each end that has them, which Y may have as two axes.
    """
    received = numbers("Y", Y)
    combiner, precoder = (None if beams is None else _matrix(name, beams) for name, beams in (("W", W), ("F", F)))
    lengths = received.squeeze().shape

    def axes(end: str, beams: Complexes | None) -> list[tuple[int, ...]]:
        if beams is not None:
            return [(beams.shape[1],)]
        return [grids.get(end, (1,)), (1,), *((length,) for length in lengths)]

    for count in subcarriers:
        # A lone axis is the receiver's before it is the transmitter's.
        for tx in axes("tx", precoder):
            for rx in axes("rx", combiner):
                if lengths == tuple(size for size in (count, *rx, *tx) if size > 1):
                    return Measurement(received.reshape(count, math.prod(rx), -1), combiner, precoder, noise_var)
    raise InputError(_misfit(received, combiner, precoder, subcarriers[0]))


def numbers(name: str, values: ArrayLike) -> Complexes:
    try:
        array = np.asarray(values, dtype=np.complex128)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers") from error
    if array.size == 0:
        raise InputError(f"{name} is {size_text(array)}; it must have at least one entry")
    return array


def size_text(array: Complexes) -> str:
    return " × ".join(map(str, array.shape or (1,)))


def _matrix(name: str, values: ArrayLike) -> Complexes:
    given = numbers(name, values)
    matrix = given if given.ndim == 2 else given.squeeze()
    if matrix.ndim > 2:
        raise InputError(f"{name} is {size_text(given)}; it must be one matrix, the same on every subcarrier")
    return matrix if matrix.ndim == 2 else matrix.reshape(-1, 1)


def _misfit(Y: Complexes, W: Complexes | None, F: Complexes | None, subcarriers: int) -> str:
    expected = [str(subcarriers)] * (subcarriers > 1)
    expected += [f"{end} antennas" if beams is None else str(beams.shape[1]) for end, beams in (("rx", W), ("tx", F))]
    given = [f"{name} ({size_text(beams)})" for name, beams in (("W", W), ("F", F)) if beams is not None]
    given += ["the subcarriers"] * (subcarriers > 1)
    advice = "W and F must be antennas × beams, with Y = Wᴴ·H·F"
    if Y.squeeze().ndim > len(expected):
        advice = "give one measurement at a time, and for subcarriers their frequencies_hz or a scenario with the band"
    demand = f"{' and '.join(given)} make it" if given else "it must be"
    return f"Y is {size_text(Y)}, but {demand} {' × '.join(expected)}; {advice}"
