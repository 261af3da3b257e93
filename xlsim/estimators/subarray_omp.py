"""Tarboush et al.'s OMP on each pair of subarrays alone."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from xlsim import limits
from xlsim.estimators.protocol import Estimate, Method, Style
from xlsim.fields import Count, Number, Settings
from xlsim.physics.arrays import AntennaArray, linear_array
from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.observation import Observation, whiten
from xlsim.physics.paths import steering_vectors
from xlsim.search.line.dictionary import are_real, default_direction_count, grid_directions
from xlsim.search.line.omp import fit_outer_products
from xlsim.search.precision import to_single


class SubarrayOptions(Settings):
    atoms: Annotated[Count, Field(ge=1, le=limits.PATHS)] = 10
    """Atoms to pick in each block."""
    oversampling: Annotated[Count, Field(ge=1, le=1024)] = 2
    """Plane waves per subarray antenna in each dictionary."""
    reduction: bool = False
    """After the first receive subarray, search only the transmit atoms most like those found there."""
    reduction_share: Annotated[Number, Field(gt=0, le=1)] = 0.25
    """The share of transmit atoms that the reduction keeps."""


class SubarrayOmp(Method[SubarrayOptions]):
    """Tarboush et al.'s method: far-field OMP on each pair of subarrays."""

    name = "subarray-omp"
    style = Style("Subarray OMP", "#882255", ">")
    options_model = SubarrayOptions
    needs_lines = True

    def _directions(self, array: AntennaArray) -> Reals:
        if array.subarray_antennas == 1:
            return np.zeros(1)
        directions = grid_directions(array, default_direction_count(_subarray(array), self.options.oversampling))
        return directions[are_real(directions)]

    def _dictionary_size(self, array: AntennaArray) -> int:
        return len(self._directions(array))

    def _dictionary(self, array: AntennaArray) -> Complexes:
        directions = self._directions(array)
        return steering_vectors(_subarray(array), directions, 0 * directions)

    def _kept(self) -> int:
        share = self.options.reduction_share if self.options.reduction else 1
        return max(1, round(share * self._dictionary_size(self.setup.system.tx)))

    def _sparsity(self) -> int:
        rx, tx = (
            min(end.subarray_beams, end.subarray_antennas) for end in (self.setup.system.rx, self.setup.system.tx)
        )
        return min(self.options.atoms, rx * tx)

    def prepare(self) -> Callable[[Observation], Estimate]:
        rx, tx = self.setup.system.rx, self.setup.system.tx
        rx_atoms, tx_atoms = self._dictionary(rx), self._dictionary(tx)
        coherence = np.abs(hermitian(tx_atoms) @ tx_atoms)

        def estimate(obs: Observation) -> Estimate:
            whitened = whiten(obs)
            blocks = whitened.Y.reshape(rx.subarrays, -1, tx.subarrays, tx.subarray_beams).swapaxes(1, 2)
            left, left_norms = _unit_columns(whitened.rx, rx_atoms)
            right, right_norms = _unit_columns(whitened.tx, tx_atoms)
            searched = np.tile(np.arange(tx_atoms.shape[1]), (tx.subarrays, 1))
            matrix = np.empty((rx.subarrays, rx.subarray_antennas, tx.subarrays, tx.subarray_antennas), complex)
            for i in range(rx.subarrays):
                candidates = np.take_along_axis(right, searched[:, None, :], axis=2)
                rows, picks, gains = _block_omp(blocks[i], left[i], candidates, self._sparsity())
                columns = np.take_along_axis(searched, picks, axis=1)
                gains /= left_norms[i][rows] * np.take_along_axis(right_norms, columns, axis=1)
                weighted = rx_atoms[:, rows].swapaxes(0, 1) * gains[:, None, :]
                matrix[i] = (weighted @ tx_atoms.T[columns].conj()).swapaxes(0, 1)
                if i == 0 and self.options.reduction:
                    searched = np.argsort(-coherence[columns].max(axis=1).round(9), kind="stable")[:, : self._kept()]
            return Estimate(matrix.reshape(rx.antennas, tx.antennas))

        return estimate

    def operations(self) -> float:
        rx, tx = self.setup.system.rx, self.setup.system.tx
        searched = self._dictionary_size(tx) + (rx.subarrays - 1) * self._kept()
        return self._sparsity() * rx.subarray_beams * tx.beams * self._dictionary_size(rx) * searched

    def memory_bytes(self) -> float:
        rx, tx = self.setup.system.rx, self.setup.system.tx
        size = max(self._dictionary_size(rx), self._dictionary_size(tx))
        return 24.0 * size * (size * tx.subarrays + rx.antennas + tx.antennas)


def _subarray(array: AntennaArray) -> AntennaArray:
    return linear_array(array.subarray_antennas, 1, array.subarray_beams, array.wavelength, array.spacing)


def _unit_columns(beamformer: Beamformer, atoms: Complexes) -> tuple[Complexes, Complexes]:
    columns = beamformer.blocks @ atoms
    norms = np.linalg.norm(columns, axis=1)
    norms = np.maximum(norms, 1e-6 * norms.max())
    return columns / norms[:, None, :], norms


def _block_omp(
    blocks: Complexes, left: Complexes, right: Complexes, sparsity: int
) -> tuple[Indices, Indices, Complexes]:
    """OMP on one receive subarray's blocks side by side.

    Args:
        blocks: Shape (tx subarrays, rx beams, tx beams), in beams per subarray.
        left, right: Unit-norm sensing columns, shapes (rx beams, atoms) and (tx subarrays, tx beams, atoms).

    Returns:
        The receive atoms, transmit atoms and gains, each of shape (tx subarrays, sparsity).
    """
    rows, columns = np.zeros((2, len(blocks), sparsity), np.intp)
    search_left, search_right = hermitian(left).astype(np.complex64), right.astype(np.complex64)
    residual, gains = blocks, np.zeros(0, complex)
    for size in range(1, sparsity + 1):
        scores = np.abs(search_left @ (to_single(residual) @ search_right)).reshape(len(blocks), -1)
        rows[:, size - 1], columns[:, size - 1] = np.divmod(scores.argmax(axis=1), right.shape[2])
        chosen_left = left[:, rows[:, :size]].swapaxes(0, 1)
        chosen_right = np.take_along_axis(right, columns[:, None, :size], axis=2)
        gains = fit_outer_products(blocks, chosen_left, chosen_right)
        residual = blocks - (chosen_left * gains[:, None, :]) @ hermitian(chosen_right)
    return rows, columns, gains
