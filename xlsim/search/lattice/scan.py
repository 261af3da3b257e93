"""A codebook seen through one trial's pilots."""

import math

import numpy as np
from scipy.linalg.blas import cherk

from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.search.lattice.codebook import Codebook
from xlsim.search.precision import reciprocal


class Scan:
    """The columns P·a of a codebook's atoms, never all formed. It works in single precision, with P at unit norm.

    Attributes:
        scales: 1/‖P·a‖ for each candidate, on a grid that does not follow squint.
    """

    def __init__(self, codebook: Codebook, beamformer: Beamformer) -> None:
        self.codebook, self.exact = codebook, beamformer
        # Rows are contiguous whatever the order in which whitening left them.
        self._blocks = blocks = np.empty(beamformer.blocks.shape, np.complex64)
        np.multiply(beamformer.blocks, 1 / (math.sqrt(energy(beamformer.blocks.ravel("K"))) or 1), out=blocks)
        # For one dense block, BLAS spares the half of PᴴP that is not read.
        gram = cherk(1, blocks[0].T).T if len(blocks) == 1 else hermitian(blocks) @ blocks
        self._scales = np.sqrt(reciprocal(codebook.norms(gram))).take(codebook.atom_at)
        self.scales = self._scales.take(codebook.slots[0])
        self.follows_squint = len(codebook.tracks) > 1

    def to_beams(self, rows: Complexes) -> Complexes:
        """P·x for every row x, from shape (n, antennas) to (n, beams)."""
        return _rows_times(rows, self._blocks.swapaxes(1, 2))

    def to_antennas(self, rows: Complexes) -> Complexes:
        """Pᴴ·x for every row x, from shape (n, beams) to (n, antennas)."""
        return _rows_times(rows.conj(), self._blocks).conj()

    def columns(self, candidates: Indices) -> Complexes:
        """P·a along the candidates' tracks, shape (ratios, len(candidates), beams)."""
        atoms = self.codebook.tracks[:, candidates]
        if len(atoms) == 1:
            return self.to_beams(self.codebook.atoms(atoms[0]))[None]
        different, which = np.unique(atoms, return_inverse=True)
        return self.to_beams(self.codebook.atoms(different))[which.reshape(atoms.shape)]

    def correlations(self, vectors: Complexes) -> Complexes:
        """υᴴx, up to a fixed phase per unit-norm column υ at the carrier; from shape (n, beams) to (n, candidates)."""
        correlations = self.codebook.correlate(self.to_antennas(vectors)).take(self.codebook.slots[0], axis=1)
        correlations *= self.scales
        return np.asarray(correlations)

    def energies(self, vectors: Complexes) -> Reals:
        """Σ_m |(P·a)ᴴx_m|²/‖P·a‖² along each track; from shape (subcarriers, n, beams) to (n, candidates)."""
        subcarriers, count, beams = vectors.shape
        codebook, slots = self.codebook, self.codebook.slots
        spread = self.to_antennas(vectors.reshape(-1, beams))
        total = np.zeros((count, slots.shape[1] if self.follows_squint else codebook.width), np.float32)
        for start in range(0, subcarriers, codebook.batch):
            part = slice(start, start + codebook.batch)
            magnitudes = np.abs(codebook.correlate(spread[part.start * count : part.stop * count]))
            magnitudes *= self._scales
            magnitudes = magnitudes.reshape(-1, count, codebook.width).swapaxes(0, 1)
            if self.follows_squint:
                magnitudes = magnitudes.reshape(count, -1).take(slots[part], axis=1, mode="clip")
            total += np.einsum("nmc,nmc->nc", magnitudes, magnitudes)
        return total if self.follows_squint else total.take(slots[0], axis=1)

    def products(self, first: Complexes, second: Complexes) -> Reals:
        """Re(firstᴴ·υ·υᴴ·second) for each candidate's unit-norm column υ at the carrier, from two shapes (beams,)."""
        both = self.codebook.correlate(self.to_antennas(np.array([first, second])))
        return np.asarray((both[0].conj() * both[1]).real.take(self.codebook.slots[0]) * self.scales**2)


def _rows_times(rows: Complexes, blocks: Complexes) -> Complexes:
    if len(blocks) == 1:
        return np.asarray(rows @ blocks[0])
    product = rows.reshape(len(rows), *blocks.shape[:2]).swapaxes(0, 1) @ blocks
    return product.swapaxes(0, 1).reshape(len(rows), len(blocks) * blocks.shape[2])
