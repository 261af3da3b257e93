"""An observation from a user's own Y, W and F."""

import math

import numpy as np
from numpy.typing import ArrayLike

from xlsim import limits
from xlsim.errors import InputError
from xlsim.physics.arrays import make_system
from xlsim.physics.blocks import diagonal_blocks
from xlsim.physics.ndarrays import Complexes, Indices
from xlsim.physics.observation import Observation

# Whitening squares a combiner's condition number, so beams closer to dependence than this cannot be told apart.
INDEPENDENCE = 1e-6


def make_observation(
    Y: ArrayLike, W: ArrayLike, F: ArrayLike, noise_var: float | None = None, *, carrier_hz: float = 60e9
) -> Observation:
    """Check measurements Y = WᴴHF + WᴴN, and infer the arrays and their subarrays from W and F.

    Beams that are listed slot by slot are regrouped subarray by subarray, in Y too. Dense W or F is one subarray.

    Args:
        Y: Shape (rx beams, tx beams).
        W: Shape (rx antennas, rx beams).
        F: Shape (tx antennas, tx beams).
        noise_var: The noise variance at each antenna, before the combiner; None if unknown.
        carrier_hz: Sets the units of curvatures and ranges. The arrays are half-wavelength ULAs.
    """
    received, combiner, precoder = _matrix("Y", Y), _matrix("W", W), _matrix("F", F)
    expected = combiner.shape[1], precoder.shape[1]
    if 1 in expected and received.shape == expected[::-1]:
        received = received.T
    if received.shape != expected:
        raise InputError(
            f"Y is {_size(received)}, but W ({_size(combiner)}) and F ({_size(precoder)}) make it "
            f"{expected[0]} × {expected[1]}; W and F must be antennas × beams, with Y = Wᴴ·H·F"
        )
    if noise_var is not None and not 0 <= noise_var < math.inf:
        raise InputError(f"noise_var is {noise_var:g}; it must be a finite variance, not negative and not in dB")
    if not 0 < carrier_hz < math.inf:
        raise InputError(f"carrier_hz is {carrier_hz:g}; it must be positive")
    (rx_chains, rx_order), (tx_chains, tx_order) = _subarrays("W", combiner), _subarrays("F", precoder)
    system = make_system(carrier_hz, (len(combiner), rx_chains, expected[0]), (len(precoder), tx_chains, expected[1]))
    return Observation(
        received[np.ix_(rx_order, tx_order)], combiner[:, rx_order], precoder[:, tx_order], noise_var, system
    )


def _size(matrix: Complexes) -> str:
    return " × ".join(map(str, matrix.shape))


def _matrix(name: str, values: ArrayLike) -> Complexes:
    try:
        matrix = np.asarray(values, dtype=np.complex128)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers") from error
    if matrix.ndim > 2 or matrix.size == 0:
        raise InputError(f"{name} is {_size(matrix)}; it must be one matrix with at least one entry")
    if matrix.ndim < 2:
        matrix = matrix.reshape(-1, 1)
    if max(matrix.shape) > limits.ANTENNAS:
        raise InputError(f"{name} is {_size(matrix)}; the limit is {limits.ANTENNAS} a side")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0] + 1
        raise InputError(f"{name} holds NaN or infinity, first at row {row}, column {column} (counting from 1)")
    return matrix


def _subarrays(name: str, beams: Complexes) -> tuple[int, Indices]:
    """The most equal blocks that the beams form, and the order of the beams that shows them."""
    antennas, count = beams.shape
    if count > antennas:
        raise InputError(
            f"{name} is {_size(beams)}: {count} beams on {antennas} antennas are linearly dependent; "
            f"if {name} is stored as beams × antennas, transpose it"
        )
    peaks = np.abs(beams).max(axis=0)
    if not peaks.all():
        raise InputError(
            f"{name}: beam {int(peaks.argmin()) + 1} (counting from 1) is all zeros; remove it, from Y too"
        )
    used = np.abs(beams) > 1e-12 * peaks
    first, last = used.argmax(axis=0), antennas - 1 - used[::-1].argmax(axis=0)
    for chains in range(math.gcd(antennas, count), 0, -1):
        if antennas % chains == 0 and count % chains == 0:
            owner = first // (antennas // chains)
            if np.array_equal(owner, last // (antennas // chains)) and np.all(np.bincount(owner) == count // chains):
                break
    order = np.argsort(owner, kind="stable")
    strengths = np.linalg.svd(diagonal_blocks((beams / peaks)[:, order], chains), compute_uv=False)
    rank = int(np.sum(strengths > INDEPENDENCE * strengths[:, :1]))
    if rank < count:
        raise InputError(
            f"{name} has linearly dependent beams: its {count} columns have rank {rank}; "
            "remove or average the repeated beams, in Y too"
        )
    return chains, order
