"""Block-diagonal, constant-modulus training beams."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from xlsim.physics.arrays import AntennaArray
from xlsim.physics.blocks import block_diagonal
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.paths import phasors

Modulus = Literal["unit-norm", "printed"]
Design = Literal["random", "orthogonal"]


@dataclass(frozen=True)
class PilotLaw:
    """How beams are drawn.

    Attributes:
        phase_bits: Resolution of the phase shifters; None for continuous phases.
        modulus: 1/√N_s ("unit-norm"), or 1/N_s as "printed" in the paper.
        design: Independent "random" phases, or beams that are "orthogonal" within each subarray.
    """

    phase_bits: int | None = None
    modulus: Modulus = "unit-norm"
    design: Design = "random"


def draw_pilots(array: AntennaArray, law: PilotLaw, rng: np.random.Generator) -> Complexes:
    """W or F, shape (antennas, beams)."""
    shape = (array.subarray_antennas, array.subarray_beams)
    if law.design == "orthogonal":
        blocks = np.stack([_orthogonal_block(shape, law.phase_bits, rng) for _ in range(array.subarrays)])
    elif law.phase_bits is None:
        blocks = phasors(2 * np.pi * rng.random((array.subarrays, *shape)))
    else:
        blocks = np.stack([_quantised_block(shape, 2**law.phase_bits, rng) for _ in range(array.subarrays)])
    return block_diagonal(blocks / shape[0] ** (0.5 if law.modulus == "unit-norm" else 1))


def _quantised_block(shape: tuple[int, int], levels: int, rng: np.random.Generator) -> Complexes:
    # Few phase levels on a small subarray can repeat a beam, and dependent beams cannot be whitened.
    while True:
        block = phasors(2 * np.pi / levels * np.floor(levels * rng.random(shape)))
        if np.linalg.matrix_rank(block, tol=1e-6) == min(shape):
            return block


def can_be_orthogonal(array: AntennaArray, phase_bits: int | None) -> bool:
    """Quantised phases take their beams from a Hadamard matrix, whose size here is a power of two."""
    return phase_bits is None or max(array.subarray_antennas, array.subarray_beams).bit_count() == 1


def _orthogonal_block(shape: tuple[int, int], phase_bits: int | None, rng: np.random.Generator) -> Complexes:
    """Random columns of a Fourier or Hadamard matrix. With more beams than antennas, its rows are orthogonal instead.

    A random phase at each antenna spreads every beam over all directions, so that no path falls between the beams.
    """
    size = max(shape)
    rows, columns, turns = np.arange(shape[0])[:, None], rng.permutation(size)[: shape[1]], rng.random((shape[0], 1))
    if phase_bits is None:
        return phasors(2 * np.pi * (rows * columns % size / size + turns))
    return phasors(
        np.pi * (np.bitwise_count(rows & columns) % 2 + np.floor(2**phase_bits * turns) * 2.0 ** (1 - phase_bits))
    )
