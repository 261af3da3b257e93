"""Unified OMP, whose atoms are (a_r·a_tᴴ) ⊙ Λ(η)."""

from dataclasses import replace

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.blocks import back_project, hermitian
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import Path, parabolic_matrix, phasors
from xlsim.search.beams import Sounding
from xlsim.search.omp import solve_gains
from xlsim.search.precision import reciprocal, squared_magnitude, to_single
from xlsim.search.sensing import Scanner, Sensing, strongest
from xlsim.search.smooth import Basis, interpolation_order, smooth_basis


def coupling_order(system: System, coupling: float) -> int:
    """Nodes needed to carry Λ(coupling)."""
    return interpolation_order(system.wavenumber * coupling * system.rx.aperture * system.tx.aperture / 4, 1e-5)


class UnifiedSearch:
    """The dictionaries and the values of η: the part of the search that no trial changes."""

    def __init__(self, system: System, rx: Scanner, tx: Scanner, couplings: Reals, shortlist: int) -> None:
        self._system, self._rx, self._tx, self._couplings, self._shortlist = system, rx, tx, couplings, shortlist
        order = coupling_order(system, float(np.abs(couplings).max()))
        self._rx_basis, self._tx_basis = smooth_basis(system.rx, order), smooth_basis(system.tx, order)
        scaled = system.wavenumber * couplings[:, None, None]
        self._lambdas = phasors(scaled * np.outer(system.rx.positions, system.tx.positions)).astype(np.complex64)
        self._cores = phasors(scaled * np.outer(self._rx_basis.nodes, self._tx_basis.nodes)).astype(np.complex64)

    def pursue(self, sounding: Sounding, sparsity: int) -> tuple[Complexes, tuple[Path, ...]]:
        """The channel estimate and its paths."""
        whitened, rx, tx = sounding.whitened, Sensing(self._rx, sounding.rx), Sensing(self._tx, sounding.tx)
        paths, matrices, columns = [], [], []
        residual, gains = whitened.Y, np.zeros(0, complex)
        for _ in range(sparsity):
            paths.append(self._best_atom(to_single(residual), rx, tx))
            matrices.append(parabolic_matrix(self._system, paths[-1]))
            columns.append(whitened.project(matrices[-1]).ravel())
            design = np.array(columns)
            gains = solve_gains(design.conj() @ design.T, design.conj() @ whitened.Y.ravel())
            residual = whitened.Y - (gains @ design).reshape(whitened.Y.shape)
        found = tuple(replace(path, gain=complex(gain)) for path, gain in zip(paths, gains, strict=True))
        return np.tensordot(gains, np.array(matrices), 1), found

    def _best_atom(self, residual: Complexes, rx: Sensing, tx: Sensing) -> Path:
        rows = strongest(rx.energies(residual), self._shortlist)
        columns = strongest(tx.energies(hermitian(residual)), self._shortlist)
        left, right = rx.dictionary.search_atoms(rows), tx.dictionary.search_atoms(columns)
        rx_grams, tx_grams = _grams(self._rx_basis, rx, left), _grams(self._tx_basis, tx, right)
        tx_grams = tx_grams.reshape(len(columns), -1).view(np.float32)
        spread = back_project(rx.beams.single, residual, tx.beams.single)
        candidates = []
        for coupling, matrix, core in zip(self._couplings, self._lambdas, self._cores, strict=True):
            # The observed atom's squared norm is tr(CᴴG_rC·G_t), with C the core of Λ(η).
            norms = (hermitian(core) @ rx_grams @ core).reshape(len(rows), -1).view(np.float32) @ tx_grams.T
            scores = squared_magnitude(hermitian(left) @ (spread * matrix.conj()) @ right) * reciprocal(norms)
            candidates.append((float(scores.max()), int(scores.argmax()), float(coupling)))
        _, pair, coupling = max(candidates, key=lambda candidate: candidate[0])
        row, column = divmod(pair, len(columns))
        rx_direction, rx_curvature = rx.dictionary.parameters(rows[row])
        tx_direction, tx_curvature = tx.dictionary.parameters(columns[column])
        return Path(1.0, float(rx_direction), float(rx_curvature), float(tx_direction), float(tx_curvature), coupling)


def _grams(basis: Basis, sensing: Sensing, atoms: Complexes) -> Complexes:
    seen = basis.through(sensing.beams.single, atoms)
    return hermitian(seen) @ seen
