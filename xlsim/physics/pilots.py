"""Block-diagonal, constant-modulus training beams."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from xlsim.physics.arrays import Complexes, Ula
from xlsim.physics.blocks import block_diagonal
from xlsim.physics.paths import phasors

Modulus = Literal["unit-norm", "printed"]


@dataclass(frozen=True)
class PilotLaw:
    """How beams are drawn.

    Attributes:
        phase_bits: Resolution of the phase shifters; None for continuous phases.
        modulus: 1/√N_s ("unit-norm"), or 1/N_s as "printed" in the paper.
    """

    phase_bits: int | None = None
    modulus: Modulus = "unit-norm"


def draw_pilots(array: Ula, law: PilotLaw, rng: np.random.Generator) -> Complexes:
    """W or F with independent uniform phases, shape (antennas, beams)."""
    shape = (array.subarray_antennas, array.subarray_beams)
    if law.phase_bits is None:
        blocks = phasors(2 * np.pi * rng.random((array.rf_chains, *shape)))
    else:
        blocks = np.stack([_quantised_block(shape, 2**law.phase_bits, rng) for _ in range(array.rf_chains)])
    return block_diagonal(blocks / shape[0] ** (0.5 if law.modulus == "unit-norm" else 1))


def _quantised_block(shape: tuple[int, int], levels: int, rng: np.random.Generator) -> Complexes:
    # Few phase levels on a small subarray can repeat a beam, and dependent beams cannot be whitened.
    while True:
        block = phasors(2 * np.pi / levels * np.floor(levels * rng.random(shape)))
        if np.linalg.matrix_rank(block, tol=1e-6) == shape[1]:
            return block
