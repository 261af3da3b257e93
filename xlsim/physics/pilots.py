"""Block-diagonal, constant-modulus training beams."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.blocks import block_diagonal
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.paths import phasors
from xlsim.physics.polarisation import halved
from xlsim.physics.streams import Purpose, stream

Modulus = Literal["unit-norm", "printed"]
Design = Literal["random", "orthogonal"]
# With this many random bits to spare, a matrix lacks full rank less than once in 10¹⁸ draws, and goes unchecked.
SPARE_BITS = 60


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


@dataclass(frozen=True, eq=False)
class FixedBeams:
    """W and F, each of shape (antennas, beams); None for one that every trial draws anew."""

    W: Complexes | None = None
    F: Complexes | None = None

    @cached_property
    def digest(self) -> str:
        parts = (b"" if each is None else repr(each.shape).encode() + each.tobytes() for each in (self.W, self.F))
        return hashlib.sha256(b"/".join(parts)).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FixedBeams) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)


def draw_beams(
    system: System, law: PilotLaw, given: FixedBeams, seed: int, trial: int, training: bool = False
) -> tuple[Complexes, Complexes]:
    """W and F, each drawn unless it is `given`."""
    W, F = (
        draw_pilots(array, law, stream(seed, trial, purpose, training)) if beams is None else beams
        for array, beams, purpose in ((system.rx, given.W, Purpose.RX_PILOTS), (system.tx, given.F, Purpose.TX_PILOTS))
    )
    return W, F


def draw_pilots(array: AntennaArray, law: PilotLaw, rng: np.random.Generator) -> Complexes:
    """W or F, shape (antennas, beams). No beam mixes two polarisations."""
    if array.layout.is_dual_polarised and array.connection == "full":
        weights = np.zeros((array.antennas, array.beams), complex)
        # In every time slot, each polarisation has half of the RF chains.
        beams = np.arange(array.beams).reshape(-1, 2, array.rf_chains // 2)
        for number, ports in enumerate(array.layout.ports):
            weights[np.ix_(ports, beams[:, number].ravel())] = draw_pilots(halved(array), law, rng)
        return weights
    shape, slot = (array.subarray_antennas, array.subarray_beams), array.rf_chains // array.subarrays
    if law.design == "orthogonal":
        blocks = np.stack([_orthogonal_block(shape, slot, law.phase_bits, rng) for _ in range(array.subarrays)])
    elif law.phase_bits is None:
        blocks = phasors(2 * np.pi * rng.random((array.subarrays, *shape)))
    else:
        blocks = np.stack([_quantised_block(shape, slot, law.phase_bits, rng) for _ in range(array.subarrays)])
    return block_diagonal(blocks / shape[0] ** (0.5 if law.modulus == "unit-norm" else 1))


def _quantised_block(shape: tuple[int, int], slot: int, phase_bits: int, rng: np.random.Generator) -> Complexes:
    """Few phase levels on a small subarray can repeat a beam, and dependent beams cannot be whitened.

    So the block has full rank, and so has each time slot of `slot` consecutive beams.
    """
    (antennas, beams), levels = shape, 2**phase_bits

    def draw(count: int) -> Complexes:
        return phasors(2 * np.pi / levels * np.floor(levels * rng.random((antennas, count))))

    def has_full_rank(matrix: Complexes) -> bool:
        is_safe = (max(matrix.shape) - min(matrix.shape)) * phase_bits >= SPARE_BITS
        return bool(is_safe or np.linalg.matrix_rank(matrix, tol=1e-6) == min(matrix.shape))

    while True:
        block = draw(beams)
        for start in range(0, beams, slot) if beams > antennas and slot > 1 else ():
            while not has_full_rank(block[:, start : start + slot]):
                block[:, start : start + slot] = draw(slot)
        if has_full_rank(block):
            return block


def keeps_polarisations_apart(array: AntennaArray) -> bool:
    """Whether each RF chain can serve one polarisation."""
    if not array.layout.is_dual_polarised:
        return True
    first, second = array.layout.ports // array.subarray_antennas
    return array.rf_chains % 2 == 0 and (array.connection == "full" or not np.intersect1d(first, second).size)


def can_be_orthogonal(array: AntennaArray, phase_bits: int | None) -> bool:
    """Quantised phases take their beams from a Hadamard matrix, whose size here is a power of two."""
    return phase_bits is None or max(array.subarray_antennas, array.subarray_beams).bit_count() == 1


def _orthogonal_block(shape: tuple[int, int], slot: int, phase_bits: int | None, rng: np.random.Generator) -> Complexes:
    """Random columns of a Fourier or Hadamard matrix. With more beams than antennas, its rows are orthogonal instead.

    A random phase at each antenna spreads every beam over all directions, so that no path falls between the beams.
    """
    size = max(shape)
    rows, columns, turns = np.arange(shape[0])[:, None], rng.permutation(size)[: shape[1]], rng.random((shape[0], 1))
    if shape[1] > shape[0]:
        # Each time slot gets columns whose first rows are a whole Fourier or Hadamard matrix, so they are independent.
        slots, chains = columns[columns < size // slot, None], np.arange(slot)
        columns = (slots + size // slot * chains if phase_bits is None else slot * slots + chains).ravel()
    if phase_bits is None:
        return phasors(2 * np.pi * (rows * columns % size / size + turns))
    return phasors(
        np.pi * (np.bitwise_count(rows & columns) % 2 + np.floor(2**phase_bits * turns) * 2.0 ** (1 - phase_bits))
    )
