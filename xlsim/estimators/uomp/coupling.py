"""The third stage: the best atom (a_r·a_tᴴ) ⊙ Λ(η) over two shortlists and every η.

A score is a correlation over a norm. The Λ(η) are nearly blends of a few matrices, so correlating with those few gives
every correlation to within a known slack. No atom is shorter than its part along the same atom at η = 0, which bounds
every norm. Only the atoms that could then still win are scored in full.
"""

import math

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.blocks import back_project, hermitian, project
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors
from xlsim.search.line.sensing import Sensing
from xlsim.search.precision import NEGLIGIBLE_NORM, reciprocal, squared_magnitude
from xlsim.search.smooth import interpolation_order, smooth_basis

# How well a core carries Λ(η), for the norms.
TOLERANCE = 1e-5
# The rms error of the blends. It sets the speed and never the result.
BLEND_ERROR = 0.04
# Added to each entry's error, so that single precision's rounding cannot prune the winner.
ROUNDING = 1e-6
# Taken from each norm's bound, as a share of the norm at η = 0, for the same reason and for the cores' own error.
NORM_SLACK = 1e-3
# Gram entries held at once, which bounds the memory.
BATCH = 1 << 16


def coupling_order(system: System, coupling: float) -> int:
    """Nodes needed to carry Λ(coupling)."""
    return interpolation_order(system.wavenumber * coupling * system.rx.aperture * system.tx.aperture / 4, TOLERANCE)


def _leading(gram: Complexes, error: float) -> Complexes:
    """The fewest eigenvectors of MMᴴ, as columns, that span M but for the share `error` of its norm."""
    energies, vectors = np.linalg.eigh(gram)
    return np.asarray(vectors[:, energies.cumsum() > error**2 * energies.sum()])


class Couplings:
    """The values of η with their tables: the part of the third stage that no trial changes.

    Attributes:
        undoing: The conjugate of each Λ(η), shape (values, rx antennas, tx antennas).
        parts, blends, errors: `undoing` is blends·parts, to within `errors` in each entry.
        bases, cores: Λ(η) = U_r·C(η)·U_tᵀ, with each end's real U of shape (antennas, order).
    """

    def __init__(self, system: System, values: Reals) -> None:
        self.values, scaled = values, system.wavenumber * values
        products = np.outer(system.rx.positions, system.tx.positions)
        self.undoing = np.array([phasors(-each * products).astype(np.complex64) for each in scaled])
        flat = self.undoing.reshape(len(values), -1)
        self.blends = _leading(flat @ hermitian(flat), BLEND_ERROR)
        self.parts = (hermitian(self.blends) @ flat).reshape(-1, *products.shape)
        self.errors = np.abs(flat - self.blends @ self.parts.reshape(-1, products.size)) + ROUNDING

        order = coupling_order(system, float(np.abs(values).max()))
        rx, tx = smooth_basis(system.rx, order), smooth_basis(system.tx, order)
        (rx_basis, at_rx), (tx_basis, at_tx) = np.linalg.qr(rx.interpolation), np.linalg.qr(tx.interpolation)
        cores = at_rx @ phasors(scaled[:, None, None] * np.outer(rx.nodes, tx.nodes)) @ at_tx.T
        # Singular vectors carry the cores in fewer dimensions than nodes do.
        left, right = (
            _leading((each @ hermitian(each)).sum(axis=0).real, TOLERANCE / 10) for each in (cores, hermitian(cores))
        )
        self.bases, self.cores = (rx_basis @ left, tx_basis @ right), (left.T @ cores @ right).astype(np.complex64)


class _End:
    def __init__(self, sensing: Sensing, basis: Complexes) -> None:
        self._sensing, self._basis, blocks = sensing, basis.astype(np.complex64), sensing.beams.single.blocks
        columns = self._basis.real.reshape(len(blocks), blocks.shape[2], 1, -1)
        self._through = np.multiply(blocks.swapaxes(1, 2)[..., None], columns, order="C")

    def shortlisted(self, atoms: Indices) -> tuple[Complexes, Reals, Complexes]:
        """Each atom a as v = a/‖P·a‖, its 1/‖P·a‖, and its overlap (P·v)ᴴ·P·diag(v)·U.

        The shapes are (antennas, n), (n,) and (n, order).
        """
        beams, vectors = self._sensing.beams, self._sensing.dictionary.search_atoms(atoms)
        seen = beams.single.to_beams(vectors)
        squared_weights = reciprocal(squared_magnitude(seen).sum(axis=0))
        overlaps = (beams.adjoint.to_beams(seen).conj() * vectors).T @ self._basis
        weights = np.sqrt(squared_weights)
        return vectors * weights, weights, overlaps * squared_weights[:, None]

    def grams(self, vectors: Complexes) -> Complexes:
        """The Gram matrix of P·diag(v)·U for each column v, shape (vectors, order, order)."""
        subarrays, antennas, beams, order = self._through.shape
        seen = np.empty((vectors.shape[1], subarrays, beams * order), np.complex64)
        by_subarray = vectors.reshape(subarrays, antennas, -1).swapaxes(1, 2)
        np.matmul(by_subarray, self._through.reshape(subarrays, antennas, -1), out=seen.swapaxes(0, 1))
        matrices = seen.reshape(len(seen), -1, order)
        return hermitian(matrices) @ matrices


