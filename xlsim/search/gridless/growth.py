"""A starting point for strongly coupled waves, of which no outer product captures much.

Over a small central patch of both arrays every wave is nearly an outer product. The strongest is found there, and
followed as the patch doubles: each fit is close enough to start the next.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from xlsim.physics.arrays import Complexes, System, Ula
from xlsim.physics.blocks import Beamformer
from xlsim.physics.metrics import energy
from xlsim.physics.wave_family import COUPLED, COUPLING, POINT
from xlsim.search.gridless.fitting import Fit, refine
from xlsim.search.gridless.selection import choose_models
from xlsim.search.gridless.waves import Viewpoint, Wave, WaveSpace

# An outer product captures most of a wave whose coupling stays below this many radians at the corners.
MILD_COUPLING = 4.0
# In the smallest patch, a source at the grid's least distance has no more coupling than this.
FLAT_COUPLING = 1.5
OVERSAMPLING = 4


def central_patches(space: WaveSpace, min_distance: float) -> list[Viewpoint]:
    """Ever larger central parts of the arrays, seen antenna by antenna; none if the coupling is mild anyway."""
    patches: list[Viewpoint] = []
    while space.edge_phases[COUPLING] / min_distance > (FLAT_COUPLING if patches else MILD_COUPLING):
        rx, tx = _halved(space.system.rx), _halved(space.system.tx)
        if (rx, tx) == (space.system.rx, space.system.tx):
            break
        space = WaveSpace(System(space.system.carrier_hz, rx, tx), min_distance)
        identities = (Beamformer(np.ones((array.antennas, 1, 1), complex)) for array in (rx, tx))
        patches.insert(0, Viewpoint(space, next(identities), next(identities), 1e-2))
    return patches


def _halved(array: Ula) -> Ula:
    # Trimming both ends alike keeps the centre, and with it the meaning of every term.
    return replace(array, antennas=array.antennas - 2 * (array.antennas // 4)) if array.antennas >= 32 else array


def grown_waves(patches: list[Viewpoint], back_projected: Complexes) -> list[Wave]:
    """The strongest wave at the centre of a back-projected residual, shape (rx antennas, tx antennas).

    It is grown from each of the two smallest patches: the smaller suits nearer waves, and the larger weaker ones.
    """
    return [_grow(patches[first:], back_projected) for first in range(min(2, len(patches)))]


def _grow(patches: list[Viewpoint], back_projected: Complexes) -> Wave:
    wave = None
    for view in patches:
        rows, columns = view.space.system.rx.antennas, view.space.system.tx.antennas
        top, left = (len(back_projected) - rows) // 2, (back_projected.shape[1] - columns) // 2
        patch = np.ascontiguousarray(back_projected[top : top + rows, left : left + columns])
        noise = energy(patch) / patch.size + 1e-300
        fit = refine(Fit(view, patch, [view.see(wave or _plane_wave(patch))], noise), noise, 10)
        # A small patch cannot yet show the coupling that a larger one will need.
        chosen = (choose_models(fit) or fit.waves)[0]
        wave = fit.waves[0] if chosen.model is POINT else chosen
    return wave or _plane_wave(back_projected)


def _plane_wave(patch: Complexes) -> Wave:
    shape = (OVERSAMPLING * patch.shape[0], OVERSAMPLING * patch.shape[1])
    row, column = divmod(int(np.abs(fft.fft2(patch.astype(np.complex64), shape)).argmax()), shape[1])
    return Wave(COUPLED, np.array([-2 * fft.fftfreq(shape[0])[row], 0, 2 * fft.fftfreq(shape[1])[column], 0, 0]))
