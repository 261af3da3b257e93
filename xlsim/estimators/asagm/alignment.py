"""Alternating subarray-wise array gain maximisation: lines 1 to 8 of Algorithm 1."""

from dataclasses import dataclass
from operator import mul

import numpy as np

from xlsim.estimators.asagm.gains import GainGrid, Gains, unit
from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import Path
from xlsim.search.line.beams import Sounding
from xlsim.search.line.dictionary import direction_period
from xlsim.search.precision import to_single

# With a period of ξ above this, which is half-wavelength spacing or less, the grid holds every real direction.
NO_GRATING_LOBES = 2 - 1e-5
# Each round raises a unit-norm Gram matrix to its 8th power; more at once would underflow in single precision.
SQUARING_ROUNDS = 3
# That power's trace is above this only if what it has beside its first eigenvector is under 1e-5 of it.
NEARLY_RANK_ONE = 0.82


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


def _dominant_components(blocks: Complexes) -> Complexes:
    """Each block times its dominant right singular vector. Squaring its Gram matrix is far cheaper than an SVD."""
    power: Complexes = (blocks @ hermitian(blocks)).reshape(-1, blocks.shape[2], blocks.shape[2])
    for _ in range(SQUARING_ROUNDS):
        power = unit(power.reshape(len(power), -1)).reshape(power.shape)
        for _ in range(3):
            power = power @ power
        diagonals = power.diagonal(axis1=1, axis2=2).real
        if min(diagonals.sum(axis=1).tolist()) > NEARLY_RANK_ONE:
            break
    left = unit(power[np.arange(len(power)), diagonals.argmax(axis=1)]).reshape(*blocks.shape[:2], 1, -1)
    right = left @ blocks
    return np.asarray(left.conj()[:, :, 0] * np.sqrt(np.vecdot(right, right).real))


def align(sounding: Sounding, rx_grid: GainGrid, tx_grid: GainGrid, iterations: int, broadside: bool) -> Alignment:
    """Alternate between the ends, stopping early at a fixed point.

    The first half-step needs a transmit beam per block: its dominant right singular vector, or `broadside`.
    """
    rx, tx = Gains(rx_grid, sounding.rx), Gains(tx_grid, sounding.tx)
    rx_array, tx_array = rx_grid.dictionary.array, tx_grid.dictionary.array
    blocks = to_single(sounding.whitened.Y).reshape(rx_array.subarrays, -1, tx_array.subarrays, tx_array.subarray_beams)
    blocks = blocks.swapaxes(1, 2)
    flipped = hermitian(blocks).swapaxes(0, 1)

    def through(matrices: Complexes, end: Gains, steering: Complexes) -> Complexes:
        return (matrices @ end.beams(steering)[..., None])[..., 0]

    if broadside:
        vectors = through(blocks, tx, np.ones((tx_array.antennas, 1), np.complex64))
    else:
        vectors = _dominant_components(blocks)
    rx_atoms = tx_atoms = np.empty(0, np.intp)
    objective = []
    for _ in range(iterations):
        previous = rx_atoms
        rx_atoms, value = rx.maximise(vectors)
        objective.append(value)
        if previous.tolist() == rx_atoms.tolist():
            break
        previous = tx_atoms
        tx_atoms, value = tx.maximise(through(flipped, rx, rx_grid.dictionary.search_atoms(rx_atoms)))
        objective.append(value)
        if previous.tolist() == tx_atoms.tolist():
            break
        vectors = through(blocks, tx, tx_grid.dictionary.search_atoms(tx_atoms))
    return Alignment(rx_atoms, tx_atoms, tuple(objective))


def _unwrapped(array: AntennaArray, xi: Reals) -> list[float]:
    """Neighbouring subarrays' ξ on one grating lobe, the one nearest to broadside."""
    period = direction_period(array)
    if period < NO_GRATING_LOBES:
        xi = np.unwrap(xi, period=period)
        xi -= period * round(xi.mean() / period)
    return list(xi.tolist())


def regress(system: System, rx_xi: Reals, rx_curvature: float, tx_xi: Reals, tx_curvature: float) -> Path:
    """The unit-gain path whose ξ_r,j = φ_r − η·ν_t,j and ξ_t,i = φ_t + η·ν_r,i fit the estimates best.

    The centroids ν sum to zero, so the three unknowns decouple.
    """
    at_rx, at_tx, coupling = _unwrapped(system.rx, rx_xi), _unwrapped(system.tx, tx_xi), 0.0
    # Against a single antenna Λ is all ones, and the ξ searched there mean nothing.
    if min(system.rx.antennas, system.tx.antennas) > 1:
        centres = [
            sign * end.spacing * end.subarray_antennas * (index - (end.subarrays - 1) / 2)
            for end, sign in ((system.tx, -1), (system.rx, 1))
            for index in range(end.subarrays)
        ]
        coupling = sum(map(mul, at_rx + at_tx, centres)) / sum(map(mul, centres, centres))
    return Path(1.0, sum(at_rx) / len(at_rx), rx_curvature, sum(at_tx) / len(at_tx), tx_curvature, coupling)
