"""Alternating subarray-wise array gain maximisation: lines 1 to 8 of Algorithm 1."""

import heapq
from dataclasses import dataclass

import numpy as np

from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import Path
from xlsim.search.beams import Beams, Sounding
from xlsim.search.dictionary import Dictionary, direction_period, fourier_sums
from xlsim.search.precision import reciprocal, to_single
from xlsim.search.quadratic import QuadraticForms

# Grids with more points than this per half-step are taken a subarray at a time, skipping hopeless curvatures.
BATCH_POINTS = 1 << 18
BOUND_SLACK = 1e-4
# With a period of ξ above this, which is half-wavelength spacing or less, the grid holds every real direction.
NO_GRATING_LOBES = 2 - 1e-5


class GainGrid:
    """One end's (ξ, α) grid with its tables: the part of the search that no trial changes."""

    def __init__(self, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        self.forms = QuadraticForms(dictionary, dictionary.array.subarrays)
        by_subarray = dictionary.dechirp.reshape(len(dictionary.curvatures), dictionary.array.subarrays, -1)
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

    def __init__(self, grid: GainGrid, beams: Beams) -> None:
        self._grid, self._beams = grid, beams
        norms = grid.forms.evaluate(beams.gram_lag_sums(grid.forms))
        weights = np.sqrt(reciprocal(norms))
        if grid.dictionary.allowed is not None:
            weights *= grid.dictionary.allowed.reshape(norms.shape[1:])
        self._weights = weights.swapaxes(0, 1)[:, :, None, :]

    def beams(self, atoms: Indices) -> Complexes:
        """The unit-norm ā of each subarray for each atom, shape (subarrays, beams per subarray, len(atoms))."""
        return self.normalised(self._grid.dictionary.search_atoms(atoms))

    def normalised(self, vectors: Complexes) -> Complexes:
        blocks = self._beams.single.blocks
        return _unit(blocks @ vectors.reshape(len(blocks), blocks.shape[2], -1))

    def maximise(self, vectors: Complexes) -> tuple[Indices, float]:
        """The best ξ per far subarray and their common α, given each block's Ȳ·ā of the other end.

        Args:
            vectors: Shape (subarrays, far subarrays, beams per subarray).
        """
        spread = vectors @ self._beams.adjoint.blocks.swapaxes(1, 2)
        best = slice(None)
        if self._weights.size * spread.shape[1] > BATCH_POINTS:
            best = self._best_curvature(spread, np.linalg.norm(vectors, axis=2).sum(axis=0))
        totals = self._totals(spread, best)
        objectives = totals.max(axis=2).sum(axis=1)
        winner = int(objectives.argmax())
        curvature = (best.start or 0) + winner
        return curvature * self._grid.dictionary.angles + totals[winner].argmax(axis=1), float(objectives[winner])

    def _totals(self, spread: Complexes, curvatures: slice) -> Reals:
        """G summed over this end's subarrays, shape (curvatures, far subarrays, angles)."""
        gains = np.abs(fourier_sums(spread * self._grid.dechirp[curvatures], self._grid.dictionary.angles))
        gains *= self._weights[curvatures]
        return np.asarray(gains.sum(axis=1))

    def _best_curvature(self, spread: Complexes, ceilings: Reals) -> slice:
        """The winning curvature by best-first search: no G exceeds its block's ‖Ȳ·ā‖, whose sums are `ceilings`."""
        ceilings = ceilings * (1 + BOUND_SLACK)
        # Each entry is how far a curvature falls short of the ceilings over the far subarrays scored so far.
        queue = [(0.0, curvature, 0) for curvature in range(len(self._weights))]
        while True:
            shortfall, curvature, far = heapq.heappop(queue)
            chosen = slice(curvature, curvature + 1)
            if far == len(ceilings):
                return chosen
            gain = self._totals(spread[:, far : far + 1], chosen).max()
            heapq.heappush(queue, (shortfall + float(ceilings[far] - gain), curvature, far + 1))


def _unit(vectors: Complexes) -> Complexes:
    """Unit norm along axis 1."""
    across = vectors.swapaxes(1, -1)
    return np.asarray(vectors * (np.vecdot(across, across).real[:, None] + 1e-36) ** -0.5)


def _dominant_components(blocks: Complexes) -> Complexes:
    """Each block times its dominant right singular vector. Squaring its Gram matrix is far cheaper than an SVD."""
    gram: Complexes = (blocks @ hermitian(blocks)).reshape(-1, blocks.shape[2], blocks.shape[2])
    power = gram
    for _ in range(3):
        power = _unit(power.reshape(len(gram), -1)).reshape(gram.shape)
        for _ in range(3):
            power = power @ power
    left = _unit(power[np.arange(len(gram)), :, power.diagonal(axis1=1, axis2=2).real.argmax(axis=1)])
    singular_values = np.sqrt(np.abs(np.vecdot(left, (gram @ left[:, :, None])[:, :, 0])))
    return np.asarray(left * singular_values[:, None]).reshape(blocks.shape[:3])


def align(sounding: Sounding, rx_grid: GainGrid, tx_grid: GainGrid, iterations: int, broadside: bool) -> Alignment:
    """Alternate between the ends, stopping early at a fixed point.

    The first half-step needs a transmit beam per block: its dominant right singular vector, or `broadside`.
    """
    rx, tx = _End(rx_grid, sounding.rx), _End(tx_grid, sounding.tx)
    rx_array, tx_array = rx_grid.dictionary.array, tx_grid.dictionary.array
    blocks = to_single(sounding.whitened.Y).reshape(rx_array.subarrays, -1, tx_array.subarrays, tx_array.subarray_beams)
    blocks = blocks.swapaxes(1, 2)
    flipped = hermitian(blocks).swapaxes(0, 1)

    def through(matrices: Complexes, beams: Complexes) -> Complexes:
        return (matrices @ beams.transpose(2, 0, 1)[..., None])[..., 0]

    if broadside:
        vectors = through(blocks, tx.normalised(np.ones((tx_array.antennas, 1), np.complex64)))
    else:
        vectors = _dominant_components(blocks)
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


def _unwrapped(array: AntennaArray, xi: Reals) -> Reals:
    """Neighbouring subarrays' ξ on one grating lobe, the one nearest to broadside."""
    period = direction_period(array)
    if period > NO_GRATING_LOBES:
        return xi
    xi = np.unwrap(xi, period=period)
    return np.asarray(xi - period * round(xi.mean() / period))


def regress(system: System, rx_xi: Reals, rx_curvature: float, tx_xi: Reals, tx_curvature: float) -> Path:
    """The unit-gain path whose ξ_r,j = φ_r − η·ν_t,j and ξ_t,i = φ_t + η·ν_r,i fit the estimates best.

    The centroids ν sum to zero, so the three unknowns decouple.
    """
    rx_centres, tx_centres = system.rx.subarray_centres, system.tx.subarray_centres
    rx_xi, tx_xi = _unwrapped(system.rx, rx_xi), _unwrapped(system.tx, tx_xi)
    coupling = 0.0
    # Against a single antenna Λ is all ones, and the ξ searched there mean nothing.
    if min(system.rx.antennas, system.tx.antennas) > 1:
        coupling = float(tx_xi @ rx_centres - rx_xi @ tx_centres) / float(
            rx_centres @ rx_centres + tx_centres @ tx_centres
        )
    return Path(1.0, float(rx_xi.mean()), rx_curvature, float(tx_xi.mean()), tx_curvature, float(coupling))
