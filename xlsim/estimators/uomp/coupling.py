"""The third stage: the best atom (a_r·a_tᴴ) ⊙ Λ(η) over two shortlists and every η.

Neighbouring curvatures, and neighbouring η, give nearly the same atom. So one of each group is scored first, and then
all the members of the groups that could win.
"""

import math
from collections.abc import Iterator

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.blocks import back_project, hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors
from xlsim.search.dictionary import Dictionary
from xlsim.search.precision import reciprocal, squared_magnitude
from xlsim.search.sensing import Sensing
from xlsim.search.smooth import Basis, interpolation_order, smooth_basis
from xlsim.search.thinning import Groups, curvature_step, least_rival

# The most that a group's members differ from its centre, in radians rms over the antennas.
CURVATURE_ERROR, COUPLING_ERROR = 0.25, 0.2
# The first scores take the norms of η = 0. Λ(η) moves those by a share of about this, over √beams, at each end.
NORM_ERROR = 0.2


def coupling_order(system: System, coupling: float) -> int:
    """Nodes needed to carry Λ(coupling)."""
    return interpolation_order(system.wavenumber * coupling * system.rx.aperture * system.tx.aperture / 4, 1e-5)


class Couplings:
    """The values of η, evenly spaced, with their tables: the part of the third stage that no trial changes."""

    def __init__(self, system: System, rx: Dictionary, tx: Dictionary, values: Reals) -> None:
        order = coupling_order(system, float(np.abs(values).max()))
        self.values, self.bases = values, [smooth_basis(end.array, order) for end in (rx, tx)]
        scaled, products = system.wavenumber * values, np.outer(system.rx.positions, system.tx.positions)
        self.undoing = [phasors(-each * products).astype(np.complex64) for each in scaled]
        self.cores = phasors(scaled[:, None, None] * np.outer(*(each.nodes for each in self.bases))).astype(
            np.complex64
        )
        self.groups = Groups(len(scaled), np.ptp(scaled) / max(len(scaled) - 1, 1) * products.std(), COUPLING_ERROR)
        self.end_groups = [Groups(len(end.curvatures), curvature_step(end), CURVATURE_ERROR) for end in (rx, tx)]
        self.error = math.hypot(self.groups.error, *(groups.error for groups in self.end_groups))


class _End:
    def __init__(self, sensing: Sensing, basis: Basis, groups: Groups) -> None:
        self.dictionary, self._weights, self._groups = sensing.dictionary, sensing.weights, groups
        blocks = sensing.beams.single.blocks
        nodes = basis.interpolation.astype(np.float32).reshape(len(blocks), blocks.shape[2], 1, -1)
        self._through = np.multiply(blocks.swapaxes(1, 2)[..., None], nodes, order="C")

    def thinned(self, atoms: Indices) -> tuple[Complexes, Indices]:
        """Of each group, the one of `atoms` nearest its centre, as a column over ‖P·a‖; and each atom's column."""
        curvatures, directions = np.divmod(atoms, self.dictionary.angles)
        centres = self._groups.centre_of[curvatures]
        ranked = np.argsort(np.abs(curvatures - centres))
        keys = centres * self.dictionary.angles + directions
        groups, firsts = np.unique(keys[ranked], return_index=True)
        chosen = atoms[ranked[firsts]]
        return self.dictionary.search_atoms(chosen) * self._weights[chosen], groups.searchsorted(keys)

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
        self._rx, self._tx = map(_End, (rx, tx), couplings.bases, couplings.end_groups)

    def best(self, residual: Complexes, rows: Indices, columns: Indices) -> tuple[Indices, Indices, float]:
        """One of `rows`, one of `columns` and an η, for a residual of unit norm and shape (rx beams, tx beams)."""
        couplings, spread = self._couplings, back_project(self._beams[0], residual, self._beams[1])
        tried = np.arange(len(couplings.values))
        if couplings.error:
            (left, row_of), (right, column_of) = self._rx.thinned(rows), self._tx.thinned(columns)
            scores = np.abs([self._correlations(spread, left, right, index) for index in couplings.groups.centres])
            norm_error = NORM_ERROR * sum(beams**-0.5 for beams in residual.shape)
            floor = least_rival(float(scores.max()) * (1 - norm_error), couplings.error, residual.size**-0.5)
            rows, columns = (
                rows[scores.max(axis=(0, 2))[row_of] >= floor],
                columns[scores.max(axis=(0, 1))[column_of] >= floor],
            )
            tried = tried[scores.max(axis=(1, 2))[couplings.groups.group_of] >= floor]
        _, row, column, index = max(self._candidates(spread, rows, columns, tried), key=lambda each: each[0])
        return rows[row], columns[column], float(couplings.values[index])

    def _correlations(self, spread: Complexes, left: Complexes, right: Complexes, index: int) -> Complexes:
        """⟨B, R⟩ for the observed atom B of each pair of columns."""
        return hermitian(left) @ (spread * self._couplings.undoing[index]) @ right

    def _candidates(
        self, spread: Complexes, rows: Indices, columns: Indices, tried: Indices
    ) -> Iterator[tuple[float, int, int, int]]:
        """For each η tried: the largest |⟨B, R⟩|²/‖B‖², its places in `rows` and `columns`, and the η's index."""
        left, right = self._rx.dictionary.search_atoms(rows), self._tx.dictionary.search_atoms(columns)
        rx_grams, tx_grams = self._rx.grams(left), self._tx.grams(right)
        for index in tried.tolist():
            # ‖B‖² is tr(CᴴG_r·C·G_t), with C the core of Λ(η).
            core = self._couplings.cores[index]
            at_rx = (rx_grams.reshape(-1, len(core)) @ core).reshape(len(rows), -1).view(np.float32)
            norms = at_rx @ (core @ tx_grams).reshape(len(columns), -1).view(np.float32).T
            scores = squared_magnitude(self._correlations(spread, left, right, index)) * reciprocal(norms)
            row, column = divmod(int(scores.argmax()), len(columns))
            yield float(scores[row, column]), row, column, index
