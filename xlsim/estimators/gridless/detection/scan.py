"""The strongest peak in a residual, on any arrays and band.

Energy summed over the subcarriers makes a shortlist, end by end. An FFT over delay then adds the subcarriers
coherently, which finds paths too weak to lead that list. With one array alone, near spheres join the shortlist.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from xlsim.estimators.gridless.detection.lattice_scan import LatticeScan, curvature_count, lattice_shape
from xlsim.estimators.gridless.detection.spheres import SphereScan
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import BAND, RX, TX, View, along
from xlsim.physics.blocks import Beamformer
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.search.line.sensing import strongest
from xlsim.search.precision import squared_magnitude, to_single

# Atoms that go on to the search over delay, and at most to the other end's search.
SHORTLIST = 128
LEAST_SHORTLIST, SECOND_SCAN_BINS = 16, 1 << 19
DELAY_OVERSAMPLING = 4
# Two paths from one direction look like one with a free gain, so that must take out this many times as much.
FREE_GAIN = 2.0
# The first scan, and those after a near path, reach nearer than `min_distance` if they hold no more numbers than this.
AFFORDABLE_SCAN = 4e5
# Far-apart tiles have many more lobes than antennas, but noise looks alike on neighbouring lobes.
MOST_CELLS_PER_ANTENNA = 8


class Detector(Protocol):
    """One trial's search for peaks.

    Attributes:
        promising: The share of a path's energy that its peak shows on this grid, at worst.
    """

    promising: float

    def peak(self, residual: Complexes, view: View, distance: float) -> tuple[Reals, float, bool]:
        """The best wave's terms, and what it would take out, and `Peak.is_free`. Sources are as near as `distance`."""


class Grid(Protocol):
    """The part of the search for peaks that no trial changes.

    Attributes:
        cells: How many independent chances noise has of looking like a path.
    """

    cells: float

    def detector(self, rx: Beamformer, tx: Beamformer) -> Detector: ...


def false_alarm_threshold(cells: float, probability: float) -> float:
    """The energy, in noise variances, that the best fit to noise alone exceeds with about this probability.

    A smooth search over `cells` resolution cells passes T with probability ≈ cells·T·exp(−T).
    """
    threshold = math.log(cells / probability)
    for _ in range(4):
        threshold = math.log(cells * max(threshold, 1) / probability)
    return threshold


def scan_size(space: WaveSpace, distance: float) -> float:
    """How many numbers a search for sources beyond `distance` holds at once."""
    system, needs = space.system, [0.0]
    for offsets, other in zip(space.offsets, (system.tx, system.rx), strict=True):
        if offsets.size:
            bins = math.prod(lattice_shape(offsets, system.wavenumbers)[1])
            batch = min(other.beams, other.antennas) if len(offsets) >= other.antennas else LEAST_SHORTLIST
            curvatures = curvature_count(offsets, system.wavenumber, distance)
            needs.append(bins * system.subcarriers * batch * curvatures)
    return sum(needs)


def nearest_affordable(space: WaveSpace) -> float:
    distance = space.min_distance
    while distance > space.nearest and scan_size(space, max(distance / 2, space.nearest)) <= AFFORDABLE_SCAN:
        distance = max(distance / 2, space.nearest)
    return distance


class ScanGrid:
    def __init__(self, space: WaveSpace) -> None:
        self.space, wavenumbers = space, space.system.wavenumbers
        # The larger array goes first, since it sorts the paths best.
        axes = sorted((axis for axis in (RX, TX) if space.offsets[axis].size), key=lambda at: -len(space.offsets[at]))
        self.scans = {
            axis: LatticeScan(space.offsets[axis], wavenumbers, space.family.ends[axis].sign, space.min_distance)
            for axis in axes
        }
        self.nearest = nearest_affordable(space)
        self.spheres = SphereScan(space, axes[0], self.scans[axes[0]].directions) if len(axes) == 1 else None
        self.cells = space.band.resolved if space.family.delay else 1.0
        for axis, scan in self.scans.items():
            antennas, dimensions = space.offsets[axis].shape
            resolved = min(len(scan.directions) / 2 ** min(dimensions, 2), antennas * MOST_CELLS_PER_ANTENNA)
            self.cells *= max(resolved, 1) * scan.curvatures(space.min_distance)

    def detector(self, rx: Beamformer, tx: Beamformer) -> Detector:
        return ScanDetector(self, rx, tx)


