"""Lu and Dai's grid search for the placement whose exact line-of-sight matrix best explains Ȳ."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xlsim.estimators.pe.placement_scores import Directions, PairScores, core_orders
from xlsim.physics.arrays import System, touching_distance
from xlsim.physics.ndarrays import Indices, Reals
from xlsim.physics.paths import Placement
from xlsim.search.beams import Sounding
from xlsim.search.precision import to_single
from xlsim.search.thinning import least_rival

# Core entries held at once, which bounds the memory. A grid with no more than this needs no rough pass.
BATCH_ENTRIES = 1 << 16
DIRECTIONS_AT_ONCE = 256
# How well the rough pass's cores carry a wave at their worst point. Its scores are far better than that.
ROUGH_TOLERANCE = 0.05
# Every distance is within this many radians rms of one that the rough pass tries.
DISTANCE_ERROR = 0.15
# The rms of a wavefront's bend over the antennas is at most this share of its value at the arrays' ends.
RMS_BEND = 0.3

# Receive directions and transmit directions, each of shape (pairs,).
Pairs = tuple[Indices, Indices]


@dataclass(frozen=True)
class PlacementGrid:
    """The values tried for R in metres and for θ_r, θ_t and φ_r in radians, each one-dimensional."""

    distances: Reals
    rx_elevations: Reals
    tx_elevations: Reals
    rx_azimuths: Reals

    def around(self, placement: Placement, count: int) -> "PlacementGrid":
        """The `count` values nearest to the placement on each axis."""

        def nearest(values: Reals, target: float) -> Reals:
            return np.sort(values[np.argsort(np.abs(values - target), kind="stable")[:count]])

        return PlacementGrid(
            nearest(self.distances, placement.distance),
            nearest(self.rx_elevations, placement.rx_elevation),
            nearest(self.tx_elevations, placement.tx_elevation),
            nearest(self.rx_azimuths, placement.rx_azimuth),
        )


def best_placement(system: System, sounding: Sounding, grid: PlacementGrid) -> Placement:
    """The grid point that maximises |⟨B, Ȳ⟩|/‖B‖, where B is the observed NUSWM matrix.

    Notes:
        A rough pass, with small cores at a few distances, finds the pairs of directions that could win. Those are
        then scored in full. Distances are taken in octaves, because far ones need smaller cores, which also give
        tighter bounds.
    """
    search = _Search(system, sounding, grid)
    octaves = np.log2(grid.distances / grid.distances.min()).astype(int)
    bands = [grid.distances[octaves == octave] for octave in sorted(set(octaves.tolist()), reverse=True)]
    entries = math.prod(search.shape) * len(grid.distances) * math.prod(core_orders(system, grid.distances.min()))
    return search.best(bands, search.rivals(bands) if entries > BATCH_ENTRIES else [None] * len(bands))


def _thinned(system: System, distances: Reals) -> Reals:
    """The middle one of each run of distances that look alike."""
    phases = RMS_BEND * system.wavenumber * touching_distance(system) ** 2 / 2 * (1 / distances.min() - 1 / distances)
    runs = phases // (2 * DISTANCE_ERROR)
    members = (np.flatnonzero(runs == run) for run in set(runs.tolist()))
    return distances[
        [run[np.abs(phases[run] - np.ptp(phases[run]) / 2 - phases[run].min()).argmin()] for run in members]
    ]


class _Search:
    def __init__(self, system: System, sounding: Sounding, grid: PlacementGrid) -> None:
        self._system, self._sounding, self._measurements = system, sounding, to_single(sounding.whitened.Y)
        self._rx_elevations = grid.rx_elevations.repeat(len(grid.rx_azimuths))
        self._rx_azimuths, self._tx_elevations = np.tile(grid.rx_azimuths, len(grid.rx_elevations)), grid.tx_elevations
        self.shape = len(self._rx_elevations), len(self._tx_elevations)
        self._floor = -1.0

    def rivals(self, bands: list[Reals]) -> list[Pairs | None]:
        """For each band of distances, the pairs of directions that could win in it."""
        self._floor, found = -1.0, []
        for band, distances in enumerate(bands):
            orders = core_orders(self._system, distances.min(), ROUGH_TOLERANCE)
            for rows, columns, _, scores in self._scores(orders, _thinned(self._system, distances), None):
                highest = scores.max(axis=1)
                assured = float(highest.max()) * (1 - ROUGH_TOLERANCE)
                self._floor = max(self._floor, least_rival(assured, DISTANCE_ERROR, self._measurements.size**-0.5))
                found.append(np.array([np.full(len(rows), band), rows, columns, highest])[:, highest >= self._floor])
        every = np.concatenate(found, axis=1)
        in_band, rows, columns = every[:3, every[3] >= self._floor].astype(np.intp)
        return [(rows[in_band == band], columns[in_band == band]) for band in range(len(bands))]

    def best(self, bands: list[Reals], rivals: list[Pairs | None]) -> Placement:
        """The best placement among each band's rivals, or among all pairs where those are None."""
        self._floor, best = -1.0, None
        for band, pairs in zip(bands, rivals, strict=True):
            orders = core_orders(self._system, band.min())
            for rows, columns, distances, scores in self._scores(orders, band, pairs):
                pair, distance = divmod(int(scores.argmax()), len(distances))
                if scores[pair, distance] > self._floor:
                    self._floor, row = float(scores[pair, distance]), rows[pair]
                    angles = self._rx_elevations[row], self._tx_elevations[columns[pair]], self._rx_azimuths[row]
                    best = Placement(float(distances[distance]), *map(float, angles))
        if best is None:
            raise ValueError("no placement has a finite score")
        return best

    def _scores(
        self, orders: tuple[int, int], distances: Reals, pairs: Pairs | None
    ) -> Iterator[tuple[Indices, Indices, Reals, Reals]]:
        """Batches of pairs and distances with their scores, without the pairs that cannot beat the rising floor."""
        system, at_once = self._system, max(1, min(DIRECTIONS_AT_ONCE, 4096 // max(orders)))
        distances_at_once = max(1, BATCH_ENTRIES // math.prod(orders))
        pairs_at_once = max(1, distances_at_once // len(distances))
        rx_all, tx_all = map(np.arange, self.shape) if pairs is None else map(np.unique, pairs)
        for rx_first, tx_first in itertools.product(range(0, len(rx_all), at_once), range(0, len(tx_all), at_once)):
            rx, tx = rx_all[rx_first:][:at_once], tx_all[tx_first:][:at_once]
            scores = PairScores(
                system.wavenumber,
                self._measurements,
                Directions(system.rx, self._sounding.rx, orders[0], self._rx_elevations[rx], self._rx_azimuths[rx]),
                Directions(system.tx, self._sounding.tx, orders[1], self._tx_elevations[tx], np.zeros(1)),
            )
            hopeful = scores.bounds > self._floor
            if pairs is not None:
                hopeful &= np.isin(rx[:, None] * self.shape[1] + tx, pairs[0] * self.shape[1] + pairs[1])
            ranked = np.flatnonzero(hopeful)[np.argsort(-scores.bounds[hopeful])]
            for first_pair, first_distance in itertools.product(
                range(0, len(ranked), pairs_at_once), range(0, len(distances), distances_at_once)
            ):
                if scores.bounds.flat[ranked[first_pair]] <= self._floor:
                    break
                rows, columns = np.divmod(ranked[first_pair:][:pairs_at_once], len(tx))
                some = distances[first_distance:][:distances_at_once]
                yield rx[rows], tx[columns], some, scores.at(rows, columns, some)
