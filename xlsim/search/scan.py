"""A codebook seen through one trial's pilots."""

from functools import reduce

import numpy as np
from scipy.linalg.blas import cherk

from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.search.codebook import Codebook
from xlsim.search.precision import reciprocal, squared_magnitude, to_single

# Correlations are taken for this many (vector, atom) pairs at a time, which then stay in the processor's cache.
BATCH = 2**16


class Scan:
    """The columns P·a of a codebook's atoms, never all formed. It works in single precision, with P at unit norm.

    Attributes:
        weights: 1/‖P·a‖² along each candidate's track, shape (ratios, candidates).
    """

    def __init__(self, codebook: Codebook, beamformer: Beamformer) -> None:
        self.codebook, self.exact = codebook, beamformer
        self._blocks = blocks = np.ascontiguousarray(to_single(beamformer.blocks))
        # For one dense block, BLAS spares the half of PᴴP that is not read.
        gram = cherk(1, blocks[0].T).T if len(blocks) == 1 else hermitian(blocks) @ blocks
        self.weights = reciprocal(codebook.norms(gram)).take(codebook.tracks)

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
        correlations *= np.sqrt(self.weights[0])
        return np.asarray(correlations)

    def energies(self, vectors: Complexes) -> Reals:
        """Σ_m |(P·a)ᴴx_m|²/‖P·a‖² along each track; from shape (subcarriers, n, beams) to (n, candidates)."""
        subcarriers, count, beams = vectors.shape
        codebook, slots = self.codebook, self.codebook.slots
        spread = self.to_antennas(vectors.reshape(-1, beams))
        batch = max(1, BATCH // (count * codebook.width))
        starts = range(0, subcarriers, batch)
        batches = (
            codebook.correlate(spread[start * count : (start + batch) * count]).reshape(-1, count, codebook.width)
            for start in starts
        )
        if len(slots) == 1:
            total = reduce(np.add, (squared_magnitude(each).sum(axis=0) for each in batches))
            return np.asarray(total.take(slots[0], axis=1) * self.weights)
        magnitudes = np.empty((count, subcarriers, codebook.width), np.float32)
        for start, each in zip(starts, batches, strict=True):
            np.abs(each.swapaxes(0, 1), out=magnitudes[:, start : start + batch])
        followed = magnitudes.reshape(count, -1).take(slots, axis=1, mode="wrap")
        return np.asarray(np.einsum("nmc,mc->nc", np.square(followed, out=followed), self.weights))

    def products(self, first: Complexes, second: Complexes) -> Reals:
        """Re(firstᴴ·υ·υᴴ·second) for each candidate's unit-norm column υ at the carrier, from two shapes (beams,)."""
        both = self.codebook.correlate(self.to_antennas(np.array([first, second])))
        return np.asarray((both[0].conj() * both[1]).real.take(self.codebook.slots[0]) * self.weights[0])


def _rows_times(rows: Complexes, blocks: Complexes) -> Complexes:
    if len(blocks) == 1:
        return np.asarray(rows @ blocks[0])
    product = rows.reshape(len(rows), *blocks.shape[:2]).swapaxes(0, 1) @ blocks
    return product.swapaxes(0, 1).reshape(len(rows), len(blocks) * blocks.shape[2])
