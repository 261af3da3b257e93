"""A grid of plane waves and delays, a little finer than the arrays and the band resolve."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlsim.estimators.gridless.waves.array_pattern import lattice_step
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import BAND, RX, TX
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors
from xlsim.search.precision import squared_magnitude

MOST_CELLS, MOST_AXIS_ENTRIES, MOST_PLACED_WEIGHTS = 4_000_000, 30_000_000, 20_000_000
# Cells per beamwidth: the first that keeps the grid within so many cells.
OVERSAMPLINGS = ((1.75, 60_000), (1.3, MOST_CELLS), (1.0, MOST_CELLS))
# Coordinates off any lattice are rounded to this many places per wavelength.
PLACES_PER_WAVELENGTH = 32
# Cells whose waves overlap by less than this, as a plain array's sidelobes do, do not count as sharing their power.
LEAST_OVERLAP = 0.06
# Beamwidths over which cells share their evidence.
COUPLING_WIDTH = 0.42
# Along an axis up to this long, a matrix product is the fastest convolution.
SHORT_AXIS = 512


def times_along(matrix: NDArray[Any], values: NDArray[Any], axis: int) -> NDArray[Any]:
    """The matrix applied to one axis."""
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    if math.prod(after) == 1:
        product = values.reshape(-1, values.shape[axis]) @ matrix.T
    else:
        product = matrix @ values.reshape(-1, values.shape[axis], math.prod(after))
    return np.asarray(product.reshape(*before, len(matrix), *after))


def times_along_all(matrices: list[NDArray[Any]], values: NDArray[Any]) -> NDArray[Any]:
    for axis, matrix in enumerate(matrices):
        values = times_along(matrix, values, axis)
    return values


@dataclass(frozen=True)
class _Sampling:
    """Places along one axis of an `owner` (RX, TX or BAND), and the `span` of direction or delay to be covered.

    Attributes:
        phases: Each place's radians per unit of the span.
        counts: How many antennas or subcarriers are at each place.
    """

    owner: int
    phases: Reals
    counts: Reals
    span: float

    @property
    def beamwidths(self) -> float:
        return self.span * float(np.ptp(self.phases)) * len(self.phases) / (len(self.phases) - 1) / (2 * np.pi)


class GridAxis:
    """One axis of the grid. Its ends are neighbours.

    Attributes:
        waves: Shape (places, cells), of unit modulus.
        distances: From the first cell to each, in beamwidths.
        overlaps: How much of the first cell's power shows in each.
    """

    def __init__(self, sampling: _Sampling, cells: int) -> None:
        self.owner, steps = sampling.owner, np.arange(cells)
        self.waves = phasors(np.outer(-sampling.phases, (steps - cells // 2) * sampling.span / cells)).astype(
            np.complex64
        )
        apart = np.minimum(steps, cells - steps)
        self.distances: Reals = apart * (sampling.beamwidths / cells)
        weights = (sampling.counts / sampling.counts.sum() * self.waves[:, 0].conj()).astype(np.complex64)
        pattern = squared_magnitude(weights @ self.waves)[apart]
        kept = pattern * (pattern > LEAST_OVERLAP)
        self.overlaps: Reals = kept * (pattern.sum() / kept.sum())


class Smoother:
    """A circular convolution along every axis. Each kernel has the weights from the first cell to all."""

    def __init__(self, kernels: list[Reals]) -> None:
        self.kernels = [kernel.astype(np.float32) for kernel in kernels]
        self._matrices = {
            axis: kernel[np.subtract.outer(*[np.arange(len(kernel))] * 2)]
            for axis, kernel in enumerate(self.kernels)
            if len(kernel) <= SHORT_AXIS
        }

    def __call__(self, values: Reals) -> Reals:
        for axis, kernel in enumerate(self.kernels):
            if axis in self._matrices:
                values = times_along(self._matrices[axis], values, axis)
            else:
                first, *others = np.flatnonzero(kernel).tolist()
                values = sum((kernel[step] * np.roll(values, step, axis) for step in others), kernel[first] * values)
        return values


class Beamspace:
    """The grid. It has no `axes` if the arrays are so large or so sparse that none fits the limits.

    Attributes:
        places: For each end, where its antennas lie in the flattened product of its axes' places.
        delays: How many the grid has. Each trial places them.
        coupling: The mean over a cell's neighbours.
        overlaps, delay_overlaps: The power that shows in each cell, of all cells' and along the delays alone.
        cells_per_beam, cells_per_delay: How many cells share one resolved wave, and one resolved delay.
    """

    def __init__(self, space: WaveSpace) -> None:
        system, samplings, is_small = space.system, [], True
        self.places: list[Indices] = []
        for owner, (offsets, array) in enumerate(zip(space.offsets, (system.rx, system.tx), strict=True)):
            flat, size = np.zeros(len(offsets), np.intp), 1
            for along in offsets.T:
                rounding = lattice_step(along) or system.wavelength / PLACES_PER_WAVELENGTH
                marks, index, counts = np.unique(np.rint((along - along.min()) / rounding), False, True, True)
                flat, size = flat * len(marks) + index, size * len(marks)
                # A lattice's waves repeat. Otherwise the cells cover the real directions, and two beamwidths more.
                visible = 2 * system.wavenumbers[-1] / system.wavenumber + 2 * system.wavelength / np.ptp(along)
                phases, span = system.wavenumber * (marks * rounding + along.min()), system.wavelength / rounding
                samplings += [_Sampling(owner, phases, counts.astype(float), min(span, visible))] * (len(marks) > 1)
            self.places.append(flat)
            is_small &= size * array.beams <= MOST_PLACED_WEIGHTS
        if space.family.delay:
            samplings.append(_Sampling(BAND, space.band.shifts, np.ones(len(space.band)), space.band.window))
        self.axes: list[GridAxis] = []
        for factor, most in OVERSAMPLINGS * is_small:
            sized = [(each, max(math.ceil(factor * each.beamwidths - 0.01), 2)) for each in samplings]
            entries = [len(each.phases) * cells for each, cells in sized]
            if math.prod(cells for _, cells in sized) <= most and max(entries, default=0) <= MOST_AXIS_ENTRIES:
                self.axes = [GridAxis(each, cells) for each, cells in sized]
                break
        delay = [axis for axis in self.axes if axis.owner == BAND]
        self.delays, self.antennas = len(delay[0].overlaps) if delay else 1, system.rx.antennas * system.tx.antennas
        apart = [axis.distances / COUPLING_WIDTH for axis in self.axes]
        kernels = [np.exp(-0.5 * each**2) * (each <= 3) for each in apart]
        self.coupling = Smoother([kernel / kernel.sum() for kernel in kernels])
        self.overlaps, self.delay_overlaps = (Smoother([axis.overlaps for axis in axes]) for axes in (self.axes, delay))
        self.cells_per_beam, self.cells_per_delay = (
            math.prod(float(axis.overlaps.sum()) for axis in axes) for axes in (self.axes, delay)
        )

    def at_antennas(self, cells: Complexes, ramps: Complexes) -> Complexes:
        """The cells' channel, shape (rx antennas, tx antennas, subcarriers)."""
        sizes = [math.prod(len(axis.waves) for axis in self.axes if axis.owner == owner) for owner in (RX, TX)]
        waves = [ramps.astype(np.complex64) if each.owner == BAND else each.waves for each in self.axes]
        return np.asarray(times_along_all(waves, cells).reshape(*sizes, -1)[np.ix_(*self.places)])
