"""A starting point for strongly coupled waves, of which no outer product captures much.

Over a small central patch of both arrays every wave is nearly an outer product. The strongest is found there, and
followed as the patch doubles: each fit is close enough to start the next.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from xlsim.estimators.gridless.factored_waves import Viewpoint, Wave, WaveSpace
from xlsim.estimators.gridless.fitting import Fit, refine
from xlsim.estimators.gridless.selection import choose_models
from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.blocks import Beamformer, block_diagonal, hermitian
from xlsim.physics.layouts import Layout
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices
from xlsim.physics.wave_derivatives import COUPLED, COUPLING, POINT

# An outer product captures most of a wave whose coupling stays below this many radians at the corners.
MILD_COUPLING = 4.0
# In the smallest patch, a source at the grid's least distance has no more coupling than this.
FLAT_COUPLING = 1.5
OVERSAMPLING = 4


def central_patches(space: WaveSpace, min_distance: float) -> list[WaveSpace]:
    """Ever larger central parts of the arrays; none if the coupling is mild anyway."""
    patches: list[WaveSpace] = []
    while space.edge_phases[COUPLING] / min_distance > (FLAT_COUPLING if patches else MILD_COUPLING):
        rx, tx = _halved(space.system.rx), _halved(space.system.tx)
        if (rx, tx) == (space.system.rx, space.system.tx):
            break
        space = WaveSpace(System(space.system.carrier_hz, rx, tx), min_distance)
        patches.insert(0, space)
    return patches


def _halved(array: AntennaArray) -> AntennaArray:
    # Trimming both ends alike keeps the centre, and with it the meaning of every term.
    trim = array.antennas // 4
    return replace(array, layout=Layout(array.coordinates[trim:-trim])) if array.antennas >= 32 else array


def grown_waves(patches: list[WaveSpace], view: Viewpoint, residual: Complexes) -> list[Wave]:
    """The strongest wave at the centre of the arrays.

    It is grown from each of the two smallest patches: the smaller suits nearer waves, and the larger weaker ones.
    """
    dense = block_diagonal(view.rx.blocks), block_diagonal(view.tx.blocks)
    waves: list[Wave] = []
    for patch in patches:
        (rows, rx), (columns, tx) = _central(dense[0], patch.system.rx), _central(dense[1], patch.system.tx)
        measurements = residual[np.ix_(rows, columns)]
        narrowed = Viewpoint(patch, Beamformer(rx[None]), Beamformer(tx[None]), 1e-2)
        # What the rest of the arrays received counts as noise here.
        noise = energy(measurements) / measurements.size + 1e-300
        if len(waves) < 2:
            waves.append(_plane_wave(measurements, rx, tx))
        for index, wave in enumerate(waves):
            fit = refine(Fit(narrowed, measurements, [narrowed.see(wave)], noise), noise, 10)
            # A small patch cannot yet show the coupling that a larger one will need.
            chosen = (choose_models(fit) or fit.waves)[0]
            waves[index] = fit.waves[0] if chosen.model is POINT else chosen
    return waves


def _central(beamformer: Complexes, patch: AntennaArray) -> tuple[Indices, Complexes]:
    """The beams that see the patch, and their weights on it."""
    first = (beamformer.shape[1] - patch.antennas) // 2
    weights = beamformer[:, first : first + patch.antennas]
    beams = np.flatnonzero(weights.any(axis=1))
    return beams, weights[beams]


def _plane_wave(measurements: Complexes, rx: Complexes, tx: Complexes) -> Wave:
    columns = [fft.fft(weights, OVERSAMPLING * weights.shape[1]) for weights in (rx, tx)]
    left, right = (each / (np.linalg.norm(each, axis=0) + 1e-300) for each in columns)
    row, column = divmod(int(np.abs(hermitian(left) @ measurements @ right).argmax()), right.shape[1])
    return Wave(COUPLED, 2 * np.array([fft.fftfreq(left.shape[1])[row], 0, fft.fftfreq(right.shape[1])[column], 0, 0]))
