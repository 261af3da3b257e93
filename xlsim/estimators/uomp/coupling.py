"""The third stage: the best atom (a_r·a_tᴴ) ⊙ Λ(η) over two shortlists and every η.

Neighbouring curvatures, and neighbouring η, give nearly the same atom. So one of each group is scored first, and then
all the members of the groups that could win.
"""

import math

import numpy as np
from numpy.typing import NDArray

from xlsim.physics.arrays import System
from xlsim.physics.blocks import back_project, hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors
from xlsim.search.dictionary import Dictionary
from xlsim.search.precision import reciprocal
from xlsim.search.sensing import Sensing
from xlsim.search.smooth import Basis, interpolation_order, smooth_basis
from xlsim.search.thinning import Groups, curvature_step, least_rival

# The most that a group's members differ from its centre, in radians rms over the antennas.
CURVATURE_ERROR, COUPLING_ERROR = 0.25, 0.2
# Rough scores take the norms of η = 0. Λ(η) seldom moves those by a larger share than this, over √beams, at each end.
NORM_ERROR = 0.2
# Toward this few beams a norm can all but vanish, and rough scores rule nothing out.
FEW_BEAMS = 4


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

    def thinned(self, atoms: Indices) -> tuple[Indices, Indices]:
        """Of each group, the one of `atoms` nearest its centre; and the place among those of each atom's group."""
        curvatures, directions = np.divmod(atoms, self.dictionary.angles)
        centres = self._groups.centre_of[curvatures]
        ranked = np.argsort(np.abs(curvatures - centres))
        keys = centres * self.dictionary.angles + directions
        groups, firsts = np.unique(keys[ranked], return_index=True)
        return atoms[ranked[firsts]], groups.searchsorted(keys)

    def weighted(self, atoms: Indices) -> Complexes:
        """a/‖P·a‖, shape (antennas, len(atoms))."""
        return self.dictionary.search_atoms(atoms) * self._weights[atoms]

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
        assured = max(0, 1 - sum(NORM_ERROR / math.sqrt(beams) + (FEW_BEAMS / beams) ** 2 for beams in residual.shape))
        if couplings.error and assured:
            (few_rows, row_of), (few_columns, column_of) = self._rx.thinned(rows), self._tx.thinned(columns)
            scores = self._rough_scores(spread, few_rows, few_columns, couplings.groups.centres)
            floor = least_rival(assured * float(scores.max()), couplings.error, residual.size**-0.5)
            by_coupling, by_row, by_column = _reaching(scores, floor)
            tried, rows, columns = (
                tried[by_coupling[couplings.groups.group_of]],
                rows[by_row[row_of]],
                columns[by_column[column_of]],
            )
        scores = self._rough_scores(spread, rows, columns, tried)
        by_coupling, by_row, by_column = _reaching(scores, assured**2 * float(scores.max()))
        tried, rows, columns = tried[by_coupling], rows[by_row], columns[by_column]
        scores = scores[by_coupling][:, by_row][:, :, by_column] ** 2 * reciprocal(self._norms(rows, columns, tried))
        index, row, column = np.unravel_index(scores.argmax(), scores.shape)
        return rows[row], columns[column], float(couplings.values[tried[index]])

    def _rough_scores(self, spread: Complexes, rows: Indices, columns: Indices, tried: Indices) -> Reals:
        """|⟨B, R⟩| for each observed atom B, over its norm at η = 0; shape (tried, rows, columns)."""
        left, right = hermitian(self._rx.weighted(rows)), self._tx.weighted(columns)
        return np.array([np.abs(left @ (spread * self._couplings.undoing[index]) @ right) for index in tried.tolist()])

    def _norms(self, rows: Indices, columns: Indices, tried: Indices) -> Reals:
        """‖B‖² over its value at η = 0, in the same shape. ‖B‖² is tr(CᴴG_r·C·G_t), with C the core of Λ(η)."""
        rx_grams, tx_grams = self._rx.grams(self._rx.weighted(rows)), self._tx.grams(self._tx.weighted(columns))

        def at(core: Complexes) -> Reals:
            at_rx = (rx_grams.reshape(-1, len(core)) @ core).reshape(len(rows), -1).view(np.float32)
            return np.asarray(at_rx @ (core @ tx_grams).reshape(len(columns), -1).view(np.float32).T)

        return np.array([at(self._couplings.cores[index]) for index in tried.tolist()])


def _reaching(scores: Reals, floor: float) -> list[NDArray[np.bool_]]:
    """For each axis of `scores`, the places where some score reaches the floor."""
    pairs = scores.max(axis=0)
    return [highest >= floor for highest in (scores.max(axis=(1, 2)), pairs.max(axis=1), pairs.max(axis=0))]
