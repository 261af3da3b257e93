"""A starting point for strongly coupled waves, of which no outer product captures much.

Over a small central patch of both arrays every wave is nearly an outer product. The strongest is found there, and
followed as the patch doubles: each fit is close enough to start the next.
"""

from dataclasses import dataclass, replace

import numpy as np

from xlsim.estimators.gridless.detection.forms import make_grid, make_view
from xlsim.estimators.gridless.detection.scan import Grid
from xlsim.estimators.gridless.paths.selection import choose_models
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import View, Wave
from xlsim.physics.arrays import AntennaArray
from xlsim.physics.blocks import Beamformer
from xlsim.physics.layouts import Layout
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices

# An outer product captures most of a wave whose coupling stays below this many radians at the corners.
MILD_COUPLING = 4.0
# In the smallest patch, a source at the grid's least distance has no more coupling than this.
FLAT_COUPLING = 1.5
LEAST_ANTENNAS = 16
# The smallest patch suits nearer waves and the next one weaker waves, so a start is grown from each.
STARTS = 2


@dataclass(frozen=True)
class Patch:
    """A central part of both arrays, which of their `antennas` it has, and a `grid` if waves start from it."""

    space: WaveSpace
    antennas: tuple[Indices, Indices]
    grid: Grid | None = None


def central_patches(space: WaveSpace) -> list[Patch]:
    """Ever larger central parts of the arrays; none if the coupling is mild anyway."""
    patches: list[Patch] = []
    kept = [np.arange(len(offsets)) for offsets in space.offsets]
    while space.coupling_phases.sum() / space.min_distance > (FLAT_COUPLING if patches else MILD_COUPLING):
        (rx, rows), (tx, columns) = _halved(space.system.rx), _halved(space.system.tx)
        if len(rows) + len(columns) == sum(map(len, kept)):
            break
        kept = [kept[0][rows], kept[1][columns]]
        space = WaveSpace(replace(space.system, rx=rx, tx=tx), space.min_distance, expects_near=True)
        patches.insert(0, Patch(space, (kept[0], kept[1])))
    return [replace(patch, grid=make_grid(patch.space)) if at < STARTS else patch for at, patch in enumerate(patches)]


def _halved(array: AntennaArray) -> tuple[AntennaArray, Indices]:
    """The central half along each axis. The centre stays, and with it the meaning of every term."""
    reach = np.abs(array.layout.offsets)
    inner = np.flatnonzero((reach <= 0.51 * reach.max(axis=0)).all(axis=1))
    if len(inner) < LEAST_ANTENNAS or not np.array_equal(Layout(array.coordinates[inner]).frame, array.layout.frame):
        inner = np.arange(array.antennas)
    return replace(array, layout=Layout(array.coordinates[inner]), rf_chains=1), inner


def grown_waves(patches: list[Patch], view: View, residual: Complexes) -> list[Wave]:
    """The strongest wave at the centre of the arrays, as grown from each start."""
    waves: list[Wave] = []
    for patch in patches:
        space = patch.space
        (rows, rx), (columns, tx) = _central(view.rx, patch.antennas[0]), _central(view.tx, patch.antennas[1])
        narrowed = make_view(space, rx, tx, 1e-2)
        narrowed.effort = view.effort
        measurements = narrowed.as_matrix(residual.reshape(view.shape)[np.ix_(rows, columns)])
        # What the rest of the arrays received counts as noise here.
        noise = energy(measurements) / measurements.size + 1e-300
        if patch.grid:
            terms, _ = patch.grid.detector(rx, tx).peak(measurements, narrowed, space.min_distance)
            waves.append(Wave(space.coupled, space.coupled.nearest(terms)))
        for index, wave in enumerate(waves):
            fit = refine(Fit(narrowed, measurements, [narrowed.see(_within(space, wave))], noise), noise, 10)
            # A small patch cannot yet show the coupling that a larger one will need.
            chosen = (choose_models(fit) or fit.waves)[0]
            waves[index] = fit.waves[0] if chosen.model is space.point else chosen
    return [_within(view.space, wave) for wave in waves]


def _within(space: WaveSpace, wave: Wave) -> Wave:
    return Wave(next(model for model in space.prices if model.name == wave.model.name), wave.parameters)


def _central(beamformer: Beamformer, antennas: Indices) -> tuple[Indices, Beamformer]:
    """The beams that see the patch, and their weights on it."""
    count, beams, size = beamformer.blocks.shape
    weights = np.zeros((count, beams, len(antennas)), complex)
    weights[antennas // size, :, np.arange(len(antennas))] = beamformer.blocks[antennas // size, :, antennas % size]
    seeing = np.flatnonzero(weights.reshape(count * beams, -1).any(axis=1))
    return seeing, Beamformer(weights.reshape(1, count * beams, -1)[:, seeing])
