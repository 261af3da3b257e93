"""Unified OMP, whose atoms are (a_r·a_tᴴ) ⊙ Λ(η)."""

from dataclasses import replace

import numpy as np

from xlsim.estimators.uomp.coupling import Couplings, CouplingSearch
from xlsim.physics.arrays import System
from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import Path, parabolic_matrix
from xlsim.physics.positions import curvature_source
from xlsim.search.line.beams import Sounding
from xlsim.search.line.omp import solve_gains
from xlsim.search.line.sensing import Scanner, Sensing, strongest
from xlsim.search.precision import to_single


class UnifiedSearch:
    """The dictionaries and the values of η: the part of the search that no trial changes."""

    def __init__(self, system: System, rx: Scanner, tx: Scanner, couplings: Reals, shortlist: int) -> None:
        self._system, self._rx, self._tx, self._shortlist = system, rx, tx, shortlist
        self._couplings = Couplings(system, couplings)

    def pursue(self, sounding: Sounding, sparsity: int) -> tuple[Complexes, tuple[Path, ...]]:
        """The channel estimate and its paths."""
        whitened, rx, tx = sounding.whitened, Sensing(self._rx, sounding.rx), Sensing(self._tx, sounding.tx)
        third_stage = CouplingSearch(self._couplings, rx, tx)
        paths: list[Path] = []
        design = np.empty((sparsity, whitened.Y.size), complex)
        residual, gains = whitened.Y, np.zeros(0, complex)
        for size in range(1, sparsity + 1):
            paths.append(self._best_atom(to_single(residual), rx, tx, third_stage))
            design[size - 1] = whitened.project(parabolic_matrix(self._system, paths[-1])).ravel()
            chosen = design[:size]
            gains = solve_gains(np.vecdot(chosen[:, None], chosen), np.vecdot(chosen, whitened.Y.ravel()))
            residual = whitened.Y - (gains @ chosen).reshape(whitened.Y.shape)
        found = tuple(replace(path, gain=complex(gain)) for path, gain in zip(paths, gains, strict=True))
        matrix = parabolic_matrix(self._system, found[0])
        for path in found[1:]:
            matrix += parabolic_matrix(self._system, path)
        return matrix, found

    def _best_atom(self, residual: Complexes, rx: Sensing, tx: Sensing, third_stage: CouplingSearch) -> Path:
        rows = strongest(rx.energies(residual), self._shortlist)
        columns = strongest(tx.energies(hermitian(residual)), self._shortlist)
        row, column, coupling = third_stage.best(residual, rows, columns)
        rx_direction, rx_curvature = rx.dictionary.parameters(row)
        tx_direction, tx_curvature = tx.dictionary.parameters(column)
        terms = float(rx_direction), float(rx_curvature), float(tx_direction), float(tx_curvature)
        return Path(1.0, *terms, coupling, position_m=curvature_source(self._system.rx.layout, *terms[:2]))
