"""Block-diagonal matrices, kept as their blocks."""

from dataclasses import dataclass

import numpy as np

from xlsim.physics.ndarrays import Complexes


def hermitian(matrices: Complexes) -> Complexes:
    """The conjugate transpose of a matrix, or of each in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def diagonal_blocks(matrix: Complexes, count: int) -> Complexes:
    """The diagonal blocks of a (count·rows, count·columns) matrix, shape (count, rows, columns)."""
    if count == 1:
        return matrix[None]
    index = np.arange(count)
    return matrix.reshape(count, matrix.shape[0] // count, count, -1)[index, :, index]


def block_diagonal(blocks: Complexes) -> Complexes:
    """The inverse of `diagonal_blocks`."""
    count, rows, columns = blocks.shape
    matrix = np.zeros((count, rows, count, columns), blocks.dtype)
    index = np.arange(count)
    matrix[index, :, index] = blocks
    return matrix.reshape(count * rows, count * columns)


@dataclass(frozen=True)
class Beamformer:
    """A block-diagonal map P from one end's antennas to its beams.

    Attributes:
        blocks: Shape (subarrays, beams per subarray, antennas per subarray). A dense map is one block.
    """

    blocks: Complexes

    def to_beams(self, columns: Complexes) -> Complexes:
        """P·columns, from shape (..., antennas, n) to (..., beams, n)."""
        return _blocks_times(self.blocks, columns)

    def to_antennas(self, columns: Complexes) -> Complexes:
        """Pᴴ·columns, from shape (..., beams, n) to (..., antennas, n)."""
        return _blocks_times(hermitian(self.blocks), columns)


def project(rx: Beamformer, matrix: Complexes, tx: Beamformer) -> Complexes:
    """P_r·matrix·P_tᴴ, from shape (..., rx antennas, tx antennas) to (..., rx beams, tx beams)."""
    return _times_blocks(rx.to_beams(matrix), hermitian(tx.blocks))


def back_project(rx: Beamformer, matrix: Complexes, tx: Beamformer) -> Complexes:
    """P_rᴴ·matrix·P_t, the adjoint of `project`."""
    return rx.to_antennas(_times_blocks(matrix, tx.blocks))


def _blocks_times(blocks: Complexes, columns: Complexes) -> Complexes:
    count, outputs, inputs = blocks.shape
    if columns.ndim == 2:
        width = columns.shape[1]
        return (blocks @ columns.reshape(count, inputs, width)).reshape(count * outputs, width)
    # One wide product is far faster than a stack of narrow ones.
    moved = np.moveaxis(columns, -2, 0)
    wide = _blocks_times(blocks, moved.reshape(len(moved), -1))
    return np.moveaxis(wide.reshape(count * outputs, *moved.shape[1:]), 0, -2)


def _times_blocks(matrix: Complexes, blocks: Complexes) -> Complexes:
    product = matrix.reshape(-1, *blocks.shape[:2]).swapaxes(0, 1) @ blocks
    return product.swapaxes(0, 1).reshape(*matrix.shape[:-1], -1)