class ScanDetector:
    promising = 0.55

    def __init__(self, grid: ScanGrid, rx: Beamformer, tx: Beamformer) -> None:
        self._grid, self._beams = grid, [Beamformer(each.blocks.astype(np.complex64)) for each in (rx, tx)]
        # The mean energy of a wave through the pilots stands in for each atom's own.
        self._wave_energy = energy(rx.blocks) * energy(tx.blocks) * grid.space.system.subcarriers

    def peak(self, residual: Complexes, view: View, distance: float) -> tuple[Reals, float, bool]:
        space, data = self._grid.space, to_single(residual).reshape(view.shape)
        if response := view.shared[BAND]:
            data = data * (response.values.conj() / np.sqrt(np.mean(np.abs(response.values) ** 2))).astype(np.complex64)
        terms_of, correlations = self._shortlist(data, distance)
        delays: Reals = np.zeros(1)
        # With a free gain, each subcarrier adds its own energy, and costs two noise variances.
        level, free = self._wave_energy / data.size, view.shape[BAND] * np.vecdot(correlations, correlations).real
        if space.family.delay:
            delays, correlations = space.band.spectrum(correlations, DELAY_OVERSAMPLING)
        scores = squared_magnitude(correlations)
        # A delay beyond the window must make up for the many more chances that noise has there.
        handicap = math.log(max(float(np.ptp(delays)) / space.band.window, 1)) * level
        best, delay = divmod(int((scores - handicap * (delays > space.band.window)).argmax()), len(delays))
        is_free = free.max() - 2 * view.shape[BAND] * level > FREE_GAIN * scores[best, delay]
        if is_free:
            best, delay = int(free.argmax()), int(scores[free.argmax()].argmax())
        terms = terms_of(best)
        terms[list(space.family.delay)] = delays[delay]
        return (
            terms,
            float(free[best] if is_free else scores[best, delay]) * energy(residual) / self._wave_energy,
            is_free,
        )

    def _shortlist(self, data: Complexes, nearest: float) -> tuple[Callable[[int], Reals], Complexes]:
        """What gives a candidate's terms, and the candidates' correlations, shape (candidates, subcarriers)."""
        scans, distance = list(self._grid.scans.items()), max(nearest, self._grid.nearest)
        for axis in (TX, RX):
            if len(scans) < 2 or axis == scans[0][0]:
                data = along(axis, self._beams[axis], data, adjoint=True)
        if not scans:
            return lambda _: self._terms(), data.reshape(1, -1)
        (axis, first), count = scans[0], SHORTLIST if data.shape[BAND] > 1 else 1
        spectra = first.spectra(data.transpose(BAND, 1 - axis, axis), first.curvatures(distance))
        if len(scans) == 1:
            atoms = strongest(first.energies(spectra, False)[0], count)
            correlations, spheres = first.correlations(spectra, atoms)[:, :, 0], self._grid.spheres
            if spheres and nearest < spheres.farthest:
                near = spheres.correlations(data.reshape(-1, data.shape[BAND]))
                chosen = strongest(np.vecdot(near, near).real, count)
                return (
                    lambda at: spheres.terms(chosen[at - len(atoms)]) if at >= len(atoms) else self._terms(atoms[at]),
                    np.vstack([correlations, near[chosen]]),
                )
            return lambda at: self._terms(atoms[at]), correlations
        axis, second = scans[1]
        per_atom = len(second.directions) * second.curvatures(distance) * data.shape[BAND]
        atoms = strongest(
            first.energies(spectra, False)[0], min(max(SECOND_SCAN_BINS // per_atom, LEAST_SHORTLIST), 512)
        )
        beamformed = first.correlations(spectra, atoms).transpose(2, 0, 1)
        spread = along(axis, self._beams[axis], beamformed.swapaxes(0, axis), adjoint=True)
        spectra = second.spectra(spread.transpose(BAND, 1 - axis, axis), second.curvatures(distance))
        energies = second.energies(spectra, True)
        batch, others = np.divmod(strongest(energies.ravel(), count), energies.shape[1])
        correlations = second.correlations(spectra, others, batch)[:, :, 0]
        return lambda at: self._terms(atoms[batch[at]], others[at]), correlations

    def _terms(self, *atoms: int) -> Reals:
        """Of one atom at each scanned end, with no delay."""
        family = self._grid.space.family
        terms = np.zeros(family.size)
        for (axis, scan), atom in zip(self._grid.scans.items(), atoms, strict=True):
            end, (direction, curvature) = family.ends[axis], scan.parameters(atom)
            terms[list(end.direction)] = direction
            terms[list(end.curvature)] = [curvature * (i == j) for i, j in end.pairs]
        return terms