class CouplingSearch:
    """The third stage, for one trial's pilots."""

    def __init__(self, couplings: Couplings, rx: Sensing, tx: Sensing) -> None:
        self._couplings, self._beams = couplings, (rx.beams.single, tx.beams.single)
        self._rx, self._tx = map(_End, (rx, tx), couplings.bases)

    def best(self, residual: Complexes, rows: Indices, columns: Indices) -> tuple[Indices, Indices, float]:
        """One of `rows`, one of `columns` and an η, for a residual of unit norm and shape (rx beams, tx beams)."""
        couplings, spread = self._couplings, back_project(self._beams[0], residual, self._beams[1])
        left, rx_weights, rx_overlaps = self._rx.shortlisted(rows)
        right, tx_weights, tx_overlaps = self._tx.shortlisted(columns)
        adjoint, scales = hermitian(left), np.outer(rx_weights, tx_weights)
        by_part = np.array([(adjoint @ (spread * part) @ right).ravel() for part in couplings.parts])
        correlations = np.abs(couplings.blends @ by_part).reshape(-1, len(rows), len(columns))

        # The winner must reach the score of any one atom.
        index, row, column = found = np.unravel_index(correlations.argmax(), correlations.shape)
        atom = (adjoint[row, :, None] * right[:, column] * couplings.undoing[index]).conj()
        observed = project(self._beams[0], atom, self._beams[1])
        least = NEGLIGIBLE_NORM * (scales / scales.min()) ** 2
        floor = abs(complex(np.vdot(observed, residual))) / math.sqrt(max(energy(observed), float(least[row, column])))

        # From here on these are ceilings. Those under the floor times the least possible norm cannot win.
        slack = couplings.errors @ np.abs(spread).ravel() + floor * NORM_SLACK
        for at_coupling, each in zip(correlations, slack, strict=True):
            at_coupling += each * scales
        needed = (floor * rx_overlaps @ couplings.cores).view(np.float32) @ tx_overlaps.view(np.float32).T
        hopeful = (correlations >= needed).any(axis=0)
        hopeful[row, column] = True
        in_rows, in_columns = np.flatnonzero(hopeful.any(axis=1)), np.flatnonzero(hopeful.any(axis=0))
        norms = self._squared_norms(left[:, in_rows], right[:, in_columns])
        weights = 1 / np.sqrt(np.maximum(norms, least[in_rows[:, None], in_columns]))
        ceilings = correlations[:, in_rows[:, None], in_columns] * weights

        best, floor = -1.0, floor * (1 - NORM_SLACK)
        for index in np.flatnonzero(ceilings.max(axis=(1, 2)) >= floor):
            reaching = ceilings[index] >= floor
            few_rows, few_columns = np.flatnonzero(reaching.any(axis=1)), np.flatnonzero(reaching.any(axis=0))
            half = adjoint[in_rows[few_rows]] @ (spread * couplings.undoing[index])
            scores = np.abs(half @ right[:, in_columns[few_columns]])
            scores *= weights[index, few_rows[:, None], few_columns]
            row, column = divmod(scores.argmax(), len(few_columns))
            if scores[row, column] > best:
                best, found = scores[row, column], (index, in_rows[few_rows[row]], in_columns[few_columns[column]])
        return rows[found[1]], columns[found[2]], float(couplings.values[found[0]])

    def _squared_norms(self, left: Complexes, right: Complexes) -> Reals:
        """‖B‖² for each observed atom B, shape (values of η, rows, columns). It is tr(CᴴG_r·C·G_t)."""
        rx_grams, tx_grams = self._rx.grams(left), self._tx.grams(right)
        cores, (rows, order, _) = self._couplings.cores, rx_grams.shape
        # The trace of a product of Hermitian matrices is the dot product of their real plus imaginary parts.
        at_tx = (tx_grams.real + tx_grams.imag).reshape(len(tx_grams), -1).T
        side_by_side, norms = rx_grams.swapaxes(0, 1).reshape(order, -1), []
        at_once = max(1, BATCH // (rows * cores[0].size))
        for first in range(0, len(cores), at_once):
            some = cores[first : first + at_once]
            carried = (hermitian(some) @ side_by_side).reshape(len(some), -1, order) @ some
            at_rx = (carried.real + carried.imag).reshape(len(some), -1, rows, some.shape[2]).swapaxes(1, 2)
            norms.append(at_rx.reshape(len(some), rows, -1) @ at_tx)
        return np.concatenate(norms)
