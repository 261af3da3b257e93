"""The third stage: the best atom (a_r·a_tᴴ) ⊙ Λ(η) over two shortlists and every η.

The Λ(η) are nearly blends of a few matrices. Correlating with those few gives every score to within a known slack, and
only the atoms that could then still win are scored in full.
"""

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.blocks import back_project, hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors
from xlsim.search.precision import reciprocal
from xlsim.search.sensing import Sensing
from xlsim.search.smooth import interpolation_order, smooth_basis

# How well a core carries Λ(η), for the norms.
TOLERANCE = 1e-5
# The rms error of the blends. It sets the speed and never the result.
BLEND_ERROR = 0.04
# Added to each entry's error, so that single precision's rounding cannot prune the winner.
ROUNDING = 1e-6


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
            _leading((each @ hermitian(each)).sum(axis=0).real, TOLERANCE / 2) for each in (cores, hermitian(cores))
        )
        self.bases, self.cores = (rx_basis @ left, tx_basis @ right), (left.T @ cores @ right).astype(np.complex64)


class _End:
    def __init__(self, sensing: Sensing, basis: Complexes) -> None:
        self.atoms, blocks = sensing.dictionary.search_atoms, sensing.beams.single.blocks
        columns = basis.astype(np.float32).reshape(len(blocks), blocks.shape[2], 1, -1)
        self._through = np.multiply(blocks.swapaxes(1, 2)[..., None], columns, order="C")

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
        left, right = self._rx.atoms(rows), self._tx.atoms(columns)
        weights, adjoint = self._weights(left, right), hermitian(left)
        by_part = np.array([(adjoint @ (spread * part) @ right).ravel() for part in couplings.parts])
        ceilings = np.abs(couplings.blends @ by_part).reshape(weights.shape)
        ceilings += (couplings.errors @ np.abs(spread).ravel())[:, None, None]
        ceilings *= weights
        by_row = ceilings.max(axis=2)
        highest, best, found = by_row.max(axis=1), -1.0, (0, 0, 0)
        # The score under the highest ceiling is one that the winner must reach.
        index = highest.argmax()
        row, column = divmod(ceilings[index].argmax(), len(columns))
        reached = abs(adjoint[row] @ (spread * couplings.undoing[index]) @ right[:, column])
        floor = min(reached * weights[index, row, column], highest[index])
        for index in np.flatnonzero(highest >= floor):
            few_rows = np.flatnonzero(by_row[index] >= floor)
            few_columns = np.flatnonzero(ceilings[index, few_rows].max(axis=0) >= floor)
            scores = np.abs(adjoint[few_rows] @ (spread * couplings.undoing[index]) @ right[:, few_columns])
            scores *= weights[index, few_rows[:, None], few_columns]
            row, column = divmod(scores.argmax(), len(few_columns))
            if scores[row, column] > best:
                best, found = scores[row, column], (few_rows[row], few_columns[column], int(index))
        return rows[found[0]], columns[found[1]], float(couplings.values[found[2]])

    def _weights(self, left: Complexes, right: Complexes) -> Reals:
        """1/‖B‖ for each observed atom B, shape (values of η, rows, columns). ‖B‖² is tr(CᴴG_r·C·G_t)."""
        rx_grams, tx_grams = self._rx.grams(left), self._tx.grams(right)
        rows, order, _ = rx_grams.shape
        # The trace of a product of Hermitian matrices is the dot product of their real plus imaginary parts.
        at_tx = (tx_grams.real + tx_grams.imag).reshape(len(tx_grams), -1).T
        side_by_side = rx_grams.swapaxes(0, 1).reshape(order, -1)
        weights = np.empty((len(self._couplings.cores), rows, len(tx_grams)), np.float32)
        for core, out in zip(self._couplings.cores, weights, strict=True):
            carried = ((hermitian(core) @ side_by_side).reshape(-1, order) @ core).reshape(-1, rows, core.shape[1])
            at_rx = (carried.real + carried.imag).swapaxes(0, 1).reshape(rows, -1)
            np.sqrt(reciprocal(at_rx @ at_tx), out=out)
        return weights
