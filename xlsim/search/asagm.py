"""Alternating subarray-wise array gain maximisation: lines 1 to 8 of Algorithm 1."""

from dataclasses import dataclass

import numpy as np

from xlsim.physics.arrays import Complexes, Indices, Reals, System
from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.observation import Whitened
from xlsim.physics.wavefronts import Path, steering_vectors
from xlsim.search.dictionary import Dictionary, fourier_sums
from xlsim.search.precision import reciprocal, single_beamformer, to_single
from xlsim.search.quadratic import QuadraticForms

# Grid points scored at once. Larger grids are taken a few curvatures at a time, which bounds the memory.
BATCH_POINTS = 1 << 17


class GainGrid:
    """One end's (ξ, α) grid with its tables: the part of the search that no trial changes."""

    def __init__(self, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        self.forms = QuadraticForms(dictionary, dictionary.array.rf_chains)
        by_subarray = dictionary.dechirp.reshape(len(dictionary.curvatures), dictionary.array.rf_chains, -1)
        self.dechirp = np.ascontiguousarray(by_subarray[:, :, None, :])


@dataclass(frozen=True)
class Alignment:
    """Where the alternation ended.

    Attributes:
        rx_atoms: The grid point (ξ_r,j, α_r) for each transmit subarray j.
        tx_atoms: The grid point (ξ_t,i, α_t) for each receive subarray i.
        objective: ΣG_ij after each half-step, for Ȳ of unit norm.
    """

    rx_atoms: Indices
    tx_atoms: Indices
    objective: tuple[float, ...]


class _End:
    """One end's grid seen through a trial's pilots. Axes: this end's subarrays, then the other end's."""

    def __init__(self, grid: GainGrid, beamformer: Beamformer) -> None:
        self._grid = grid
        self._single = single_beamformer(beamformer)
        self._adjoint = hermitian(self._single.blocks)
        lag_sums = grid.forms.lag_sums(self._adjoint @ self._single.blocks)
        self._weights = np.sqrt(reciprocal(grid.forms.evaluate(lag_sums))).swapaxes(0, 1)[:, :, None, :]

    def beams(self, atoms: Indices) -> Complexes:
        """The unit-norm ā of each subarray for each atom, shape (subarrays, beams per subarray, len(atoms))."""
        return self.normalised(self._grid.dictionary.search_atoms(atoms))

    def normalised(self, vectors: Complexes) -> Complexes:
        seen = self._single.to_beams(vectors).reshape(*self._single.blocks.shape[:2], -1)
        return np.asarray(seen / (np.linalg.norm(seen, axis=1, keepdims=True) + 1e-20))

    def maximise(self, vectors: Complexes) -> tuple[Indices, float]:
        """The best ξ per far subarray and their common α, given each block's Ȳ·ā of the other end.

        Args:
            vectors: Shape (subarrays, far subarrays, beams per subarray).
        """
        angles, curvatures = self._grid.dictionary.angles, len(self._weights)
        spread = vectors @ self._adjoint.swapaxes(1, 2)
        batch = max(1, BATCH_POINTS // (angles * spread.shape[0] * spread.shape[1]))
        totals = np.empty((curvatures, spread.shape[1], angles), np.float32)
        for first in range(0, curvatures, batch):
            chosen = slice(first, first + batch)
            gains = np.abs(fourier_sums(spread * self._grid.dechirp[chosen], angles))
            gains *= self._weights[chosen]
            gains.sum(axis=1, out=totals[chosen])
        objectives = totals.max(axis=2).sum(axis=1)
        best = int(objectives.argmax())
        return best * angles + totals[best].argmax(axis=1), float(objectives[best])


def _dominant_left_vectors(blocks: Complexes) -> Complexes:
    """Each block's dominant left singular vector, by squaring its Gram matrix: far cheaper than an SVD each."""
    power = (blocks @ hermitian(blocks)).astype(np.complex128)
    for _ in range(2):
        power /= np.einsum("...ii", power).real[..., None, None] + 1e-300
        for _ in range(5):
            power = power @ power
    columns = np.einsum("...ii->...i", power).real.argmax(axis=-1)
    vectors = np.take_along_axis(power, columns[..., None, None], axis=-1)[..., 0]
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300))


def align(whitened: Whitened, rx_grid: GainGrid, tx_grid: GainGrid, iterations: int, broadside: bool) -> Alignment:
    """Alternate between the ends, stopping early at a fixed point.

    The first half-step needs a transmit beam per block: its dominant right singular vector, or `broadside`.
    """
    rx, tx = _End(rx_grid, whitened.rx), _End(tx_grid, whitened.tx)
    rx_array, tx_array = rx_grid.dictionary.array, tx_grid.dictionary.array
    blocks = to_single(whitened.Y).reshape(rx_array.rf_chains, -1, tx_array.rf_chains, tx_array.subarray_beams)
    blocks = blocks.swapaxes(1, 2)
    flipped = hermitian(blocks).swapaxes(0, 1)

    def through(matrices: Complexes, beams: Complexes) -> Complexes:
        return (matrices @ beams.transpose(2, 0, 1)[..., None])[..., 0]

    if broadside:
        vectors = through(blocks, tx.normalised(steering_vectors(tx_array, np.zeros(1), np.zeros(1))))
    else:
        left = _dominant_left_vectors(blocks)
        vectors = left * np.linalg.norm(left.conj()[..., None, :] @ blocks, axis=-1)
    vectors = vectors.astype(np.complex64)
    rx_atoms = tx_atoms = np.empty(0, np.intp)
    objective = []
    for _ in range(iterations):
        previous = rx_atoms
        rx_atoms, value = rx.maximise(vectors)
        objective.append(value)
        if np.array_equal(previous, rx_atoms):
            break
        previous = tx_atoms
        tx_atoms, value = tx.maximise(through(flipped, rx.beams(rx_atoms)))
        objective.append(value)
        if np.array_equal(previous, tx_atoms):
            break
        vectors = through(blocks, tx.beams(tx_atoms))
    return Alignment(rx_atoms, tx_atoms, tuple(objective))


def regress(system: System, rx_xi: Reals, rx_curvature: float, tx_xi: Reals, tx_curvature: float) -> Path:
    """The unit-gain path whose ξ_r,j = φ_r − η·ν_t,j and ξ_t,i = φ_t + η·ν_r,i fit the estimates best.

    The centroids ν sum to zero, so the three unknowns decouple.
    """
    rx_centres, tx_centres = system.rx.subarray_centres, system.tx.subarray_centres
    coupling = 0.0
    # Against a single antenna Λ is all ones, and the ξ searched there mean nothing.
    if min(system.rx.antennas, system.tx.antennas) > 1:
        coupling = float(tx_xi @ rx_centres - rx_xi @ tx_centres) / (rx_centres @ rx_centres + tx_centres @ tx_centres)
    return Path(1.0, float(rx_xi.mean()), rx_curvature, float(tx_xi.mean()), tx_curvature, float(coupling))
